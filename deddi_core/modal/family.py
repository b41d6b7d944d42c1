"""Points of a survey that are out of family, and worth striking again while the hammer is still there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.modal.curves import CHANGE_SIGMAS
from deddi_core.modal.results import ModalAnalysis, Mode
from deddi_core.modal.reversed_points import reversed_points
from deddi_core.modal.shape_set import shapes_of
from deddi_core.records.dof import Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import QUANTITIES
from deddi_core.records.noise import MAD_TO_SIGMA
from deddi_core.signals.spectra import Spectrum

FEWEST_FAMILY_POINTS = 4  # points: the fewest among which one can stand out
GOOD_COHERENCE = 0.9  # at the resonances; the usual rule for accepting an impact test's FRF
LEAST_POINT_SHIFT = 0.003  # of a natural frequency; a laboratory's temperature moves one nearly as far in a day
WIDEST_SHIFT = 0.05  # likewise, that a peak is followed; further off it may be the next mode's
CLEAR_PEAK = 0.9  # of the energy that the other modes leave near one; if its pole explains less, the peak is smeared
PROMINENT_SHARE = 0.25  # of an FRF's energy near a mode, that the mode must hold for its frequency to be read there
# Rms difference of two reciprocal FRFs over their mean; a careful test reaches a third of it.
RECIPROCITY_TOLERANCE = 0.3
OPPOSED_CORRELATION = -0.7  # a correlation, 45° from exact opposition; noise and delays turn no phase so far


@dataclass(frozen=True)
class Flag:
    drive: Dof  # the struck point
    code: str  # "coherence", "frequency", "sign" or "reciprocity"
    message: str  # what was found, and the remedy
    sensor: Dof | None = None  # if the fault lies with one sensor's point


@dataclass(frozen=True)
class _Place:
    """A point of the side that roves, and its rows among the FRFs."""

    drive: Dof
    sensor: Dof | None
    rows: list[int]

    @property
    def dof(self) -> Dof:
        return self.drive if self.sensor is None else self.sensor

    def flag(self, code: str, message: str) -> Flag:
        return Flag(self.drive, code, f"Point {self.dof}: {message}", self.sensor)


@dataclass(frozen=True)
class _Peak:
    """A mode's peak at one place, as the one pole that fits it best."""

    shift: float  # above the mode's frequency, as a share
    misfit: float  # the sum of squares that the pole leaves
    is_single: bool  # whether that pole explains it
    is_prominent: bool

    @property
    def is_clear(self) -> bool:
        return self.is_single and self.is_prominent


def out_of_family(analysis: ModalAnalysis, geometry: Geometry | None = None) -> tuple[Flag, ...]:
    """Return a flag for each fault of each point.

    Away from a driving point and a reciprocal pair, a reversed sign shows only against the geometry's neighbours.
    """
    frfs = analysis.measured
    if frfs is None or frfs.base:
        return ()
    places = _places(analysis, frfs)
    # Only the resonances are judged, since noise rules where nothing moves.
    lines = np.concatenate([_lines_near(mode, frfs.frequencies, mode.damping_ratio) for mode in analysis.modes])
    backwards = list(_reversed_driving_points(frfs, lines, geometry))
    flags = [
        # A nonlinear structure's hits disagree whatever the tester does, so there only a family can tell.
        *(
            _poor_coherence(frfs, lines, places)
            if len(places) >= FEWEST_FAMILY_POINTS or not analysis.nonlinear
            else ()
        ),
        *_shifted(analysis, frfs, places),
        *backwards,
        *_not_reciprocal(frfs, lines, geometry, {flag.drive for flag in backwards}),
        *(_against_neighbours(analysis, geometry, places) if geometry else ()),
    ]
    first: dict[tuple[Dof, Dof | None, str], Flag] = {}
    for flag in flags:
        first.setdefault((flag.drive, flag.sensor, flag.code), flag)
    return tuple(first.values())


def _places(analysis: ModalAnalysis, frfs: FrfSet) -> list[_Place]:
    sensors_rove = len(analysis.drives) == 1 and len(analysis.sensors) > 1
    rows: dict[Dof, list[int]] = {}
    for row, dof in enumerate(frfs.responses if sensors_rove else frfs.drives):
        rows.setdefault(dof, []).append(row)
    return [_Place(frfs.drives[own[0]], dof if sensors_rove else None, own) for dof, own in rows.items()]


def _lines_near(mode: Mode, frequencies: Array, share: float) -> np.ndarray:
    """Return the indices of the lines within a share of a mode's frequency, and one more on either side."""
    low, high = np.searchsorted(frequencies, mode.frequency * np.array([1 - share, 1 + share]))
    return np.arange(max(low - 1, 0), min(high + 1, len(frequencies)))


def _poor_coherence(frfs: FrfSet, lines: np.ndarray, places: list[_Place]) -> Iterator[Flag]:
    """Yield a flag for each point with poor coherence at the resonances, weighted by the response."""
    if frfs.coherence is None:
        return
    losses = {}
    for index, place in enumerate(places):
        coherence = frfs.coherence[place.rows][:, lines]
        weights = abs(frfs.values[place.rows][:, lines]) ** 2
        known = np.isfinite(coherence) & (weights > 0)
        if known.any():
            losses[index] = 1 - np.average(coherence[known], weights=weights[known])
    usual = float(np.median(list(losses.values()))) if len(losses) >= FEWEST_FAMILY_POINTS else 0.0
    for index, loss in losses.items():
        if loss > max(1 - GOOD_COHERENCE, CHANGE_SIGMAS * usual):
            yield places[index].flag(
                "coherence",
                f"the coherence at the resonances is {1 - loss:.2f}, so its hits disagree. Strike it again, on the "
                "same spot and equally hard each time.",
            )


def _shifted(analysis: ModalAnalysis, frfs: FrfSet, places: list[_Place]) -> Iterator[Flag]:
    """Yield a flag for each point at which a mode's peak lies elsewhere than at the others, or is smeared."""
    if len(places) < FEWEST_FAMILY_POINTS:
        return
    # A peak that has moved far at one point may be listed as a mode of its own, which no other point shows.
    modes = [mode for mode in analysis.modes if not _at_one_point_only(mode, places[0].sensor is not None)]
    for mode in modes:
        peaks = _peaks(mode, [other for other in modes if other is not mode], frfs, places)
        if sum(peak.is_clear for peak in peaks) < FEWEST_FAMILY_POINTS:
            continue
        shifts = np.array([peak.shift for peak in peaks if peak.is_clear])
        usual = np.median(shifts)
        usual_misfit = np.median([peak.misfit for peak in peaks])
        scatter = MAD_TO_SIGMA * np.median(abs(shifts - usual))  # a standard deviation that one outlier cannot raise
        name = f"the mode at {mode.frequency * (1 + usual):.4g} Hz"
        smeared = [
            p for p in peaks if p.is_prominent and not p.is_single and p.misfit > CHANGE_SIGMAS**2 * usual_misfit
        ]
        if len(smeared) >= FEWEST_FAMILY_POINTS:  # so many show a mode that is not listed, and no fault of theirs
            smeared = []
        for place, peak in zip(places, peaks, strict=True):
            change = peak.shift - usual
            if peak.is_clear and abs(change) > max(LEAST_POINT_SHIFT, mode.damping_ratio, CHANGE_SIGMAS * scatter):
                fault = f"is {100 * abs(change):.2g} % {'higher' if change > 0 else 'lower'} here than"
            elif peak in smeared:
                fault = "has a smeared peak here, and a sharp one"
            else:
                continue
            yield place.flag(
                "frequency",
                f"{name} {fault} at the other points. Check the supports, the cables and the sensors' mounting, and "
                "strike it again as hard as the others.",
            )


def _at_one_point_only(mode: Mode, sensors_rove: bool) -> bool:
    energies = abs(mode.complex_shape if sensors_rove else mode.complex_participation) ** 2
    return bool(energies.max() > CLEAR_PEAK * energies.sum())


def _peaks(mode: Mode, others: list[Mode], frfs: FrfSet, places: list[_Place]) -> list[_Peak]:
    """Return the mode's peak at each place; none at all if too few lines lie near it.

    Each trial shift is a least-squares fit of one pole, beside the other modes' poles and a straight line.
    """
    reach = WIDEST_SHIFT + 3 * mode.damping_ratio
    lines = _lines_near(mode, frfs.frequencies, reach)
    s = 2j * np.pi * frfs.frequencies[lines]
    values = frfs.values[:, lines]
    near = [other.pole for other in others if abs(other.frequency / mode.frequency - 1) < 3 * reach]
    background = np.array([np.ones_like(s), s - s.mean(), *(1 / (s - pole) for pole in near)]).T
    if len(s) <= 2 * background.shape[1]:
        return []
    basis = np.linalg.qr(background)[0]

    def without_background(rows: Spectrum) -> Spectrum:
        return rows - (rows @ basis.conj()) @ basis.T

    step = np.clip(mode.damping_ratio, LEAST_POINT_SHIFT / 10, LEAST_POINT_SHIFT) / 4  # a quarter of a half-width
    trials = np.arange(-WIDEST_SHIFT, WIDEST_SHIFT, step)
    poles = without_background(1 / (s - mode.pole * (1 + trials[:, None])))
    left = without_background(values)
    explained = abs(left @ poles.conj().T) ** 2 / (abs(poles) ** 2).sum(1)
    peaks = []
    for place in places:
        own = explained[place.rows].sum(0)
        to_explain = (abs(left[place.rows]) ** 2).sum()
        is_single = own.max() > CLEAR_PEAK * to_explain
        is_prominent = own.max() > PROMINENT_SHARE * (abs(values[place.rows]) ** 2).sum()
        peaks.append(_Peak(trials[own.argmax()], to_explain - own.max(), is_single, is_prominent))
    return peaks


def _along_axes(frfs: FrfSet, geometry: Geometry | None) -> dict[tuple[Dof, Dof], tuple[int, int]]:
    """Return the row of each pair of response and drive along their positive axes, and the sign that takes it there."""
    rows = {}
    for row, dofs in enumerate(zip(frfs.responses, frfs.drives, strict=True)):
        response, drive = (_completed(dof, geometry) for dof in dofs)
        rows[Dof(response.point, response.axis), Dof(drive.point, drive.axis)] = row, response.sense * drive.sense
    return rows


def _completed(dof: Dof, geometry: Geometry | None) -> Dof:
    if geometry and dof.point in geometry and len(geometry.point(dof.point).directions) == 1:
        return geometry.completed(dof)
    return dof


def _reversed_driving_points(frfs: FrfSet, lines: np.ndarray, geometry: Geometry | None) -> Iterator[Flag]:
    """Yield a flag for each driving point whose mobility has a negative real part: a structure only takes energy in."""
    order = QUANTITIES.index(frfs.quantity)
    for (response, drive), (row, sign) in _along_axes(frfs, geometry).items():
        if response == drive:
            taken = (sign * frfs.values[row, lines] * 1j ** (1 - order)).real
            if taken @ abs(taken) < OPPOSED_CORRELATION * (taken @ taken):
                yield Flag(
                    frfs.drives[row],
                    "sign",
                    f"Point {frfs.drives[row]}: this driving point moves against the force, so a sign is reversed. "
                    "Check the directions of the hammer and of the sensor there, and the polarity of both.",
                )


def _not_reciprocal(frfs: FrfSet, lines: np.ndarray, geometry: Geometry | None, faulty: set[Dof]) -> Iterator[Flag]:
    """Yield a flag for the later point of each pair whose two FRFs differ, unless a `faulty` point explains it."""
    rows = _along_axes(frfs, geometry)
    for (response, drive), (row, sign) in rows.items():
        other, other_sign = rows.get((drive, response), (row, sign))
        if other >= row or faulty & {frfs.drives[row], frfs.drives[other]}:
            continue
        ours = sign * frfs.values[row, lines]
        theirs = other_sign * frfs.values[other, lines]
        sizes = np.linalg.norm(ours), np.linalg.norm(theirs)
        difference = np.linalg.norm(ours - theirs) / np.mean(sizes)
        both = f"Point {frfs.drives[row]}: its FRF to {response} and the one back from there"
        if np.vdot(ours, theirs).real < OPPOSED_CORRELATION * np.prod(sizes):
            remedy = "Check the directions of both hits and of both sensors."
            yield Flag(frfs.drives[row], "sign", f"{both} are opposite in sign. {remedy}")
        elif difference > RECIPROCITY_TOLERANCE:
            remedy = "Check both sensors' sensitivities, and strike both points squarely and equally hard."
            yield Flag(frfs.drives[row], "reciprocity", f"{both} differ by {100 * difference:.0f} %. {remedy}")


def _against_neighbours(analysis: ModalAnalysis, geometry: Geometry, places: list[_Place]) -> Iterator[Flag]:
    """Yield a flag for each point that moves against its neighbours in the modes that are smooth."""
    try:
        shapes = shapes_of(analysis, geometry)
    except DeddiError:
        return  # the shapes cannot be drawn either, and that says why
    if len(shapes.dofs) < FEWEST_FAMILY_POINTS:
        return
    positions = np.array([geometry.point(dof.point).position for dof in shapes.dofs])
    directions = np.array([geometry.unit_vector(dof) for dof in shapes.dofs])
    by_dof = {Dof(dof.point, dof.axis): place for place in places if (dof := _completed(place.dof, geometry))}
    for index in reversed_points(np.asarray(shapes.shapes.real, float), positions, directions):
        if place := by_dof.get(shapes.dofs[index]):
            yield place.flag(
                "sign",
                "it moves against its neighbours in the smooth modes, so its sign seems reversed. Check from which "
                "side it is struck or measured, and its direction in the geometry.",
            )
