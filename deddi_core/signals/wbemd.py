"""Wavelet-bounded empirical mode decomposition (Ghosh et al., Section 2.2)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from deddi_core.arrays import Array
from deddi_core.compiled import on_all_cores
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import kinematics
from deddi_core.signals import calculus
from deddi_core.signals.masking import best_mask, mask_signal
from deddi_core.signals.results import Imf, Mask
from deddi_core.signals.sifting import masked_sift

MIRRORED_SHARE = 0.2  # of the record, at each end
CLOSEST_RATIO = 1.25  # no mask parts frequencies that lie closer
SEARCH_SAMPLES_PER_PERIOD, SEARCH_CYCLES = 8, 50  # of the target
FADE_CYCLES = 2.0  # of the lower component, so that cutting it off does not splash onto the target
AUDIBLE_SHARE = 0.02  # of an IMF's largest amplitude; below it, the phase is noise


def wbemd(
    samples: Array, rate: float, frequencies: Sequence[float], trusted: slice = slice(None)
) -> list[tuple[Array, Mask | None]]:
    """One IMF per rising characteristic frequency, with its mask. The lowest is the remainder, so they sum exactly."""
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


def decompose(motion: Motion, frequencies: Sequence[float]) -> tuple[tuple[tuple[Imf, ...], ...], list[str]]:
    """Each DOF's displacement as IMFs from low to high, with their derivatives (Eq. 15); and any warnings."""
    parted, warnings = _separable(sorted(frequencies))
    dofs = len(motion.displacement)
    if len(frequencies) < dofs:
        warnings.append(
            f"There are fewer characteristic frequencies ({len(frequencies)}) than DOFs ({dofs}). Modes too close to "
            "part stay in one IMF, whose beats spoil the DEDDI damping; the later estimates do not depend on it."
        )
    imfs = tuple(on_all_cores(lambda dof: _imfs_of(motion, dof, parted), range(1, dofs + 1)))
    warnings += [
        f"No mask isolates {imf.frequency:.3g} Hz at DOF {imf.dof}, so that IMF is the best of poor ones. "
        "The mode may be weak there; or move the characteristic frequency onto its peak."
        for row in imfs
        for imf in row
        if imf.mask and not imf.mask.qualified
    ]
    return imfs, warnings


def instantaneous(displacement: Array, rate: float) -> tuple[Array, Array]:
    """The Hilbert envelope, and the frequency in Hz where the signal is strong enough to have one."""
    samples = displacement.shape[-1]
    analytic = signal.hilbert(displacement, fft.next_fast_len(samples + samples // 4))[..., :samples]
    amplitude = np.abs(analytic)
    frequency = np.gradient(np.unwrap(np.angle(analytic)), axis=-1) * rate / (2 * np.pi)
    return amplitude, np.where(amplitude > AUDIBLE_SHARE * amplitude.max(-1, keepdims=True), frequency, np.nan)


def _chosen_mask(remainder: Array, rate: float, target: float, lower: float, start: int, stop: int) -> Mask:
    """Search on a thinned copy of the opening cycles, where a decay is strongest and hardest to part."""
    fade = round(FADE_CYCLES * rate / lower)
    first, last = max(0, start - fade), min(stop, start + max(round(SEARCH_CYCLES * rate / target), 6 * fade))
    opening = remainder[: last + fade]
    reach = round(MIRRORED_SHARE * len(opening))
    window, share = np.zeros(len(opening) + 2 * reach), min(fade / (last - first), 0.25)
    window[reach + first : reach + last] = calculus.taper(last - first, share, share)
    factor = max(1, int(rate / (SEARCH_SAMPLES_PER_PERIOD * target)))
    thinned = calculus.decimate(_mirrored(opening, reach), factor)
    return best_mask(thinned, window[::factor], rate / factor, target, lower)


def _imfs_of(motion: Motion, dof: int, frequencies: Sequence[float]) -> tuple[Imf, ...]:
    # Mirrored about the blow, every mode goes on as the sine that it is. The stillness before it has no IMFs.
    blow = motion.pulse.peak_index // motion.decimation if motion.pulse else 0
    whole = motion.displacement[dof - 1]
    parts = wbemd(
        whole[blow:], motion.rate, frequencies, slice(motion.reliable.start - blow, motion.reliable.stop - blow)
    )
    free = np.array(kinematics(np.array([part for part, _ in parts]), 0, motion.rate, motion.band, False))
    displacement, velocity, acceleration = np.pad(free, ((0, 0), (0, 0), (blow, 0)))
    displacement[0, :blow] = whole[:blow]
    amplitude, hertz = instantaneous(displacement, motion.rate)
    return tuple(
        Imf(dof, frequencies[k], displacement[k], velocity[k], acceleration[k], amplitude[k], hertz[k], mask)
        for k, (_, mask) in enumerate(parts)
    )


def _separable(frequencies: Sequence[float]) -> tuple[list[float], list[str]]:
    groups = [[frequencies[0]]]
    for lower, higher in pairwise(frequencies):
        if higher < CLOSEST_RATIO * lower:
            groups[-1].append(higher)
        else:
            groups.append([higher])
    warnings = [
        f"{' and '.join(f'{hertz:.3g}' for hertz in group)} Hz are too close for WBEMD to part, and stay in one IMF."
        for group in groups
        if len(group) > 1
    ]
    return [float(np.mean(group)) for group in groups], warnings


def _mirrored(samples: Array, reach: int) -> Array:
    """Extend each end: oddly where the signal is crossing zero, and evenly where it is turning."""
    steepness = np.diff(samples).std() / max(samples.std(), np.finfo(float).tiny)

    def beyond(inward: Array) -> Array:
        crossing = abs(inward[1] - inward[0]) > steepness * abs(inward[0])
        return 2 * inward[0] - inward[1 : reach + 1] if crossing else inward[1 : reach + 1]

    return np.concatenate([beyond(samples)[::-1], samples, beyond(samples[::-1])])
