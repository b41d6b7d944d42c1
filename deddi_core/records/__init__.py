"""Hits, their checks, and the sessions that keep them."""
