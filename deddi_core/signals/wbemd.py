"""Wavelet-bounded empirical mode decomposition (Ghosh et al., Section 2.2)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.signals import calculus
from deddi_core.signals.masking import best_mask, mask_signal
from deddi_core.signals.results import Mask
from deddi_core.signals.sifting import masked_sift
from deddi_core.signals.spectra import analytic, fast_length

MIRRORED_SHARE = 0.2  # of the record, added at each end, so that the envelopes' loose ends fall outside it
SEARCH_SAMPLES_PER_PERIOD = 8  # of the target, while masks are tried; the fewest that place its extrema well
SEARCH_CYCLES = 50  # of the target, on which masks are tried; later ones are weaker, and only cost time
FADE_CYCLES = 2.0  # of the lower component, so that cutting it off does not splash onto the target
WEAKEST_IMF_SHARE = 0.02  # of an IMF's largest amplitude; below it, the phase is noise


def wbemd(
    samples: Array, rate: float, frequencies: Sequence[float], trusted: slice = slice(None)
) -> list[tuple[Array, Mask | None]]:
    """Return one IMF per rising characteristic frequency, with its mask. The lowest is what the others leave."""
    remainder, reach = samples, round(MIRRORED_SHARE * len(samples))
    start, stop, _ = trusted.indices(len(samples))
    found: list[tuple[Array, Mask | None]] = []
    for target, lower in pairwise(reversed(frequencies)):
        mask = _chosen_mask(remainder, rate, target, lower, start, stop)
        extended = _mirrored(remainder, reach)
        imf = masked_sift(extended, mask_signal(extended, rate, target, mask.alpha, mask.beta))
        found.append((imf[reach : reach + len(samples)], mask))
        remainder = remainder - found[-1][0]
    return [(remainder, None), *reversed(found)]


def instantaneous(displacement: Array, rate: float) -> tuple[Array, Array]:
    """Return the Hilbert envelope, and the frequency in Hz where the signal is strong enough to have one."""
    samples = displacement.shape[-1]
    signal = analytic(displacement, fast_length(samples + samples // 4))
    amplitude = np.abs(signal)
    frequency = np.gradient(np.unwrap(np.angle(signal)), axis=-1) * rate / (2 * np.pi)
    return amplitude, np.where(amplitude > WEAKEST_IMF_SHARE * amplitude.max(-1, keepdims=True), frequency, np.nan)


def _chosen_mask(remainder: Array, rate: float, target: float, lower: float, start: int, stop: int) -> Mask:
    """Return the best mask for the first cycles, where a decay is strongest and hardest to part."""
    fade = round(FADE_CYCLES * rate / lower)
    first = max(0, start - fade)
    last = min(stop, start + max(round(SEARCH_CYCLES * rate / target), 6 * fade))
    early = remainder[: last + fade]
    reach = round(MIRRORED_SHARE * len(early))
    window = np.zeros(len(early) + 2 * reach)
    share = min(fade / (last - first), 0.25)
    window[reach + first : reach + last] = calculus.taper(last - first, share, share)
    factor = max(1, int(rate / (SEARCH_SAMPLES_PER_PERIOD * target)))
    thinned = calculus.decimate(_mirrored(early, reach), factor)
    return best_mask(thinned, window[::factor], rate / factor, target, lower)


def _mirrored(samples: Array, reach: int) -> Array:
    """Return the samples with each end extended: oddly where they cross zero, and evenly where they turn."""
    steepness = np.diff(samples).std() / max(samples.std(), TINY)

    def beyond(inward: Array) -> Array:
        crossing = abs(inward[1] - inward[0]) > steepness * abs(inward[0])
        return 2 * inward[0] - inward[1 : reach + 1] if crossing else inward[1 : reach + 1]

    return np.concatenate([beyond(samples)[::-1], samples, beyond(samples[::-1])])
