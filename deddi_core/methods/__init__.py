"""Identification methods, one to a file."""
