"""Following a curve of periodic motions through its folds, by steps along its own length."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.prediction.shooting import Period, Shot
from deddi_core.signals.spectra import Spectrum

# Lengths along a curve are shares of the motion's size. A change of frequency counts this many times its own share,
# so that the flat parts of a curve get enough points too.
FREQUENCY_WEIGHT = 6.0
LONGEST_ARC_STEP = 0.15  # in that length: 2.5 % of the frequency; a peak then falls between two points by under 0.3 %
NEWTON_TOLERANCE = 2e-4  # in that length: Newton's last step, and so the error of a point, far under what a plot shows
# A step this short may turn as it likes: the curve has a corner where a contact first closes.
CORNER_STEP = 10 * NEWTON_TOLERANCE
WANTED_TURN_RAD = 0.15  # in one step; one that turns three times as much may have changed branch, and is halved
SLIDER_START_SHARE = 0.9  # of a slider's guessed position: one that has ceased to slip is then not left at its limit
STABILITY_TOLERANCE = 1e-4  # of a Floquet multiplier over 1; so slow a growth is within the integrator's error


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic motion on a curve."""

    point: Array
    shot: Shot
    metric: Array  # the length of a change of `point` is that of its product with this
    inverse: Array  # of the equations' slopes, with a last row across the curve

    @property
    def frequency(self) -> float:
        return float(np.exp(self.point[len(self.shot.mismatch)]))

    @property
    def tangent(self) -> Array:
        return self.inverse[:, -1] / self.length(self.inverse[:, -1])

    @property
    def rise(self) -> float:
        """Of the frequency's logarithm, per unit of length along the curve."""
        return float(self.tangent[len(self.shot.mismatch)])

    @cached_property
    def floquet_multiplier(self) -> float:
        """The largest one: how many times a disturbance can grow in a period."""
        return float(abs(np.linalg.eigvals(self.shot.monodromy)).max())

    @property
    def stable(self) -> bool:
        return self.floquet_multiplier < 1 + STABILITY_TOLERANCE

    def reversed(self) -> Orbit:
        """Return the same motion, with the curve leading the other way."""
        inverse = self.inverse.copy()
        inverse[:, -1] *= -1
        return replace(self, inverse=inverse)

    def length(self, change: Array) -> float:
        return float(np.linalg.norm(self.metric @ change))


def converged_orbit(period: Period, point: Array, held: Array, from_afar: bool = False) -> Orbit | None:
    """Return the orbit that Newton's method finds from a guess, or None. A guess `from_afar` gets more iterations.

    The product of the point with each row of `held` stays as it is. The last row leads along the curve. A free motion
    needs one more before it, to fix its phase.
    """
    point = point.copy()
    state = point[: period.size]
    state[period.sliders] += (1 - SLIDER_START_SHARE) * (period.resting_state - state)[period.sliders]
    iterations = 25 if from_afar else 7  # after a step along the curve, halving that step is quicker than going on
    for _ in range(iterations):
        shot = period.shoot(point, sensitive=True)
        slopes = np.vstack([period.slopes(point, shot), held])
        if not np.isfinite(slopes).all():
            return None
        try:
            inverse = np.linalg.inv(slopes)
        except np.linalg.LinAlgError:
            return None
        change = -inverse[:, : period.size] @ shot.mismatch
        metric = block_diag(period.metric(shot), FREQUENCY_WEIGHT * np.eye(len(held)))
        orbit = Orbit(point + change, shot, metric, inverse)
        length = orbit.length(change)
        if length < NEWTON_TOLERANCE:
            return orbit
        point = point + change / max(1.0, length)
    return None


def follow(period: Period, orbit: Orbit, phase: Array, longest: Callable[[Orbit], float]) -> Iterator[Orbit]:
    """Yield the orbits from this one on, until no step succeeds. `phase` is further rows to hold."""
    step = LONGEST_ARC_STEP / 4
    for _ in range(3000 + 100 * period.model.coordinates):  # a resonance takes under 100 steps
        yield orbit
        step = min(step, longest(orbit), LONGEST_ARC_STEP)
        stepped = _stepped(period, orbit, phase, step)
        if stepped is None:
            return
        orbit, step = stepped


def _stepped(period: Period, orbit: Orbit, phase: Array, step: float) -> tuple[Orbit, float] | None:
    """Return the next orbit and the length of the step after it; None if the curve cannot be followed on.

    A guess along the tangent is corrected across it. The step is halved until that succeeds without a sharp turn.
    """
    direction = orbit.metric @ orbit.tangent
    held = np.vstack([phase, direction @ orbit.metric])
    while True:
        guess = orbit.point + step * orbit.tangent
        if found := converged_orbit(period, guess, held):
            onward = orbit.metric @ found.tangent
            cosine = min(float(direction @ onward / np.linalg.norm(onward)), 1.0)
            correction = orbit.length(found.point - guess)
            turn = max(np.arccos(cosine), 2 * correction / step)  # between the tangents, or of an arc to the new point
            is_corner = step < CORNER_STEP and correction < 10 * CORNER_STEP
            if turn < 3 * WANTED_TURN_RAD or is_corner:
                # The next step aims at the wanted turn, and changes by less than the halving of a failed one.
                lengthening = float(np.clip(WANTED_TURN_RAD / (turn + ROUNDING_SHARE), 0.6, 1.8))
                return found, max(step * lengthening, CORNER_STEP / 2)
        step /= 2
        if step < NEWTON_TOLERANCE / 2:  # Newton's method could not tell such a step from none
            return None


def on_arc(period: Period, before: Orbit, after: Orbit, shares: Array) -> Array:
    """Return the points at these shares of the way between two neighbouring orbits, on a cubic with their tangents."""
    chord = after.point - before.point
    share = shares[:, None]
    first, last = (orbit.length(chord) * orbit.tangent - chord for orbit in (before, after))
    bulge = share * (1 - share) * ((1 - share) * first - share * last)
    bulge[:, np.flatnonzero(period.sliders)] = 0.0  # their tangents leap as they start to slip
    return before.point + share * chord + bulge


def share_at(period: Period, before: Orbit, after: Orbit, frequencies: Array) -> Array:
    """Return the shares of the way between two neighbouring orbits at which the curve has these frequencies."""
    shares = np.linspace(0, 1, 65)  # at which the cubic is tabulated, to be inverted
    way = 1.0 if after.frequency > before.frequency else -1.0
    logs = on_arc(period, before, after, shares)[:, period.size]
    return np.interp(way * np.log(frequencies), np.maximum.accumulate(way * logs), shares)


def changes(
    period: Period,
    others: Iterable[Period],
    orbits: Sequence[Orbit],
    measure: Callable[[Period, Array], Spectrum],
    exact: Iterable[int] = (),
) -> Iterator[tuple[list[int], Spectrum]]:
    """Yield for each other model some orbits' numbers, and a row for each with the change in what is measured there.

    The other model's curve is met by one Newton step across this one, which holds at a fold too. That is done at every
    fourth orbit, and at those listed as `exact`.
    """
    chosen = sorted({*range(0, len(orbits), 4), len(orbits) - 1, *exact})

    def corrected(by: Period, orbit: Orbit) -> Spectrum:
        point = orbit.point.copy()
        point[: by.size] += by.resting_state - period.resting_state
        change = orbit.inverse[:, : by.size] @ (by.shoot(point).mismatch * period.moving(orbit.shot))
        measured = measure(by, point - change)
        # A curve that lies further away than the motion is large is not met by one step, and the band has a gap.
        return measured if orbit.length(change) < 1 else np.full_like(measured, np.nan)

    own = np.array([corrected(period, orbits[n]) for n in chosen])
    for other in others:
        yield chosen, np.array([corrected(other, orbits[n]) for n in chosen]) - own


def joined(pieces: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return tables that have a row for each point as one with a column for each, and NaN between the pieces."""
    gap = np.full((1, *pieces[0].shape[1:]), np.nan)
    return np.concatenate([part for piece in pieces for part in (gap, piece)][1:]).T
