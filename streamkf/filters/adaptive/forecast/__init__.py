"""The reading at the horizon, and its interval."""
