"""Bytes to lines, and text to names, numbers and JSON values."""
