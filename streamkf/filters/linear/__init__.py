"""The exact filter of a given model. `step.pyx` takes a reading through it."""
