from streamkf.filters.adaptive.regressors import Regressors as Regressors
