"""With no model: sensors that inform each other, as predictors or as sources to fuse."""
