"""The arithmetic of one step, compiled. It decides nothing about a reading or a model."""
