"""The one scale on which the fit, the search and the grade judge an error. Nothing here needs Numba.

A *misfit* is a squared error as a share of the squared signal, so 0.1² is an error of 10 % of the signal's rms. A
fit's `cost` is its whole misfit, and its `leftover` is the part of that which is not noise.
"""

NEGLIGIBLE_MISFIT = 2e-6  # twice what sampling and the integrator leave, so a model under it has explained all
USUAL_MISFIT = 0.01**2  # what a sound model is taken to leave, since no sensor is calibrated to better than 1 %
SMALL_MISFIT = 0.03**2  # measured sensors and hammers agree no better from hit to hit; the model follows the record
LARGE_MISFIT = 0.1**2  # over it, the model lacks a mode or a law, and cannot be graded good
OUT_OF_STEP_MISFIT = 0.2**2  # over it, a simulation has slipped in phase, and its details say little

# Times less squared error, for one explanation to count as better than another. A model's own flaws, or a false mode
# that absorbs them, seldom make that much difference.
CLEARLY_BETTER = 3.0
# Likewise, between fits that are not yet finished. Within it, a law that still has to be refined may well catch up.
CLEAR_LEAD = 4.0
# Of the squared error. A step or a term that removes less changes the rms error by under 0.5 %, and is not worth it.
LEAST_IMPROVEMENT = 0.01

CHANCE_SIGMAS = 2.0  # standard errors; chance stays within them 19 times in 20
SIGNIFICANT_SIGMAS = 3.0  # standard errors; chance exceeds them once in 370 times
