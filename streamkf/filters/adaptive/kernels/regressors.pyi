from streamkf.filters.adaptive.forecast.regressors import Regressors as Regressors
