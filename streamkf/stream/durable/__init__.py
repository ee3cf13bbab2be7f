"""An engine that goes on from a state folder."""
