"""One file or folder a format. Each defines `CODEC`."""
