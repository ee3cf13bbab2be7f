"""The exact filter of a given model, as the stream engine uses it."""
