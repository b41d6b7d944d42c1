"""A traced curve and the linear modes, added up at points that are close enough for the resonances of both."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.prediction.continuation import FREQUENCY_WEIGHT, changes, on_arc, share_at
from deddi_core.prediction.linear_modes import LinearModes
from deddi_core.prediction.results import Mask
from deddi_core.prediction.shooting import FIRST_HARMONIC, ORBIT_ANGLES, ORBIT_SAMPLES, Period
from deddi_core.prediction.split import Cycles, Split, Variants
from deddi_core.prediction.tracing import Band, Piece
from deddi_core.progress import Progress
from deddi_core.signals.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class Branch:
    """A connected part of the whole model's curve. Each array has a row for each point."""

    piece: Piece | None  # None if nothing had to be traced
    place: Array  # along the piece: a whole number is one of its orbits, and a fraction lies between two
    frequency: Array  # Hz
    stable: Mask
    phasors: Spectrum  # of every coordinate's first harmonic
    cycles: Cycles

    def row_of(self, orbit: int) -> int:
        return int(np.searchsorted(self.place, orbit))


def linear_frequencies(linear: LinearModes, band: Band) -> Array:
    """Return frequencies in Hz that resolve each linear mode, and have one at its peak.

    A step is an eighth of the way to the nearest pole, so the phase turns by at most 7° from one to the next.
    """
    poles = linear.poles / (2 * np.pi)
    if not len(poles):
        return np.zeros(0)
    peaks = np.sqrt((poles.imag**2 - poles.real**2).clip(0))
    found = [band[0]]
    while found[-1] < band[1]:
        last = found[-1]
        to_pole = min(abs(poles - 1j * last).min(), last / 4)  # far from all poles, the steps stay at 3 %
        step = max(to_pole / 8, ROUNDING_SHARE * last)
        next_peak = peaks[peaks > last].min(initial=band[1])
        found.append(min(last + step, next_peak))
    return np.array(found)


def branch_of(split: Split, level: float, piece: Piece | None, wanted: Array) -> Branch:
    """Return the piece with points added at the `wanted` frequencies, and with the linear modes' motion."""
    if piece:
        place, frequency, stable, histories = map(np.array, zip(*_filled(piece, wanted), strict=True))
    else:
        frequency = wanted
        place = np.zeros(len(wanted))
        stable = np.ones(len(wanted), bool)
        histories = np.zeros((len(wanted), 2, len(split.traced), ORBIT_SAMPLES))
    phasors = np.zeros((len(frequency), split.model.coordinates), complex)
    phasors[:, split.traced] = histories[:, 0] @ FIRST_HARMONIC
    phasors[:, split.solved] = level * split.linear.phasors(frequency)
    turning = np.exp(1j * ORBIT_ANGLES)

    def whole_history(row: int) -> Array:
        displacement = np.outer(phasors[row], turning)
        history = np.array([displacement.real, -2 * np.pi * frequency[row] * displacement.imag])
        history[:, split.traced] = histories[row]
        return history

    return Branch(piece, place, frequency, stable, phasors, split.cycles(map(whole_history, range(len(frequency)))))


def _filled(piece: Piece, wanted: Array) -> Iterator[tuple[float, float, bool, Array]]:
    """Yield each point's place, frequency, stability and history. Between two orbits the state is interpolated."""
    for n, (before, after) in enumerate(pairwise(piece.orbits)):
        yield n, before.frequency, before.stable, before.shot.history
        low, high = sorted((before.frequency, after.frequency))
        between = wanted[(wanted > low * (1 + ROUNDING_SHARE)) & (wanted < high * (1 - ROUNDING_SHARE))]
        if not len(between):
            continue
        shares = np.sort(share_at(piece.period, before, after, between))
        for share, point in zip(shares, on_arc(piece.period, before, after, shares), strict=True):
            shot = piece.period.shoot(point)
            yield n + share, shot.frequency, before.stable and after.stable, shot.history
    last = piece.orbits[-1]
    yield len(piece.orbits) - 1, last.frequency, last.stable, last.shot.history


def uncertainty_of(
    branch: Branch,
    split: Split,
    level: float,
    variants: Variants,
    folds: Sequence[int],
    progress: Progress,
) -> Array:
    """Return each point's standard deviations: of its frequency, and then of each sensor's amplitude.

    Each variant's curve is met by one Newton step, and only the part of that step which lies across this curve counts.
    So a resonance that moves sideways has an uncertain frequency, and not an uncertain height.
    """
    frequency, harmonic = branch.frequency, branch.cycles.harmonic
    # Lengths are as in the continuation: shares of the motion's size, and a weighted share of the frequency.
    size = np.linalg.norm(harmonic, axis=1).clip(np.finfo(float).tiny)
    along_frequency, along = _unit_tangent(frequency, harmonic, size)
    outward = np.exp(-1j * np.angle(harmonic))  # turns a change of a phasor so that its real part is that of its size
    along_amplitude = (along * outward).real * size[:, None]
    at_folds = [branch.row_of(fold) for fold in folds]

    variance = np.zeros((len(frequency), 1 + split.model.dofs))
    for done, (shift, change) in enumerate(_variant_changes(branch, split, level, variants, folds)):
        progress(done / len(variants), "Working out the band")
        # How far the step goes along the curve, which is taken out of it.
        slide = FREQUENCY_WEIGHT * shift / frequency * along_frequency + np.vecdot(along, change).real / size
        slide[at_folds] = 0.0  # there the step in frequency is the jump's own, which the chord would only blur
        variance[:, 0] += (shift - slide * along_frequency * frequency / FREQUENCY_WEIGHT) ** 2
        variance[:, 1:] += ((change * outward).real - slide[:, None] * along_amplitude) ** 2
    return np.sqrt(variance)


def _unit_tangent(frequency: Array, harmonic: Spectrum, size: Array) -> tuple[Array, Spectrum]:
    """Return the curve's direction at each point: its part in frequency, and that in each sensor's phasor."""
    along_frequency = FREQUENCY_WEIGHT * np.gradient(np.log(frequency))
    along = np.gradient(harmonic, axis=0) / size[:, None]
    length = np.hypot(along_frequency, np.linalg.norm(along, axis=1)).clip(np.finfo(float).tiny)
    return along_frequency / length, along / length[:, None]


def _variant_changes(
    branch: Branch, split: Split, level: float, variants: Variants, folds: Sequence[int]
) -> Iterator[tuple[Array, Spectrum]]:
    """Yield for each variant the Newton step onto its curve: in Hz, and in each sensor's phasor, at every point."""
    frequency = branch.frequency
    dynamic = split.linear.dynamic_stiffness(frequency)
    nominal = branch.phasors[:, split.solved]
    traced_changes = _traced_changes(branch, level, [other for other, moves in variants if moves], folds)
    for other, moves_traced in variants:
        shift = np.zeros(len(frequency))
        step = np.zeros_like(branch.phasors)
        changed = other.linear.differs_from(split.linear)
        if moves_traced and branch.piece:
            shift, step[:, split.traced] = next(traced_changes)
            changed[:] = True
        theirs = other.linear.only(changed)
        resisted = np.multiply(theirs.dynamic_stiffness(frequency + shift), nominal[:, changed])
        step[:, np.array(split.solved, int)[changed]] = (level * theirs.participation - resisted) / dynamic[:, changed]
        change = _at_sensors(other.reading, step, frequency)
        if not np.array_equal(other.reading, split.reading):
            change += _at_sensors(other.reading - split.reading, branch.phasors, frequency)
        yield shift, change


def _at_sensors(reading: Array, phasors: Spectrum, frequency: Array) -> Spectrum:
    """Return the sensors' phasors from those of the coordinates. Complex mode shapes read the velocities too."""
    count = phasors.shape[1]
    if reading[:, count:].any():
        omega = 2 * np.pi * frequency[:, None]
        phasors = np.hstack([phasors, 1j * omega * phasors])
    else:
        reading = reading[:, :count]
    used = reading.any(0) & phasors.any(0)
    return phasors[:, used] @ reading[:, used].T


def _traced_changes(
    branch: Branch, level: float, others: Sequence[Split], folds: Sequence[int]
) -> Iterator[tuple[Array, Spectrum]]:
    """Yield for each other model the change at each point: of the frequency, and of the traced coordinates' phasors."""
    if not branch.piece:
        return
    period, orbits = branch.piece.period, branch.piece.orbits

    def measure(by: Period, point: Array) -> Spectrum:
        shot = by.shoot(point)
        return np.append(shot.frequency, shot.history[0] @ FIRST_HARMONIC)

    # The changes turn with the motion's phase. Taken relative to that, they can be interpolated between distant orbits.
    drive = period.model.drive_vector()
    phase = np.unwrap([np.angle(drive @ orbit.shot.history[0] @ FIRST_HARMONIC) for orbit in orbits])
    turned = np.exp(1j * np.interp(branch.place, np.arange(len(orbits)), phase))[:, None]
    periods = (period.of_other(other.nonlinear) for other in others if other.nonlinear)
    for chosen, change in changes(period, periods, orbits, measure, folds):
        relative = change[:, 1:] * np.exp(-1j * phase[chosen])[:, None]
        phasors = np.column_stack([np.interp(branch.place, chosen, column) for column in relative.T])
        yield np.interp(branch.place, chosen, change[:, 0].real), turned * phasors
