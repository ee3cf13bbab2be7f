"""The engine and its stages: keys, order, clock, filter, checkpoints. No mathematics."""
