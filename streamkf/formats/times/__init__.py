"""Dates, clocks and zones, and which fields hold them."""
