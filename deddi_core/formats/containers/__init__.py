"""From bytes to named arrays, rows of numbers or records: one file format per module."""
