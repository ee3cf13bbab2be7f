"""The compiled forms of `bank`, `regressors` and `experts`, which have the equations."""
