"""What `streamkf run` starts: its feeds, their options, its signals and its health."""
