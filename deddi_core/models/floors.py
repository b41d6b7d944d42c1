"""The floor under a motion or a frequency that may be zero."""

# In SI units. Far below any motion or squared frequency; and yet, unlike `TINY`, its fifth power is still a float.
NEARLY_ZERO = 1e-30
