"""Choosing the masking signal that isolates an IMF best: the "wavelet-bounded" part of WBEMD.

The limits on the mask and the rules for a candidate are those of the WBEMD authors' toolbox.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.signals.results import Mask
from deddi_core.signals.sifting import masked_sift
from deddi_core.signals.spectra import ALIAS_FREE
from deddi_core.signals.wavelet import FastTransform, padded_spectrum

# The toolbox's values. α is the mask's amplitude over the signal's, and β its frequency over the target's.
FIRST_MASK = (1.1, 1.1)  # α and β, where the search starts
ALPHA_LIMITS = (0.01, 1.3)  # the sign of α is immaterial, since the mask goes in both ways
BETA_LIMITS = (1.0, 3.0)  # a slower mask would let the lower component into the IMF
PEAK_LIMITS = (0.85, 1.25)  # of the signal's own peak near the target: the IMF must keep that component whole
MOST_LEAK = 0.25  # of that peak, that the IMF may hold at and below the next lower characteristic frequency
BOUND_HEIGHT = 1.1  # of that peak: the bounding Gaussian, which must clear it
BOUND_FLOOR = 0.01  # of that peak: the floor under the Gaussian, so that the far tails do not set its width

HIGHEST_MASK = 0.3  # of the sample rate; the extrema of a faster mask cannot be found
ENOUGH_TRIALS = 7  # masks, once one qualifies; each costs two sifts, and better ones hardly change the IMF
MOST_TRIALS = 24  # masks, while none qualifies; the two components are then too close to be parted
WORTHWHILE_COST = 0.99  # of the cost: a move that gains less does not change the IMF visibly
DISQUALIFIED = 1e3  # a cost above any area, which is in units of the target frequency


def mask_signal(signal: Array, rate: float, target: float, alpha: float, beta: float) -> Array:
    """Return the masking signal of Ghosh et al., Eq. 14."""
    return np.abs(signal).max() * alpha * np.sin(2 * np.pi * beta * target / rate * np.arange(len(signal)))


def best_mask(signal: Array, window: Array, rate: float, target: float, lower: float) -> Mask:
    """Return the mask whose IMF has the narrowest bounding function, judged where `window` lets it through."""
    frequencies = np.linspace(0.5 * lower, min(2.0 * target, ALIAS_FREE * rate), 100)
    signal = signal / max(np.abs(signal).max(), TINY)
    first, last = np.flatnonzero(window)[[0, -1]]
    transform = FastTransform(last + 1 - first, rate, frequencies)

    def maximum(samples: Array) -> Array:
        return transform.maximum(padded_spectrum((samples * window)[first : last + 1]))

    near_target = np.abs(frequencies / target - 1) <= 0.15  # about two standard deviations of the wavelet
    reference = maximum(signal)[near_target].max(initial=TINY)

    @functools.cache
    def trial(alpha: float, beta: float) -> tuple[float, Mask]:
        spectrum = maximum(masked_sift(signal, mask_signal(signal, rate, target, alpha, beta))) / reference
        fault = _fault(frequencies, spectrum, target, lower)
        # A weakened IMF fits under a narrower bound. Judged as it is, the search would give up 15 % of the component.
        kept = float(np.clip(spectrum.max(), PEAK_LIMITS[0], 1.0))
        area = bounding_function(frequencies, spectrum / kept)[1] / kept
        cost = DISQUALIFIED * (1 + fault) if fault else area / target
        return cost, Mask(alpha, beta, not fault, frequencies, spectrum, bounding_function(frequencies, spectrum)[0])

    highest_beta = float(np.clip(HIGHEST_MASK * rate / target, *BETA_LIMITS))
    return trial(*_compass_search(lambda alpha, beta: trial(alpha, beta)[0], highest_beta))[1]


def bounding_function(frequencies: Array, spectrum: Array) -> tuple[Array, float]:
    """Return the narrowest Gaussian on a floor that encloses the spectrum, and its area in Hz."""
    distance = frequencies - frequencies[spectrum.argmax()]
    share = np.clip((spectrum - BOUND_FLOOR) / BOUND_HEIGHT, 1e-300, 0.999)
    variance = (distance**2 / (-2 * np.log(share))).max()
    bound = BOUND_FLOOR + BOUND_HEIGHT * np.exp(-(distance**2) / (2 * variance))
    return bound, float(BOUND_HEIGHT * np.sqrt(2 * np.pi * variance))


def _fault(frequencies: Array, spectrum: Array, target: float, lower: float) -> float:
    """Return how far a candidate is from counting; 0 if it counts."""
    peak = spectrum.max()
    leak = spectrum[frequencies <= lower].max(initial=0.0)
    too_low = (lower + (target - lower) / 4 - frequencies[spectrum.argmax()]) / target
    return float(np.maximum([PEAK_LIMITS[0] - peak, peak - PEAK_LIMITS[1], leak - MOST_LEAK, too_low], 0).sum())


def _compass_search(cost: Callable[[float, float], float], highest_beta: float) -> tuple[float, float]:
    """Return the α and β of least cost, by steps along each in turn that shrink when none helps."""
    best = (FIRST_MASK[0], min(FIRST_MASK[1], highest_beta))
    tried = {best}
    if cost(*best) >= DISQUALIFIED:
        # A component far from its characteristic frequency needs a mask that small steps would not reach.
        tried |= {(FIRST_MASK[0], float(beta)) for beta in np.linspace(BETA_LIMITS[0], highest_beta, 5)}
        best = min(sorted(tried), key=lambda point: cost(*point))
    alpha_factor, beta_step = 0.4, 0.16
    halvings = 0
    while halvings < 3:
        for scale, shift in ((1.0, beta_step), (alpha_factor, 0.0), (1.0, -beta_step), (1 / alpha_factor, 0.0)):
            if len(tried) >= (ENOUGH_TRIALS if cost(*best) < DISQUALIFIED else MOST_TRIALS):
                return best
            alpha = np.clip(best[0] * scale, *ALPHA_LIMITS)
            beta = np.clip(best[1] + shift, BETA_LIMITS[0], highest_beta)
            point = round(float(alpha), 4), round(float(beta), 4)
            tried.add(point)
            if cost(*point) < WORTHWHILE_COST * cost(*best):
                best = point
                break
        else:
            alpha_factor = np.sqrt(alpha_factor)
            beta_step /= 2
            halvings += 1
    return best
