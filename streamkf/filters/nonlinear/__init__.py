"""The extended and the unscented filter: `reference.py`, on a model linearised at each step."""
