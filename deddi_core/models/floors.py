"""Sizes under which a number counts as zero."""

# In SI units. Far below any motion or squared frequency; and yet, unlike `TINY`, its fifth power is still a float.
NEARLY_ZERO = 1e-30
ROUNDING = 1e-12  # of a matrix's largest entry; its sums and products leave up to so much where a zero belongs
