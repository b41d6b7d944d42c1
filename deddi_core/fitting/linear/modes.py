"""Linear modes fitted to records: their poles, real or complex shapes, and residuals for what lies outside the band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.error_scale import LEAST_IMPROVEMENT
from deddi_core.fitting.fit import Records
from deddi_core.fitting.least_squares import LEAST_RIDGE
from deddi_core.fitting.linear import responses
from deddi_core.fitting.linear.poles import refined_poles
from deddi_core.fitting.linear.shapes import fitted_shapes, participation_in
from deddi_core.fitting.linear.sums import Sums, in_band, relative_motion, sums_of
from deddi_core.fitting.scores import displacements
from deddi_core.models.modes import pole_of
from deddi_core.progress import Progress, silent
from deddi_core.records.band import UNDER_LOWEST
from deddi_core.records.observation import Observation
from deddi_core.signals.spectra import Spectrum

# A residual is a mode outside the band, so that the model stays one of masses and springs.
# A ratio of frequencies. A mode so far below another is a mass line there to within 1 %, which is where the lower
# residual lies under the band, and where modal testers put a suspension.
MASS_LINE_RATIO = 0.1
# Times the band's upper end. The flexibility then rises by a third toward that end, as real modes above it make it do.
UPPER_RESIDUAL_RATIO = 2.0
RESIDUAL_DAMPING_RATIO = 0.05  # of critical; enough for a residual not to ring on
MOST_RESIDUALS = 3  # on each side, for several struck points: a plate has three rigid-body modes out of its plane
# Of the squared signal, that a residual or complex shapes must remove. With less, a residual is kept merely for what it
# absorbs of a joint's nonlinearity.
NOTICEABLE_MISFIT = 2e-5


@dataclass(frozen=True, eq=False)
class LinearModes:
    poles: Spectrum  # rad/s; the residuals come last
    residuals: int
    shapes: Spectrum  # Φ + iΨ: (sensors, modes)
    participation: dict[int, Spectrum]  # for each hit: b, which is real; or a free decay's amplitude and phase
    cost: float  # squared error over squared signal

    def only(self, kept: Sequence[int]) -> LinearModes:
        """Return these of the modes, in rising order."""
        chosen = list(kept)
        residuals = sum(mode >= len(self.poles) - self.residuals for mode in chosen)
        participation = {hit: own[chosen] for hit, own in self.participation.items()}
        return LinearModes(self.poles[chosen], residuals, self.shapes[:, chosen], participation, self.cost)

    def motion(self, observation: Observation, kept: Sequence[int]) -> Array:
        """Return what these of the modes add to the observation's measured rows."""
        count, chosen = len(self.poles), np.zeros(len(self.poles), bool)
        chosen[list(kept)] = True
        signals, residues = np.zeros((2 * count, observation.samples)), np.zeros_like(self.shapes)
        if observation.peak:
            signals = responses.signals(self.poles, observation, True, observation.order)
            residues = self.shapes * self.participation[observation.hit]
        coefficients = np.hstack([residues.real, residues.imag])
        added = (coefficients * np.tile(chosen, 2)) @ signals
        if observation.at_rest:
            return added
        # Only a mode under half the rate can still be ringing in this record.
        rings = (np.arange(count) < count - self.residuals) & (self.poles.imag < np.pi * observation.rate)
        earlier = responses.signals(self.poles[rings], observation, False, observation.order)
        passed = in_band(observation, earlier)
        left = in_band(observation, relative_motion(observation) - coefficients @ signals)
        amplitudes = left @ passed.T @ least_squares.inverse(passed @ passed.T, LEAST_RIDGE)
        return added + (amplitudes * np.tile(chosen[rings], 2)) @ earlier

    def largest_displacements(self, observation: Observation) -> Array:
        """Return the largest that each mode's coordinate gets in this record."""
        displacements = responses.signals(self.poles, observation, bool(observation.peak), 0)[: len(self.poles)]
        return np.abs(self.participation[observation.hit]) * np.abs(displacements).max(1)

    def with_participation_in(self, records: Records) -> LinearModes:
        """Return the same modes, with the participation that these further records show."""
        found = {each.hit: participation_in(each, self.shapes) for each in sums_of(records, self.poles)}
        return replace(self, participation=found | self.participation)


def linear_modes(records: Records, poles: Spectrum, progress: Progress = silent, real: bool = False) -> LinearModes:
    """Return the modes with poles near these, fitted to the records. With no poles, it may still find residuals.

    The shapes are complex if that is an improvement, unless they must be `real`.
    """
    outside = _residual_poles(records)
    if not len(poles) + len(outside):
        return _no_modes(records, sums_of(records, outside))
    poles, sums = refined_poles(records, poles, outside, progress)
    every = np.concatenate([poles, outside])
    points = len({each.drive_dof for each in records.observations if each.peak})

    def with_residuals(offered: Sequence[int]) -> LinearModes:
        """Return the fit with those of the offered residuals that improve it."""
        modes = list(range(len(poles)))
        for residual in _worthwhile_residuals(sums, modes, offered):
            modes += [residual] * min(points, len(sums[0].weights), MOST_RESIDUALS)
        if not modes:
            return _no_modes(records, sums)
        found = fitted_shapes(sums, modes, real=True)
        if not real:
            with_complex_shapes = fitted_shapes(sums, modes, real=False)
            if is_improvement(found.cost, with_complex_shapes.cost):
                found = with_complex_shapes
        participation = {hit.hit: own for hit, own in zip(sums, found.participation, strict=True)}
        return LinearModes(every[modes], len(modes) - len(poles), found.shapes, participation, found.cost)

    linear = with_residuals(range(len(poles), len(every)))
    lower = [r for r in range(len(poles), len(linear.poles)) if linear.poles[r] == outside[0]]
    if lower and not _shows_in_the_displacement(linear, lower, records):
        return with_residuals([len(every) - 1])
    return linear


def _shows_in_the_displacement(linear: LinearModes, lower: Sequence[int], records: Records) -> bool:
    """Return whether the lower residual halves the error in displacement, on the hardest record.

    An error in the pulse passes for a mass line in the accelerations. Were that kept, the model would drift away
    like a free body, and its displacements would be far off.
    """
    hardest = max(records.observations, key=lambda each: each.peak or 0.0)
    error = relative_motion(hardest) - linear.motion(hardest, range(len(linear.poles)))
    without_it = error + linear.motion(hardest, lower)

    def variance(rows: Array) -> float:
        return float(displacements(rows - rows[:, :1], hardest).var(1).sum())

    return variance(error) < variance(without_it) / 2


def is_improvement(cost_without: float, cost_with: float) -> bool:
    """Return whether a residual or complex shapes lower the cost by enough to be kept."""
    return cost_without - cost_with > LEAST_IMPROVEMENT * cost_without + NOTICEABLE_MISFIT


def _no_modes(records: Records, sums: Sequence[Sums]) -> LinearModes:
    nothing = np.zeros(0, complex)
    shapes = np.zeros((len(sums[0].weights), 0), complex)
    cost = sum(float(hit.weights @ hit.squares) for hit in sums)
    return LinearModes(nothing, 0, shapes, dict.fromkeys(records.hits, nothing), cost)


def _residual_poles(records: Records) -> Spectrum:
    """Return the poles of the lower and the upper residual. Without a drive, nothing outside the band shows in it."""
    if not records.has_drive:
        return np.zeros(0, complex)
    first = records.observations[0]
    low, high = first.limits
    lower = MASS_LINE_RATIO * (low or first.band.lowest / UNDER_LOWEST)
    return np.array([pole_of(hertz, RESIDUAL_DAMPING_RATIO) for hertz in (lower, UPPER_RESIDUAL_RATIO * high)])


def _worthwhile_residuals(sums: Sequence[Sums], modes: list[int], offered: Sequence[int]) -> list[int]:
    """Return those of the offered residuals that improve the fit, taken best first."""
    kept, left = list[int](), list(offered)
    while left:
        best = min(left, key=lambda residual: _cost_with(sums, [*modes, *kept, residual]))
        if not is_improvement(_cost_with(sums, [*modes, *kept]), _cost_with(sums, [*modes, *kept, best])):
            break
        kept.append(best)
        left.remove(best)
    return sorted(kept)


def _cost_with(sums: Sequence[Sums], modes: Sequence[int]) -> float:
    """Return the cost if each hit has residues of its own for these modes."""
    total = len(sums[0].gram) // 2
    signals = np.array([*modes, *(total + mode for mode in modes)], int)
    return sum(hit.of(signals).cost(hit.of(signals).best_coefficients()) for hit in sums)
