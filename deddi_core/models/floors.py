"""Floors that keep a division or a logarithm finite where its argument may be zero."""

TINY = 1e-300  # in any unit; near the smallest float, so that it changes no value but zero
# In SI units. Far below any motion or squared frequency, and yet its fifth power and its inverse are still floats.
NEARLY_ZERO = 1e-30
