"""Nonlinear frequency-response curves: the steady motion under a sine, with its stability and its jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.prediction import conditions, tracing
from deddi_core.prediction.branches import Branch, branch_of, linear_frequencies, uncertainty_of
from deddi_core.prediction.continuation import Orbit, joined
from deddi_core.prediction.results import FrequencyResponse, Jump, Mask
from deddi_core.prediction.shooting import Period
from deddi_core.prediction.split import Split, Variants
from deddi_core.prediction.tracing import PEAK_CLEARANCE, Band, Piece
from deddi_core.progress import Progress, portion, silent

LEAST_FOLD_SPACING = 5e-4  # of the frequency; two folds this close are a ripple, and no sweep would show a jump
FURTHEST_BAND_RATIO = 1000.0  # times a mode's frequency, either way; a band further off shows nothing of the modes


def frequency_response(
    model: Model,
    level: float,
    band: Sequence[float] | None = None,
    *,
    at: conditions.Point = None,
    progress: Progress = silent,
) -> FrequencyResponse:
    """Return the steady motion under a sine of amplitude `level` (N, or m/s² at the base).

    The curve is followed over all the modes and through its folds, and then cropped to the `band`, (low, high) in Hz.
    The default band holds every mode, every jump and the peak. A loop that is detached from the curve may be missed.
    `at` is a DOF, a modal model's struck point, or "base"; by default the drive acts as it did in the fit.
    """
    level = conditions.positive(level, "drive's level")
    split = Split(conditions.driven_at(model, at))
    branches, gaps = _branches(split, level, band, portion(progress, 0.0, 0.5))
    folds = [_folds(branch.piece.orbits) if branch.piece else [] for branch in branches]
    variants = list(split.variants())
    std = _uncertainty(branches, folds, split, level, variants, portion(progress, 0.5, 1.0))
    frequency = joined([branch.frequency for branch in branches])
    harmonic = joined([branch.cycles.harmonic for branch in branches])
    reach = joined([branch.cycles.reach for branch in branches])
    stable = joined([branch.stable for branch in branches]) == 1
    outside = conditions.is_outside_band(model, frequency)
    beyond = (reach > ALLOWED_REACH) | outside
    unstable = _without_stable_motion(frequency, stable)

    warnings = [
        *conditions.model_warnings(split.model, reach, bool((reach > ALLOWED_REACH).any()), bool(variants)),
        *gaps,
    ]
    if outside.any():
        warnings += [*conditions.outside_band(model), *_false_resonances(model, frequency)]
    warnings += _stability_warnings(split, unstable)
    curve = FrequencyResponse(
        frequency=frequency,
        frequency_std=None if std is None else std[0],
        amplitude=abs(harmonic),
        amplitude_std=None if std is None else std[1:],
        peak=joined([branch.cycles.peak for branch in branches]),
        reach=reach,
        beyond=beyond,
        warnings=tuple(warnings),
        level=level,
        unit=conditions.drive_unit(split.model),
        subject=conditions.drive_place(split.model),
        phase=np.angle(harmonic, deg=True),
        stable=stable,
        jumps=_distinct(_jumps(branches, folds, None if std is None else std[0], beyond)),
        unstable_ranges=unstable,
    )
    return _with_caution_on_largest(curve)


def _uncertainty(
    branches: Sequence[Branch],
    folds: Sequence[list[int]],
    split: Split,
    level: float,
    variants: Variants,
    progress: Progress,
) -> Array | None:
    """Return the standard deviations of the frequency and of each amplitude; None if the model states none."""
    if not variants:
        return None
    stds = []
    for n, (branch, own_folds) in enumerate(zip(branches, folds, strict=True)):
        part = portion(progress, n / len(branches), (n + 1) / len(branches))
        stds.append(uncertainty_of(branch, split, level, variants, own_folds, part))
    return joined(stds)


def _stability_warnings(split: Split, unstable: Sequence[Band]) -> list[str]:
    """Return a warning if the model has several wells, and one for the ranges that have no stable motion."""
    warnings = []
    if len(split.equilibria) > 1:
        warnings.append(
            "The model has several wells. The curves within each well are shown, with any that was found across them. "
            "Which one a test follows depends on how it starts."
        )
    if unstable:
        ranges = " and ".join(f"{low:.4g} to {high:.4g} Hz" for low, high in unstable)
        warnings.append(
            f"No motion on the curve is stable at {ranges}. Expect beating, subharmonics or chaos, or a jump on "
            "the way there; predict a sweep to see which."
        )
    return warnings


def checked_band(model: Model, band: Sequence[float] | None) -> Band:
    """Return the band that was given, or else one around the modes."""
    return _checked_band(Split(model), band)


def _checked_band(split: Split, band: Sequence[float] | None) -> Band:
    """Return the band that was given, unless it is far from every mode; or else one around the modes."""
    natural = split.natural_frequencies()
    if band is None:
        low, high = tracing.band_around(natural)
        if split.model.residual_modes and split.model.valid_range:  # they only hold within the fitted band
            fitted = split.model.valid_range.band
            low = max(low, min(fitted[0], natural[0] / PEAK_CLEARANCE))
            high = min(high, max(fitted[1], natural[-1] * PEAK_CLEARANCE))
        return low, high
    lowest = natural[0] / FURTHEST_BAND_RATIO
    highest = natural[-1] * FURTHEST_BAND_RATIO
    if len(band) != 2 or not lowest < band[0] < band[1] < highest:
        raise DeddiError(
            f"The band is {', '.join(f'{end:g}' for end in band)} Hz. Give its low end and then its high end, "
            f"within sight of the modes at {natural[0]:.4g} to {natural[-1]:.4g} Hz."
        )
    return float(band[0]), float(band[1])


def _branches(
    split: Split, level: float, given: Sequence[float] | None, progress: Progress
) -> tuple[list[Branch], list[str]]:
    """Return the curve within the band, and warnings of what is missing from it."""
    band = _checked_band(split, given)
    if not split.model.drive_vector().any():
        raise DeddiError("A drive at this point moves none of the model's modes. Choose another point.")
    if not (split.nonlinear and split.nonlinear.drive_vector().any()):
        return [branch_of(split, level, None, linear_frequencies(split.linear, band))], []
    periods = [Period(split.nonlinear, level, equilibrium.position) for equilibrium in split.equilibria]
    whole, gaps = tracing.traced(periods, band, progress)
    if given is None:
        band = tracing.widened(band, whole)
    pieces: list[Piece] = tracing.cropped(whole, band)
    if not pieces:
        raise DeddiError(
            f"No steady motion was found from {band[0]:.4g} to {band[1]:.4g} Hz. "
            "Lower the level, or choose a band further from the resonances."
        )
    wanted = linear_frequencies(split.linear, band)
    return [branch_of(split, level, piece, wanted) for piece in pieces], gaps


def _folds(orbits: Sequence[Orbit]) -> list[int]:
    """Return the orbits after which the curve turns back in frequency, and gains or loses its stability."""
    rising = np.array([orbit.rise > 0 for orbit in orbits])
    logs = np.log([orbit.frequency for orbit in orbits])
    turns = np.flatnonzero(rising[1:] != rising[:-1]).tolist()
    while len(turns) > 1 and (widths := abs(np.diff(logs[turns]))).min() < LEAST_FOLD_SPACING:
        del turns[widths.argmin() : widths.argmin() + 2]

    def changes_stability(n: int) -> bool:
        away = np.flatnonzero(abs(logs - logs[n]) > LEAST_FOLD_SPACING / 2)
        first = away[away < n].max(initial=0)
        last = away[away > n + 1].min(initial=len(logs))
        return len({orbit.stable for orbit in orbits[first : last + 1]}) == 2

    return list(filter(changes_stability, turns))


def _jumps(branches: Sequence[Branch], folds: Sequence[list[int]], stds: Array | None, beyond: Mask) -> Iterator[Jump]:
    """Yield the jump at each fold. `stds` and `beyond` run over all the branches, with a gap after each."""
    first = 0
    for branch, own in zip(branches, folds, strict=True):
        orbits = branch.piece.orbits if branch.piece else []
        for n in own:
            row = branch.row_of(n)
            yield Jump(
                frequency=_fold_frequency(orbits[n], orbits[n + 1]),
                std=None if stds is None else float(stds[first + row]),
                sweep="up" if orbits[n].rise > 0 else "down",
                amplitude=tuple(abs(branch.cycles.harmonic[row]).tolist()),
                beyond=bool(beyond[first + row]),
            )
        first += len(branch.frequency) + 1


def _distinct(jumps: Iterator[Jump]) -> tuple[Jump, ...]:
    """Return them rising, and each once: two wells that are mirror images have the same jumps."""
    kept: list[Jump] = []
    for jump in sorted(jumps, key=lambda jump: jump.frequency):
        same_way = (each for each in kept if each.sweep == jump.sweep)
        if not any(jump.frequency / each.frequency - 1 < LEAST_FOLD_SPACING for each in same_way):
            kept.append(jump)
    return tuple(kept)


def _fold_frequency(before: Orbit, after: Orbit) -> float:
    """Return the extreme of a parabola with the slopes on either side."""
    length = before.length(after.point - before.point) * before.rise / (before.rise - after.rise)
    return before.frequency * float(np.exp(before.rise * length / 2))


def _without_stable_motion(frequency: Array, stable: Mask) -> tuple[Band, ...]:
    """Return the ranges of frequency that the curve covers with unstable motion alone."""
    starts, stops = np.sort([frequency[:-1], frequency[1:]], axis=0)
    steady = stable[:-1] & stable[1:]
    grid = np.unique(frequency[np.isfinite(frequency)])
    middles = (grid[:-1] + grid[1:]) / 2

    def is_covered(steps: Mask) -> Mask:
        steps = steps & np.isfinite(stops)
        return np.searchsorted(np.sort(starts[steps]), middles) > np.searchsorted(np.sort(stops[steps]), middles)

    only_unstable = is_covered(~steady) & ~is_covered(steady)
    edges = grid[np.flatnonzero(np.diff(only_unstable, prepend=False, append=False))].reshape(-1, 2)
    return tuple((low, high) for low, high in edges.tolist() if high / low - 1 > LEAST_FOLD_SPACING)


def _false_resonances(model: Model, frequency: Array) -> list[str]:
    """Return a warning if the curve comes near to the resonance of a residual mode."""
    residuals = [hertz for hertz, _ in own_values(model)[model.coordinates - model.residual_modes :]]
    low = np.nanmin(frequency) / PEAK_CLEARANCE
    high = np.nanmax(frequency) * PEAK_CLEARANCE
    near = dict.fromkeys(f"{hertz:.4g}" for hertz in residuals if low < hertz < high)
    if not near:
        return []
    return [
        f"The peak at {' and '.join(near)} Hz is no resonance of the structure. It is a residual mode, which stands "
        "for all modes outside the fitted band."
    ]


def _with_caution_on_largest(curve: FrequencyResponse) -> FrequencyResponse:
    """Return the curve, with a warning if its largest motion lies at the band's edge."""
    largest = curve.largest
    if not (largest and largest.at_edge):
        return curve
    caution = (
        f"The largest motion lies at the band's edge, at {largest.frequency:.4g} Hz, and is no bound: "
        "it may be larger beyond. Widen the band to see."
    )
    return replace(curve, warnings=(*curve.warnings, caution))
