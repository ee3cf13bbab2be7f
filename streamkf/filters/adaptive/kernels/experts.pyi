from streamkf.filters.adaptive.experts import Experts as Experts
