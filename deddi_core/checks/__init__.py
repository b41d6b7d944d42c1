"""The checks of a hit, one kind to a file."""
