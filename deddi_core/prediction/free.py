"""Backbones with all their harmonics: the free periodic motions that grow out of each mode.

The dampers are left out. What a joint or a contact still takes from each cycle is fed back in proportion to the
momentum, as in Krack's extended periodic motion concept; without such elements that feed comes out as zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.prediction import conditions, wells
from deddi_core.prediction.continuation import LONGEST_ARC_STEP, Orbit, changes, converged_orbit, follow, joined
from deddi_core.prediction.results import NonlinearMode
from deddi_core.prediction.shooting import FIRST_HARMONIC, ORBIT_ANGLES, ORBIT_SAMPLES, Period
from deddi_core.prediction.split import Cycles, Split, Variants
from deddi_core.progress import Progress, portion, silent
from deddi_core.signals.spectra import Spectrum

BACKBONE_START_SHARE = 0.003  # of the largest size: so small a motion is all but linear, and the mode is a good guess
BACKBONE_SLOWEST_SHARE = 0.02  # of the mode's frequency, where a curve ends that would otherwise soften without limit


class _Start(NamedTuple):
    """A mode at small amplitude. One with no stiffness at rest has a frequency of 0."""

    frequency: float  # Hz
    shape: Array  # over all the coordinates
    coordinate: int | None  # of a linear mode; None for one that must be traced


class _Piece(NamedTuple):
    """A connected part of a backbone, with a row for each point."""

    frequency: Array  # Hz
    energy: Array  # J
    cycles: Cycles
    std: Array  # of the frequency, the energy, and each sensor's amplitude


def backbones(
    model: Model, amplitude: float | None = None, *, progress: Progress = silent
) -> tuple[NonlinearMode, ...]:
    """Return each mode's frequency against its size, through any internal resonance.

    A curve ends where a sensor moves by `amplitude` (m), or by default at 1.5 times the largest measured displacement.
    """
    if amplitude is not None:
        conditions.positive(amplitude, "amplitude")
    elif not (model.valid_range and model.valid_range.displacement):
        raise DeddiError("The model does not record the range that it was fitted over. Give the largest amplitude.")
    split = Split(model)
    if amplitude:
        weights = model.sensor_matrix() / amplitude
    else:
        weights = conditions.reach_weights(model) / conditions.EXTRAPOLATION_RATIO
    variants = list(split.variants())
    starts = sorted(_starts(split), key=lambda start: start.frequency)
    found, missing = [], []
    for number, start in enumerate(starts, 1):
        size = abs(weights @ start.shape).max()
        if not size > 0:
            continue
        if start.coordinate is None:
            own_part = portion(progress, (number - 1) / len(starts), number / len(starts))
            tracer = _Tracer(split, variants, weights[:, split.traced], own_part)
            pieces = tracer.backbone(start.frequency, start.shape[split.traced] / size)
            warnings = [
                f"The backbone of mode {number} could not be followed on from {f:.4g} Hz." for f in tracer.stuck
            ]
        else:
            pieces = [_linear_backbone(split, variants, start.coordinate, 1 / size)]
            warnings = []
        if pieces:
            found.append(_nonlinear_mode(split, number, pieces, warnings, bool(variants)))
        else:
            missing.append(f"The backbone of mode {number} could not be started, and is left out.")
    if not found:
        raise DeddiError("The model has no mode that oscillates. Give it a spring.")
    return tuple(replace(mode, warnings=(*mode.warnings, *missing)) for mode in found)


def _starts(split: Split) -> Iterator[_Start]:
    """Yield the undamped modes about the position of rest, without the residual modes and those of a rigid body."""
    count = split.model.coordinates
    first_residual = count - split.model.residual_modes
    for coordinate, stiffness in zip(split.solved, split.linear.stiffness, strict=True):
        if coordinate < first_residual:
            yield _Start(float(np.sqrt(stiffness) / (2 * np.pi)), np.eye(count)[coordinate], coordinate)
    if not split.nonlinear:
        return
    squares, shapes = eig(wells.stiffness_at(_undamped(split.nonlinear), split.rest), np.diag(split.nonlinear.masses))
    for square, own in zip(squares.real, shapes.real.T, strict=True):
        shape = np.zeros(count)
        shape[split.traced] = own
        if abs(shape).argmax() >= first_residual:
            continue
        if square > ROUNDING_SHARE * abs(squares).max():
            yield _Start(float(np.sqrt(square) / (2 * np.pi)), shape, None)
        # With no stiffness at rest, it is a rigid body's unless a nonlinear spring resists a large motion.
        elif _balanced_frequency(split.nonlinear, split.rest, own) > 1e-4 * np.sqrt(abs(squares).max()):
            yield _Start(0.0, shape, None)


def _linear_backbone(split: Split, variants: Variants, coordinate: int, largest: float) -> _Piece:
    """Return a linear mode's backbone, which has one frequency, up to this amplitude of its coordinate."""
    index = split.solved.index(coordinate)
    sizes = largest * np.geomspace(BACKBONE_START_SHARE, 1.0, 40)  # enough points to show where it leaves the range
    omega = np.sqrt(split.linear.stiffness[index])
    history = np.zeros((2, split.model.coordinates, ORBIT_SAMPLES))
    history[:, coordinate] = np.cos(ORBIT_ANGLES), -omega * np.sin(ORBIT_ANGLES)
    frequency = omega / (2 * np.pi)
    energy = 0.5 * split.model.masses[coordinate] * (omega * sizes) ** 2
    squares = np.array([other.linear.stiffness[index] for other, _ in variants])
    std = np.zeros((len(sizes), 2 + split.model.dofs))
    std[:, 0] = frequency * np.linalg.norm(squares / omega**2 - 1) / 2
    return _Piece(np.full(len(sizes), frequency), energy, split.cycles(size * history for size in sizes), std)


class _Tracer:
    """Follows the backbone of a nonlinear mode. It ends where `weights` @ displacement reaches 1."""

    def __init__(self, split: Split, variants: Variants, weights: Array, progress: Progress) -> None:
        assert split.nonlinear
        self.split, self.variants, self.weights, self.progress = split, variants, weights, progress
        self.model = _undamped(split.nonlinear)
        self.stuck: list[float] = []  # Hz

    def backbone(self, frequency: float, shape: Array) -> list[_Piece]:
        """Return the mode's backbone. With two wells, a second piece has the motions that swing across both."""
        rest, hill = self.split.rest, self.split.equilibria[-1]
        if not frequency:  # it starts from the smallest size, of a tenth or more, at which it has a frequency
            sizes = (size for size in np.geomspace(0.1, 1, 9) if _balanced_frequency(self.model, rest, size * shape))
            return self._both_ways(rest, next(sizes, 1.0) * shape)
        period = Period(self.model, 0.0, rest)
        start, phase = _start(period, frequency, BACKBONE_START_SHARE * shape)
        if not start:
            return []
        orbits = self._followed(period, start, phase)
        pieces = [self._piece(period, orbits)]
        if self._size(period, orbits[-1]) >= 1:
            return pieces
        # Near the top of the hill the period grows without limit, and the curve stops.
        if not hill.stable and self._nears(period, orbits[-1], hill.position):
            # In Duffing's two wells, a motion crosses the hill if it reaches over √2 times as far as a well.
            return pieces + self._both_ways(hill.position, 1.8 * (rest - hill.position))
        self._note_if_stuck(period, orbits)
        return pieces

    def _both_ways(self, centre: Array, shape: Array) -> list[_Piece]:
        """Return the backbone through a motion of about this shape and size, for want of a small one to start from."""
        period = Period(self.model, 0.0, centre)
        frequency = _balanced_frequency(self.model, centre, shape)
        if not frequency:
            return []
        start, phase = _start(period, frequency, shape)
        if not start:
            return []
        larger = self._followed(period, start, phase)
        self._note_if_stuck(period, larger)
        smaller = self._followed(period, start.reversed(), phase, growing=False)
        return [self._piece(period, smaller[:0:-1] + larger)]

    def _followed(self, period: Period, start: Orbit, phase: Array, growing: bool = True) -> list[Orbit]:
        """Return the orbits from the start on, until they are large enough, or have become far smaller or slower."""
        orbits, first_size = [], self._size(period, start)
        for orbit in follow(period, start, phase, lambda _: LONGEST_ARC_STEP):
            orbits.append(orbit)
            size = self._size(period, orbit)
            self.progress(min(size, 1.0), "Following the backbones")
            has_arrived = size >= 1 if growing else not first_size / 4 < size <= first_size
            if has_arrived or orbit.frequency < BACKBONE_SLOWEST_SHARE * start.frequency:
                break
        return orbits

    def _note_if_stuck(self, period: Period, orbits: Sequence[Orbit]) -> None:
        is_too_slow = orbits[-1].frequency < BACKBONE_SLOWEST_SHARE * orbits[0].frequency
        if self._size(period, orbits[-1]) < 1 and not is_too_slow:
            self.stuck.append(orbits[-1].frequency)

    def _size(self, period: Period, orbit: Orbit) -> float:
        return float(abs(self.weights @ (orbit.shot.history[0] - period.rest[:, None])).max())

    @staticmethod
    def _nears(period: Period, orbit: Orbit, position: Array) -> bool:
        """Return whether the motion goes over four fifths of the way from its rest to this position."""
        nearest = np.linalg.norm(orbit.shot.history[0] - position[:, None], axis=0).min()
        return bool(nearest < 0.2 * np.linalg.norm(period.rest - position))

    def _piece(self, period: Period, orbits: Sequence[Orbit]) -> _Piece:
        """Return the orbits' frequencies and energies, with what the sensors see of them and their uncertainty."""
        histories = np.zeros((len(orbits), 2, self.split.model.coordinates, ORBIT_SAMPLES))
        histories[:, :, self.split.traced] = [orbit.shot.history for orbit in orbits]
        return _Piece(
            np.array([orbit.frequency for orbit in orbits]),
            np.array([period.energy(orbit.shot) for orbit in orbits]),
            self.split.cycles(histories),
            _orbit_stds(self.split, self.variants, period, orbits),
        )


def _balanced_frequency(model: Model, centre: Array, shape: Array) -> float:
    """Return the frequency in Hz of a cosine with this shape about the centre, by balancing the first harmonic."""
    cosine = np.cos(ORBIT_ANGLES)
    force = wells.static_force(model)(centre + np.outer(cosine, shape)) @ shape
    square = 2 * np.mean(force * cosine) / np.dot(model.masses, shape**2)
    return float(np.sqrt(square) / (2 * np.pi)) if square > 0 else 0.0


def _orbit_stds(split: Split, variants: Variants, period: Period, orbits: Sequence[Orbit]) -> Array:
    """Return each orbit's standard deviations: of its frequency, its energy, and each sensor's amplitude."""

    def measure(by: Period, point: Array) -> Spectrum:
        shot = by.shoot(point)
        return np.concatenate([[shot.frequency, by.energy(shot)], (shot.history @ FIRST_HARMONIC).ravel()])

    columns = [*split.traced, *(split.model.coordinates + r for r in split.traced)]
    moving = (other.nonlinear for other, moves_traced in variants if moves_traced and other.nonlinear)
    changed = changes(period, (period.of_other(_undamped(model)) for model in moving), orbits, measure)
    phasors = np.array([(orbit.shot.history @ FIRST_HARMONIC).ravel() for orbit in orbits])
    nominal = abs(phasors @ split.reading[:, columns].T)
    variance = np.zeros((len(orbits), 2 + split.model.dofs))
    for other, moves_traced in variants:
        change = np.zeros((len(orbits), 2 + len(columns)), complex)
        if moves_traced:
            chosen, table = next(changed)
            change = np.column_stack([np.interp(range(len(orbits)), chosen, column) for column in table.T])
        variance[:, :2] += change[:, :2].real ** 2
        variance[:, 2:] += (abs((phasors + change[:, 2:]) @ other.reading[:, columns].T) - nominal) ** 2
    return np.sqrt(variance)


def _undamped(model: Model) -> Model:
    """Return the model without its dampers. A formula stays, since it may hold a spring too."""
    kept = tuple(e for e in model.elements if e.definition.kind != "damper" or e.law == "formula")
    return replace(model, elements=kept)


def _start(period: Period, frequency: float, shape: Array) -> tuple[Orbit | None, Array]:
    """Return the orbit of this mode, and the row that keeps every motion starting as that mode turns round."""
    count = len(shape)
    point = np.append(period.resting_state, [np.log(frequency), 0.0])
    point[:count] += shape
    held = np.zeros((2, period.size + 2))  # the mode's velocity, and its displacement
    held[0, count : 2 * count] = held[1, :count] = shape * period.model.masses / np.dot(shape, shape)
    return converged_orbit(period, point, held, from_afar=True), held[:1]


def _nonlinear_mode(
    split: Split, number: int, pieces: Sequence[_Piece], own_warnings: Sequence[str], has_std: bool
) -> NonlinearMode:
    """Return the pieces of one mode's backbone as a whole, with its warnings."""
    reach = joined([piece.cycles.reach for piece in pieces])
    std = joined([piece.std for piece in pieces])
    warnings = [
        *conditions.model_warnings(split.model, reach, left_range=False, has_std=has_std),
        *split.well_warnings(),
        *own_warnings,
    ]
    if not split.model.scaled:
        warnings.append("The model's scale of mass is unknown, so its energies are only relative.")
    return NonlinearMode(
        frequency=joined([piece.frequency for piece in pieces]),
        frequency_std=std[0] if has_std else None,
        amplitude=abs(joined([piece.cycles.harmonic for piece in pieces])),
        amplitude_std=std[2:] if has_std else None,
        peak=joined([piece.cycles.peak for piece in pieces]),
        reach=reach,
        beyond=reach > ALLOWED_REACH,
        warnings=tuple(warnings),
        mode=number,
        energy=joined([piece.energy for piece in pieces]),
        energy_std=std[1] if has_std else None,
    )
