from streamkf.filters.adaptive.forecast.experts import Experts as Experts
