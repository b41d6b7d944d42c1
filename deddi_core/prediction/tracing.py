"""Tracing the steady motion under a sine: beyond any band that was asked for, and then cropped to that band.

A resonance that lies outside a band can lean into it, and a curve that leaves a band can come back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.prediction.conditions import frequencies_to_cover, is_outside
from deddi_core.prediction.continuation import NEWTON_TOLERANCE, Orbit, converged_orbit, follow, on_arc, share_at
from deddi_core.prediction.shooting import FIRST_HARMONIC, ORBIT_SAMPLES, Period
from deddi_core.prediction.wells import poles_at
from deddi_core.progress import Progress

Band = tuple[float, float]  # Hz

# Times the lowest and the highest mode, between which the curve is always traced. They lie well clear of both peaks.
CURVE_BAND_RATIOS = (0.5, 1.5)
PEAK_CLEARANCE = 1.1  # times the frequency of the outermost fold or peak, to which the curve goes on, to show all of it
# Times the ends of the traced range, where a resonance that has still not turned back is given up. With little
# damping, it might lean on without end.
GIVE_UP_RATIOS = (0.25, 10.0)
SAME_ORBIT_DISTANCE = 50 * NEWTON_TOLERANCE  # of the motion's size; well over what Newton's method leaves open
LEAST_DAMPING_RATIO = 1e-3  # that an undamped mode is approached with; at 0, the steps would shrink without end
ESCAPING_MULTIPLIER = 100.0  # a Floquet multiplier; so unstable a motion lingers on the hill beside its well


@dataclass(frozen=True, eq=False)
class Piece:
    """A connected part of a curve."""

    period: Period
    orbits: list[Orbit]
    seed: Orbit  # from which it was followed both ways
    stuck_at: tuple[float, ...]  # Hz, where it could not be followed on


def band_around(natural_frequencies: Sequence[float]) -> Band:
    """Return the usual band of a curve, from the modes' rising frequencies."""
    return CURVE_BAND_RATIOS[0] * natural_frequencies[0], CURVE_BAND_RATIOS[1] * natural_frequencies[-1]


def traced(periods: Sequence[Period], band: Band, progress: Progress) -> tuple[list[Piece], list[str]]:
    """Return the curve over all the modes and the band, and warnings of what is missing from it.

    There is one of the `periods` for each equilibrium. From each, a curve starts at both ends of the modes and of the
    band, unless an earlier curve has passed there.
    """
    natural = frequencies_to_cover(periods[0].model, np.concatenate([poles_at(p.model, p.rest) for p in periods]))
    # Not at half a mode's frequency exactly, where an undamped curve has a branch point.
    low = min(band[0], CURVE_BAND_RATIOS[0] / PEAK_CLEARANCE * min(natural, default=np.inf))
    high = max(band[1], CURVE_BAND_RATIOS[1] * max(natural, default=0.0))
    pieces: list[Piece] = []
    ends = list(dict.fromkeys((low, high, *band)))
    for period, seed in _seeds(periods, ends):
        if seed and not any(_passes_through(piece, seed) for piece in pieces):
            new = _Follower(period, (low, high), progress).both_ways(seed)
            # The new piece may have passed the place where an earlier one stuck, and then holds all of that one.
            pieces = [*(piece for piece in pieces if not _passes_through(new, piece.seed)), new]
    gaps = []
    if stuck := [frequency for piece in pieces for frequency in piece.stuck_at]:
        gaps.append(f"The curve could not be followed on from {_listed(stuck)} Hz, so part may be missing.")
    steps = [step for piece in pieces for step in pairwise(piece.orbits)]
    if unreached := [end for end in band if not any(_crosses(*step, end) for step in steps)]:
        gaps.append(f"No steady motion was found at {_listed(unreached)} Hz, so part of the curve may be missing.")
    return pieces, gaps


def widened(band: Band, pieces: Sequence[Piece]) -> Band:
    """Return the band, made wide enough to hold every fold, and the largest motion unless that lies at an end."""
    wanted = []
    for piece in pieces:
        wanted += [after.frequency for before, after in pairwise(piece.orbits) if before.rise * after.rise < 0]
        largest = int(np.argmax([np.linalg.norm(orbit.shot.history[0] @ FIRST_HARMONIC) for orbit in piece.orbits]))
        if 0 < largest < len(piece.orbits) - 1:
            wanted.append(piece.orbits[largest].frequency)
    low = min(wanted, default=np.inf) / PEAK_CLEARANCE
    high = max(wanted, default=0.0) * PEAK_CLEARANCE
    return min(band[0], low), max(band[1], high)


def cropped(pieces: Sequence[Piece], band: Band) -> list[Piece]:
    """Return the parts that lie within the band, with an orbit on its edges and on each change of stability."""

    def is_inside(orbit: Orbit) -> bool:
        return not is_outside(orbit.frequency, band)

    parts = []
    for piece in pieces:
        orbits = piece.orbits
        for edge in band:
            orbits = _with_orbits_at(piece.period, orbits, edge)
        runs = [list(run) for inside, run in groupby(orbits, is_inside) if inside]
        parts += [replace(piece, orbits=_with_stability_limits(piece.period, run)) for run in runs if len(run) > 1]
    return parts


class _Follower:
    """Follows one curve until it has left every resonance behind. `low` and `high` move out past each fold."""

    def __init__(self, period: Period, span: Band, progress: Progress) -> None:
        self.period, self.span, self.progress = period, span, progress
        self.low, self.high = span
        poles = poles_at(period.model, period.rest)
        self.resonances = np.log(abs(poles) / (2 * np.pi))
        self.widths = (-poles.real / abs(poles)).clip(LEAST_DAMPING_RATIO)
        self.stuck_at: list[float] = []

    def both_ways(self, seed: Orbit) -> Piece:
        orbits, is_loop = self._one_way(seed)
        if not is_loop:
            backward = self._one_way(seed.reversed())[0]
            orbits = [orbit.reversed() for orbit in backward[:0:-1]] + orbits
        return Piece(self.period, orbits, seed, tuple(self.stuck_at))

    def _one_way(self, seed: Orbit) -> tuple[list[Orbit], bool]:
        """Return the orbits from the seed on, and whether they came round to it again."""
        orbits: list[Orbit] = []
        for orbit in follow(self.period, seed, np.zeros((0, self.period.size + 1)), self._longest_step):
            done = np.log(orbit.frequency / self.span[0]) / np.log(self.span[1] / self.span[0])
            self.progress(float(np.clip(done, 0, 1)), "Following the curve")
            if len(orbits) > 1 and _step_passes(self.period, orbits[-1], orbit, seed):
                if orbit.rise * seed.rise > 0:
                    return [*orbits, seed], True
                break  # it has turned round at a corner, and come back the way that it went
            if orbits and orbits[-1].rise * orbit.rise < 0:
                self.low = min(self.low, orbit.frequency / PEAK_CLEARANCE)
                self.high = max(self.high, orbit.frequency * PEAK_CLEARANCE)
            orbits.append(orbit)
            if self._has_left(orbit):
                return orbits, False
        self.stuck_at.append(orbits[-1].frequency)
        return orbits, False

    def _has_left(self, orbit: Orbit) -> bool:
        """Return whether the curve has left the resonances behind, or is given up.

        Below them all the motion is in phase with the drive, and above them it is opposed: to within 45°.
        """
        motion = self.period.model.drive_vector() @ orbit.shot.history[0] @ FIRST_HARMONIC
        is_off_resonance = abs(motion.real) > abs(motion.imag)
        if orbit.rise > 0:
            is_above = orbit.frequency > self.high and is_off_resonance and motion.real < 0
            return bool(is_above or orbit.frequency > GIVE_UP_RATIOS[1] * self.span[1])
        is_below = orbit.frequency < self.low and is_off_resonance and motion.real > 0
        # A softening curve may never turn back, and instead creep ever nearer to the brink of its well.
        is_escaping = orbit.frequency < self.span[0] and orbit.floquet_multiplier > ESCAPING_MULTIPLIER
        return bool(is_below or is_escaping or orbit.frequency < GIVE_UP_RATIOS[0] * self.span[0])

    def _longest_step(self, orbit: Orbit) -> float:
        """Return a step that passes over no mode, however faintly that is driven."""
        away = np.maximum(abs(orbit.point[-1] - self.resonances), self.widths).min(initial=np.inf)
        return float(away / 2 / (abs(orbit.rise) + ROUNDING_SHARE))


def _seeds(periods: Sequence[Period], frequencies: Sequence[float]) -> Iterator[tuple[Period, Orbit | None]]:
    """Yield orbits to follow curves from: those that start at each equilibrium, and those that swing across wells."""
    for period in periods:
        for frequency in frequencies:
            # Where Newton's method fails from rest, the transient is left to die away for longer and longer.
            yield period, _orbit_from(period, period.resting_state, frequency, waits=(0, 30, 300))
    if len(periods) > 1:
        yield from ((periods[-1], orbit) for orbit in _across_wells(periods[0], periods[-1], min(frequencies)))


def _across_wells(well: Period, hill: Period, low: float) -> Iterator[Orbit]:
    """Yield stable orbits that swing over the hill, from `low` Hz on. Their curve is often a detached loop."""
    lowest = min(abs(poles_at(well.model, well.rest)) / (2 * np.pi), default=0.0)
    # In Duffing's two wells, a free motion that reaches `size` times as far as a well has this share of its frequency.
    for size, share in ((1.5, 0.52), (1.7, 0.73), (2.0, 1.0)):
        if share * lowest < low:
            continue
        state = hill.resting_state + size * (well.resting_state - hill.resting_state)
        swing = hill.shoot(np.append(state, np.log(share * lowest))).history
        for eighths in range(4):  # of a period, by which the motion may lag the drive
            state[: 2 * len(hill.rest)] = swing[..., -eighths * ORBIT_SAMPLES // 8].ravel()
            orbit = _orbit_from(hill, state, share * lowest, waits=(0,))
            if orbit and orbit.stable:
                yield orbit


def _orbit_from(period: Period, state: Array, frequency: float, waits: Sequence[int]) -> Orbit | None:
    """Return the orbit that is found from this state. Before each try, so many periods are let pass."""
    point = np.append(state, np.log(frequency))
    held = np.eye(len(point))[-1:]
    for periods in waits:
        for _ in range(periods):
            point[:-1] += period.shoot(point).mismatch
        if orbit := converged_orbit(period, point, held, from_afar=True):
            return converged_orbit(period, orbit.point, held, from_afar=True) or orbit  # again, to centre the sliders
    return None


def _listed(frequencies: Sequence[float]) -> str:
    return " and ".join(dict.fromkeys(f"{frequency:.4g}" for frequency in sorted(frequencies)))


def _crosses(before: Orbit, after: Orbit, frequency: float) -> bool:
    return (before.frequency - frequency) * (after.frequency - frequency) <= 0


def _at_frequency(period: Period, before: Orbit, after: Orbit, frequency: float) -> Orbit | None:
    """Return the orbit between these two that has this frequency."""
    guess = on_arc(period, before, after, share_at(period, before, after, np.array([frequency])))[0]
    guess[-1] = np.log(frequency)
    way = 1.0 if after.frequency > before.frequency else -1.0
    return converged_orbit(period, guess, way * np.eye(len(guess))[-1:])


def _step_passes(period: Period, before: Orbit, after: Orbit, orbit: Orbit) -> bool:
    """Return whether the curve between two neighbouring orbits passes through a third."""
    if min(orbit.length(each.point - orbit.point) for each in (before, after)) < ROUNDING_SHARE:
        return True
    found = _at_frequency(period, before, after, orbit.frequency) if _crosses(before, after, orbit.frequency) else None
    return found is not None and orbit.length(found.point - orbit.point) < SAME_ORBIT_DISTANCE


def _passes_through(piece: Piece, orbit: Orbit) -> bool:
    return any(_step_passes(piece.period, before, after, orbit) for before, after in pairwise(piece.orbits))


def _with_orbits_at(period: Period, orbits: list[Orbit], frequency: float) -> list[Orbit]:
    """Return the orbits, with one more wherever the curve crosses this frequency."""
    filled = orbits[:1]
    for before, after in pairwise(orbits):
        has_one = np.isclose([before.frequency, after.frequency], frequency, rtol=ROUNDING_SHARE, atol=0).any()
        if _crosses(before, after, frequency) and not has_one:
            filled += filter(None, [_at_frequency(period, before, after, frequency)])
        filled.append(after)
    return filled


def _with_stability_limits(period: Period, orbits: list[Orbit]) -> list[Orbit]:
    """Return the orbits, and a close pair more around each place where the motion gains or loses its stability."""
    filled = orbits[:1]
    for before, after in pairwise(orbits):
        if before.stable != after.stable:
            filled += [orbit for orbit in _bisected(period, before, after) if orbit not in (before, after)]
        filled.append(after)
    return filled


def _bisected(period: Period, before: Orbit, after: Orbit) -> tuple[Orbit, Orbit]:
    """Return two orbits on either side of the change of stability. Eight halvings leave them 0.01 % apart at most."""
    for _ in range(8):
        across = before.metric @ (after.point - before.point) @ before.metric
        middle = converged_orbit(period, on_arc(period, before, after, np.array([0.5]))[0], across[None])
        if not middle:
            break
        if middle.stable == before.stable:
            before = middle
        else:
            after = middle
    return before, after
