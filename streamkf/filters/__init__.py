"""The estimators. `reference.py` has the Kalman filter's equations: start there."""
