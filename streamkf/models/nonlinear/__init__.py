"""Models that are functions of the state, and so lower to no linear system."""
