"""Following a curve of periodic motions through its folds, by steps along its own length."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from deddi_core.arrays import Array
from deddi_core.prediction.shooting import Period, Shot

# Lengths are shares of the motion's size. A change of frequency counts this many times its own share.
FREQUENCY_WEIGHT = 6.0
LONGEST_STEP, SHORTEST_STEP = 0.15, 1e-4
CORNER_STEP = 2e-3  # a step this short may turn as it likes: the curve has a corner where a contact first closes
WANTED_TURN, MOST_TURN = 0.15, 0.45  # rad, in one step
SETTLED = 2e-4  # Newton's last step
INWARD = 0.9  # of a slider's guessed position: one that has ceased to slip is then not left at the brink
MOST_ITERATIONS = 7
MOST_POINTS = 3000
WIDEST_BAND = 1.0  # a curve further away than this is not met by one step, and the band has a gap
BAND_SPACING = 4  # points between those at which the uncertainty is worked out


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic motion on a curve."""

    point: Array
    shot: Shot
    ruler: Array  # the length of a change of `point` is that of its product with this
    inverse: Array  # of the equations' slopes, with a last row across the curve

    @property
    def frequency(self) -> float:
        return float(np.exp(self.point[len(self.shot.miss)]))

    @property
    def tangent(self) -> Array:
        return self.inverse[:, -1] / self.length(self.inverse[:, -1])

    @property
    def rise(self) -> float:
        """Of the frequency's logarithm, per unit of length along the curve."""
        return float(self.tangent[len(self.shot.miss)])

    def length(self, change: Array) -> float:
        return float(np.linalg.norm(self.ruler @ change))


def settle(period: Period, point: Array, held: Array, iterations: int = MOST_ITERATIONS) -> Orbit | None:
    """Newton's method from a guess. The product of the point with each row of `held` stays as it is.

    The last row leads along the curve. A free motion needs one more before it, to fix its phase.
    """
    point = point.copy()
    point[: period.size][period.sliders] *= INWARD
    for _ in range(iterations):
        shot = period.shoot(point, sensitive=True)
        slopes = np.vstack([period.slopes(point, shot), held])
        if not np.isfinite(slopes).all():
            return None
        try:
            inverse = np.linalg.inv(slopes)
        except np.linalg.LinAlgError:
            return None
        change = -inverse[:, : period.size] @ shot.miss
        ruler = block_diag(period.ruler(shot), FREQUENCY_WEIGHT * np.eye(len(held)))
        orbit = Orbit(point + change, shot, ruler, inverse)
        if (length := orbit.length(change)) < SETTLED and shot.history.any():
            return orbit
        point = point + change / max(1.0, length * bool(shot.history.any()))
    return None


def follow(period: Period, orbit: Orbit, phase: Array, longest: Callable[[Orbit], float]) -> Iterator[Orbit]:
    """The orbits from this one on, until no step succeeds. `phase` is the rows that `settle` holds besides."""
    step = LONGEST_STEP / 4
    for _ in range(MOST_POINTS):
        yield orbit
        tangent, step = orbit.tangent, min(step, longest(orbit), LONGEST_STEP)
        way = orbit.ruler @ tangent
        held = np.vstack([phase, way @ orbit.ruler])
        while True:
            guess = orbit.point + step * tangent
            if found := settle(period, guess, held):
                onward, strayed = orbit.ruler @ found.tangent, orbit.length(found.point - guess)
                turn = max(np.arccos(min(float(way @ onward / np.linalg.norm(onward)), 1.0)), 2 * strayed / step)
                if turn < MOST_TURN or (step < CORNER_STEP and strayed < 10 * CORNER_STEP):
                    break
            step /= 2
            if step < SHORTEST_STEP:
                return
        orbit, step = found, max(step * float(np.clip(WANTED_TURN / (turn + 1e-9), 0.6, 1.8)), CORNER_STEP / 2)


def spread(
    period: Period,
    others: Iterable[Period],
    orbits: Sequence[Orbit],
    measure: Callable[[Period, Array], Array],
    exact: Iterable[int] = (),
) -> Array | None:
    """The standard deviation of what is measured at each orbit, a row each; None if there are no `others`.

    Each other model's curve is met by one Newton step across this one, which holds at a fold too. That is done at every
    few orbits, and at those listed as `exact`.
    """
    chosen = sorted({*range(0, len(orbits), BAND_SPACING), len(orbits) - 1, *exact})

    def corrected(by: Period, orbit: Orbit) -> Array:
        miss = by.shoot(orbit.point).miss * period.moving(orbit.shot)
        change = orbit.inverse[:, : by.size] @ miss
        return measure(by, orbit.point - change) * (1.0 if orbit.length(change) < WIDEST_BAND else np.nan)

    found = [[corrected(other, orbits[n]) for n in chosen] for other in others]
    if not found:
        return None
    stds = np.linalg.norm(np.subtract(found, [corrected(period, orbits[n]) for n in chosen]), axis=0)
    return np.column_stack([np.interp(range(len(orbits)), chosen, column) for column in stds.T])


def joined(pieces: Sequence[Array]) -> Array:
    """Tables with a row per orbit, as one with a column per orbit and NaN between the pieces."""
    gap = np.full((1, *pieces[0].shape[1:]), np.nan)
    return np.concatenate([part for piece in pieces for part in (gap, piece)][1:]).T
