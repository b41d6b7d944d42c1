"""Nonlinear frequency-response curves: the steady motion under a sine, with its stability and its jumps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.analysis.advice import BEYOND
from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.models.unknowns import variants
from deddi_core.prediction import conditions
from deddi_core.prediction.continuation import Orbit, follow, joined, settle, spread
from deddi_core.prediction.results import FrequencyResponse, Jump, Mask
from deddi_core.prediction.shooting import FIRST_HARMONIC, Period
from deddi_core.progress import Progress, silent

BAND_MARGINS = (0.5, 1.5)  # of the lowest and the highest mode: the band, unless one is given
WIDEST = 1e3  # times under the lowest mode or over the highest, at most
GROWTH = 1e-4  # per period; a disturbance that grows less is within the integrator's error
SETTLING_PERIODS = (0, 30, 300)  # that are let pass from rest, in turn, before Newton's method is tried
START_ITERATIONS = 25
SAME_ORBIT = 0.01  # of the motion's size
LEAST_LOOP = 5e-4  # of the frequency; two folds this close are a ripple, and no sweep would show a jump
NARROWEST = 1e-3  # the damping ratio that an undamped mode is approached with


def frequency_response(
    model: Model,
    level: float,
    band: Sequence[float] | None = None,
    *,
    at: conditions.Point = None,
    progress: Progress = silent,
) -> FrequencyResponse:
    """The steady motion under a sine of amplitude `level` (N, or m/s² at the base), over a `band` (low, high) in Hz.

    The curve is followed from both ends of the band and through its folds. A loop detached from it is not found.
    `at` is a DOF, a modal model's struck point, or "base"; by default the drive acts as it did in the fit.
    """
    level, driven = conditions.positive(level, "drive's level"), conditions.driven_at(model, at)
    low, high = checked_band(model, band)
    period = Period(driven, level)
    pieces, gaps = pieces_of(period, low, high, progress)
    if not pieces:
        raise DeddiError(
            f"No steady motion was found at {low:.4g} or {high:.4g} Hz. "
            "Lower the level, or end the band further from the resonances."
        )
    progress(0.7, "Working out the band")
    others = [Period(conditions.driven_at(other, at), level) for other in variants(model)]
    stable = [np.array([_is_stable(orbit) for orbit in piece]) for piece in pieces]
    folds = list(map(_folds, pieces, stable))
    stds = [spread(period, others, piece, _measure, ends) for piece, ends in zip(pieces, folds, strict=True)]
    histories = [np.array([orbit.shot.history[0] for orbit in piece]) for piece in pieces]
    motions = [model.sensor_matrix() @ history for history in histories]
    harmonic = joined([motion @ FIRST_HARMONIC for motion in motions])
    frequency = joined([np.array([orbit.frequency for orbit in piece]) for piece in pieces])
    reach = joined([conditions.reach_of(model, history.swapaxes(0, 1)).max(-1) for history in histories])
    std = joined([each for each in stds if each is not None]) if others else None
    tested = model.valid_range.band if model.valid_range else (0.0, np.inf)
    outside = (frequency < tested[0]) | (frequency > tested[1])
    beyond, steady = (reach > BEYOND) | outside, joined(stable) == 1
    jumps, first = [], 0
    for piece, ends in zip(pieces, folds, strict=True):
        for n in ends:
            k, amplitude = first + n, tuple(abs(harmonic[:, first + n]).tolist())
            fold, error = _fold_frequency(*piece[n : n + 2]), None if std is None else float(std[0, k])
            jumps.append(Jump(fold, error, "up" if piece[n].rise > 0 else "down", amplitude, bool(beyond[k])))
        first += len(piece) + 1
    warnings = [*conditions.doubts(driven, reach, bool((reach > BEYOND).any()), bool(others)), *gaps]
    if outside.any():
        warnings += conditions.outside_band(model)
    if unsteady := _without_stable_motion(frequency, steady):
        warnings.append(
            f"No motion on the curve is stable at {unsteady}. Expect beating, subharmonics or chaos, or a jump on "
            "the way there; predict a sweep to see which."
        )
    return FrequencyResponse(
        frequency=frequency,
        frequency_std=None if std is None else std[0],
        amplitude=abs(harmonic),
        amplitude_std=None if std is None else std[1:],
        peak=joined([abs(motion).max(-1) for motion in motions]),
        reach=reach,
        beyond=beyond,
        warnings=tuple(warnings),
        level=level,
        unit=conditions.drive_unit(driven),
        subject=conditions.drive_place(driven),
        phase=np.angle(harmonic, deg=True),
        stable=steady,
        jumps=tuple(sorted(jumps, key=lambda jump: jump.frequency)),
    )


def checked_band(model: Model, band: Sequence[float] | None) -> tuple[float, float]:
    natural = conditions.natural_frequencies(model)
    if band is None:
        return BAND_MARGINS[0] * natural[0], BAND_MARGINS[1] * natural[-1]
    if len(band) != 2 or not natural[0] / WIDEST < band[0] < band[1] < natural[-1] * WIDEST:
        raise DeddiError(
            f"The band is {', '.join(f'{end:g}' for end in band)} Hz. Give its low end and then its high end, "
            f"within sight of the modes at {natural[0]:.4g} to {natural[-1]:.4g} Hz."
        )
    return float(band[0]), float(band[1])


def pieces_of(period: Period, low: float, high: float, progress: Progress) -> tuple[list[list[Orbit]], list[str]]:
    """The curve from the low end; and from the high end too, unless the first piece arrives there."""
    poles = [(np.log(mode.frequency), max(mode.damping_ratio, NARROWEST)) for mode in modes(period.model)]

    def longest(orbit: Orbit) -> float:
        """So that no step passes over a mode, however faintly it is driven."""
        away = min((max(abs(orbit.point[-1] - pole), width) for pole, width in poles), default=np.inf)
        return float(away / 2 / (abs(orbit.rise) + 1e-9))

    pieces: list[list[Orbit]] = []
    gaps = []
    for end, way in ((low, 1.0), (high, -1.0)):
        start = _from_rest(period, end, way)
        if not start:
            gaps.append(f"No steady motion was found at {end:.4g} Hz, so part of the curve may be missing.")
            continue
        if pieces and start.length(pieces[0][-1].point - start.point) < SAME_ORBIT:
            break
        piece: list[Orbit] = []
        for orbit in follow(period, start, np.zeros((0, period.size + 1)), longest):
            progress(
                0.7 * float(np.clip(np.log(orbit.frequency / low) / np.log(high / low), 0, 1)), "Following the curve"
            )
            if piece and not low < orbit.frequency < high:
                piece.append(_at_edge(period, piece[-1], orbit, float(np.clip(orbit.frequency, low, high))))
                break
            piece.append(orbit)
        else:
            gaps.append(f"The curve could not be followed on from {piece[-1].frequency:.4g} Hz, so part is missing.")
        if pieces and piece[-1].length(piece[-1].point - pieces[0][0].point) < SAME_ORBIT:
            return [piece], []  # it has passed the place where the first one stuck
        pieces.append(piece)
    return pieces, gaps


def _from_rest(period: Period, frequency: float, way: float) -> Orbit | None:
    point = np.append(np.zeros(period.size), np.log(frequency))
    held = way * np.eye(len(point))[-1:]
    for periods in SETTLING_PERIODS:
        for _ in range(periods):
            point[:-1] += period.shoot(point).miss
        if orbit := settle(period, point, held, START_ITERATIONS):
            return settle(period, orbit.point, held, START_ITERATIONS) or orbit  # again, to centre the sliders
    return None


def _at_edge(period: Period, inside: Orbit, outside: Orbit, frequency: float) -> Orbit:
    change = outside.point - inside.point
    guess = inside.point + change * (np.log(frequency) - inside.point[-1]) / change[-1]
    return settle(period, guess, np.sign(change[-1]) * np.eye(len(guess))[-1:]) or outside


def _is_stable(orbit: Orbit) -> bool:
    return bool(abs(np.linalg.eigvals(orbit.shot.monodromy)).max() < 1 + GROWTH)


def _folds(piece: Sequence[Orbit], stable: Array) -> list[int]:
    """The orbits after which the curve turns back in frequency, and gains or loses its stability."""
    rising = np.array([orbit.rise > 0 for orbit in piece])
    turns, logs = np.flatnonzero(rising[1:] != rising[:-1]).tolist(), np.log([orbit.frequency for orbit in piece])
    while len(turns) > 1 and (widths := abs(np.diff(logs[turns]))).min() < LEAST_LOOP:
        del turns[widths.argmin() : widths.argmin() + 2]

    def changes_stability(n: int) -> bool:
        away = np.flatnonzero(abs(logs - logs[n]) > LEAST_LOOP / 2)
        return len(set(stable[away[away < n].max(initial=0) : away[away > n + 1].min(initial=len(logs)) + 1])) == 2

    return list(filter(changes_stability, turns))


def _fold_frequency(before: Orbit, after: Orbit) -> float:
    """The extreme of a parabola with the slopes on either side."""
    length = before.length(after.point - before.point) * before.rise / (before.rise - after.rise)
    return before.frequency * float(np.exp(before.rise * length / 2))


def _measure(period: Period, point: Array) -> Array:
    shot = period.shoot(point)
    harmonic = period.model.sensor_matrix() @ shot.history[0] @ FIRST_HARMONIC
    return np.append(shot.frequency, abs(harmonic))


def _without_stable_motion(frequency: Array, stable: Mask) -> str:
    """The spans of frequency, in words. A stable branch is taken to last until its first unstable point."""
    ends = np.sort([frequency[:-1], frequency[1:]], axis=0)[:, stable[:-1] | stable[1:]]
    grid = np.unique(frequency[np.isfinite(frequency)])
    bare = ~((ends[0] <= grid[:, None]) & (grid[:, None] <= ends[1])).any(1)
    edges = np.flatnonzero(np.diff(bare, prepend=False, append=False)).reshape(-1, 2)
    return " and ".join(f"{grid[first]:.4g} to {grid[stop - 1]:.4g} Hz" for first, stop in edges)
