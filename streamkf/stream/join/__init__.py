"""Brings together in time the sources of `--fuse`, `--join` and `--predictor`."""
