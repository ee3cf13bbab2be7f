"""Which field is a channel, a key or a position, and records as blocks of readings."""
