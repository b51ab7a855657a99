"""A first site file, written from a few answers."""
