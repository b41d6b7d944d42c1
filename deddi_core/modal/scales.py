"""The scales on which modal analysis judges a pole. A rule takes a step of one of these, or a stated multiple of it.

The values were found by trial on simulated and measured tests. `benchmarks/modal_study.py` shows what a change does.
"""

# Shares of an energy or a power.
MEASURING_ERROR = 1e-4  # 1 % in amplitude, by which even a careful test's FRF is off, beyond its noise
POOR_FIT = 1e-3  # 3 % in amplitude; a fit that misses more of a peak has missed a mode or a nonlinearity
FAINT = 3e-3  # 5 % in amplitude, which the errors of a real test and a slight nonlinearity together may reach
MINOR = 1e-2  # 10 % in amplitude; beside the largest, such a sensor, hit or peak has no say
MAJOR = 0.1  # a third in amplitude; no harmonic and no error of a fit is as strong

# A pole's uncertainty: its standard deviation over its half-width.
VAGUE = 0.5  # beyond this, the data do not say where the pole is
WELL_PLACED = 0.08  # under this, one pole describes its peak well
SHARP = WELL_PLACED / 3  # under this, it is placed too well to be made by the misfit of a neighbour
VERY_SHARP = 0.003  # only a linear mode far over the noise is placed so well

# Damping ratios.
BROAD = 0.02  # from here on, a pole is wide enough to bend the background, and so to be made by a misfit
HEAVILY_DAMPED = 0.25  # from here on, it shows no peak; the poles of filters lie there

# A share of a frequency. What lies closer is seen as one broad peak, and a mode that moves further is said to glide.
PEAK_WIDTH = 0.03

# MACs.
UNLIKE = 0.5  # two shapes with less are surely of different modes
