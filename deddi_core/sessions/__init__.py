"""The session and its files."""
