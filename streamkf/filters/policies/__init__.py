"""Decisions about readings and models, apart from the arithmetic of any filter."""
