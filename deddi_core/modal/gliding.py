"""The modes whose frequency glides over many bandwidths. They are found from the broad peaks, with no poles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array, first_true
from deddi_core.modal.broad_peaks import Peak, broad_peaks
from deddi_core.modal.curves import FEWEST_POINTS, Curve, curve_of
from deddi_core.modal.decays import MOST_REJECTION, Decay
from deddi_core.modal.distortion import Distortion
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.ridges import WINDOW_CYCLES, ridge_of
from deddi_core.modal.scales import MINOR, PEAK_WIDTH, SHARP, UNLIKE, VERY_SHARP
from deddi_core.modal.terms import Terms
from deddi_core.signals.spectra import Spectrum, power_of

LEADING_PEAKS = 3  # the strongest, in which a glide is looked for; a nonlinearity that matters moves one of them
MOSTLY_PURE = 0.6  # of a ridge's windows, for it to count as a glide; the beats of close linear modes reach a half
HARMONIC_VELOCITY = 0.25  # of the other modes', that a harmonic may reach; a purely cubic spring's third has 0.13
IN_STEP_THROUGHOUT = 0.8  # of a ridge's windows; a mode keeps step with a harmonic only while that passes over it
WINDOW_BAND = 0.4  # in ln frequency, on either side, that the shortest window lets through


@dataclass(frozen=True, eq=False)
class GlidingMode:
    """A mode as a sliding window follows it."""

    decays: tuple[Decay, ...]
    curve: Curve | None  # None if its motion is never one clean sine
    shape: Spectrum  # at small amplitudes; its largest entry is 1
    products: Spectrum  # of shape and participation in each row
    over_noise: float  # of its peak, as a ratio of powers

    @property
    def swept(self) -> tuple[float, float]:
        """Its lowest and its highest frequency, in rad/s."""
        # A window that is not pure counts only while the motion is still strong.
        omega = np.concatenate([d.poles.imag[d.pure | (d.amplitude > d.amplitude[0] / 5)] for d in self.decays])
        return omega.min(), omega.max()

    @property
    def glide(self) -> float:
        """The change of its frequency as a share, if that exceeds two bandwidths; and else 0."""
        if self.curve is None or not self.curve.nonlinear:
            return 0.0
        low, high = self.swept
        bandwidth = 2 * np.quantile(-self.curve.poles.real, 1 / 4)
        return high / low - 1 if high - low > 2 * bandwidth else 0.0

    def velocities(self) -> dict[int, Array]:
        """Return the first cycles' velocity at each sensor, by record."""
        velocities = {}
        for decay in self.decays:
            first = (decay.amplitude * np.abs(decay.poles))[:FEWEST_POINTS]
            velocities[decay.record] = first.mean() * np.abs(self.shape)
        return velocities


def find_gliding_modes(terms: Terms, distortion: Distortion) -> tuple[list[GlidingMode], list[GlidingMode]]:
    """Return the gliding modes, which are added to `distortion`, and the ridges that are their harmonics."""
    if not terms.spectra.has_decays:
        return [], []
    peaks = broad_peaks(terms)
    modes: list[GlidingMode] = []
    harmonics: list[GlidingMode] = []
    for peak in _peaks_to_follow(terms, peaks):
        passing = (each for each in modes + harmonics if each.swept[0] < peak.omega < each.swept[1])
        if any(_mac(terms, each, peak) > UNLIKE for each in passing):
            continue
        found = _in_all_records(terms, peak, peaks, modes)
        if found is None or (found.curve and not found.curve.nonlinear and _has_sharp_poles(terms, peak)):
            continue
        if _is_harmonic(found, modes, distortion):
            harmonics.append(found)
            continue
        decays = distortion.without_harmonics(found.decays, found.shape)
        has_curve = np.concatenate([decay.pure for decay in decays]).mean() > 1 / 3
        found = replace(found, decays=decays, curve=curve_of(decays) if has_curve else None)
        for decay in found.decays:
            distortion.include(decay, found.shape, nonlinear=True)
        modes.append(found)
    return modes, harmonics


def _peaks_to_follow(terms: Terms, peaks: list[Peak]) -> list[Peak]:
    """Return the leading peaks that glide; or every peak, if the structure is strongly nonlinear."""
    leading, others = peaks[:LEADING_PEAKS], peaks[LEADING_PEAKS:]
    glides = {peak: _glide_at(terms, peak, peaks) for peak in leading}
    if max(glides.values(), default=0.0) > PEAK_WIDTH or any(_is_unexplained(terms, peak) for peak in peaks[:2]):
        # Of the peaks that carry the motion the lowest comes first, since its harmonics may lie under the others.
        return sorted(leading, key=lambda peak: peak.omega) + others
    return [peak for peak in leading if glides[peak]]


def _has_sharp_poles(terms: Terms, peak: Peak) -> bool:
    """Return whether sharp poles fit a peak within 3 %: one or two, or any number of far apart or very sharp ones."""
    near = (np.abs(terms.poles.imag - peak.omega) < 2 * PEAK_WIDTH * peak.omega + terms.widths) & ~terms.diffuse
    if not near.any():
        return False
    poles = np.flatnonzero(near & (terms.heights > MINOR * terms.heights[near].max()))
    highest = poles[terms.heights[poles].argmax()]
    uncertainty = terms.fit.uncertainty[poles].max()
    if terms.is_poorly_fitted(np.array([highest])) or uncertainty >= SHARP:
        return False
    ten_bandwidths_apart = np.ptp(terms.poles.imag[poles]) > 10 * 2 * terms.widths[poles].max()
    return bool(len(poles) <= 2 or ten_bandwidths_apart or uncertainty < VERY_SHARP)


def _is_unexplained(terms: Terms, peak: Peak) -> bool:
    """Return whether the poles miss half of the energy within 10 % of a peak, as they do if the motion is chaotic."""
    data = terms.principal
    lines = slice(*np.searchsorted(data.omega, peak.omega * np.array([0.9, 1.1])))
    if lines.stop - lines.start <= 2 * WINDOW_CYCLES:
        return False
    missed = power_of(data.values[:, lines] - terms.fit.at(data.omega[lines])).sum()
    return bool(missed > power_of(data.values[:, lines]).sum() / 2)


def _glide_at(terms: Terms, peak: Peak, peaks: Sequence[Peak]) -> float:
    """Return by what share the frequency at a peak glides in one record; 0 unless it is one motion, gliding one way."""
    if _has_sharp_poles(terms, peak):
        return 0.0
    for record in peak.records:
        trial = _followed(terms, peak, peaks, [record], [])
        if trial and trial.curve and trial.glide and trial.decays[0].pure.mean() > MOSTLY_PURE:
            omega = trial.curve.poles.imag
            if np.abs(np.diff(omega)).sum() < 2 * np.ptp(omega):  # the beats of close modes go up and down
                return trial.glide
    return 0.0


def _in_all_records(
    terms: Terms, peak: Peak, peaks: Sequence[Peak], modes: Sequence[GlidingMode]
) -> GlidingMode | None:
    """Return the motion at a peak, in as many records as it can be followed in."""
    records = range(len(terms.spectra.record_drive))
    found = _followed(terms, peak, peaks, records, modes)
    if found is None or found.curve is None or len(found.decays) == len(records):
        return found
    # A soft hit may never reach the peak's frequency, but it passes that of the smallest amplitudes.
    again = _followed(terms, replace(peak, omega=found.curve.poles[0].imag), peaks, records, modes)
    return again if again and len(again.decays) > len(found.decays) else found


def _followed(
    terms: Terms, peak: Peak, peaks: Sequence[Peak], records: Iterable[int], modes: Sequence[GlidingMode]
) -> GlidingMode | None:
    """Return the motion at a peak; None if there is none, or it only leads to one of these modes."""
    weights = _sensor_weights(peak, peaks) * terms.sensor_scale
    shortest = min(_shortest_window(peak, peaks, modes), terms.spectra.duration / 6)
    ridge = ridge_of(terms, peak.omega, weights, shortest, records)
    if ridge is None:
        return None
    decays = [_until_it_joins(decay, ridge.shape, modes) for decay in ridge.decays]
    decays = [decay for decay in decays if len(decay.time) >= FEWEST_POINTS]
    if 2 * len(decays) < len(ridge.decays):
        return None
    return GlidingMode(tuple(decays), curve_of(decays), ridge.shape, ridge.products, peak.power)


def _sensor_weights(peak: Peak, peaks: Sequence[Peak]) -> Spectrum:
    """Return the weights that pass a peak's shape, and shut out the unlike shapes within the window's band."""
    normal = np.eye(len(peak.shape), dtype=complex)
    for other in peaks:
        in_band = abs(np.log(other.omega / peak.omega)) < WINDOW_BAND
        if in_band and abs(np.vdot(other.shape, peak.shape)) ** 2 < UNLIKE:
            normal += MOST_REJECTION * min(other.power / peak.power, 1.0) * np.outer(other.shape, other.shape.conj())
    return np.linalg.solve(normal, peak.shape).conj()


def _shortest_window(peak: Peak, peaks: Sequence[Peak], modes: Sequence[GlidingMode]) -> float:
    """Return the seconds that part a peak from strong neighbours, and from the sidebands that lower modes give it.

    A window's main lobe ends three lines from its middle. It is made four times its least length at most, so it cannot
    part a neighbour within 15 %.
    """
    distances = [abs(each.omega - peak.omega) for each in peaks[:LEADING_PEAKS]]
    spacings = [distance / 3 for distance in distances if distance > 0.15 * peak.omega]
    spacings += [mode.swept[0] / 2 for mode in modes]
    return min(2 * np.pi / min(spacings, default=np.inf), 4 * WINDOW_CYCLES * 2 * np.pi / peak.omega)


def _until_it_joins(decay: Decay, shape: Spectrum, modes: Sequence[GlidingMode]) -> Decay:
    """Return a ridge up to where it runs into one of these modes. One of a like shape draws it in from further off."""
    joined = np.zeros(len(decay.time), bool)
    for mode in modes:
        unlike = mac_matrix(shape[None], mode.shape[None])[0, 0] < UNLIKE
        theirs = next((each for each in mode.decays if each.record == decay.record), mode.decays[0])
        apart = np.abs(decay.poles.imag / np.interp(decay.time, theirs.time, theirs.poles.imag) - 1)
        joined |= apart < (PEAK_WIDTH if unlike else 3 * PEAK_WIDTH)
    return decay.only(np.arange(first_true(joined)))


def _mac(terms: Terms, gliding_mode: GlidingMode, peak: Peak) -> float:
    return float(mac_matrix(gliding_mode.shape[None] * terms.sensor_scale, peak.shape[None])[0, 0])


def _is_harmonic(found: GlidingMode, modes: Sequence[GlidingMode], distortion: Distortion) -> bool:
    """Return whether a ridge is made by the modes found so far."""
    share = _least_share(found, modes)
    if share < HARMONIC_VELOCITY:
        return distortion.makes(found.decays, found.shape, "ridge")
    if share >= 2 * HARMONIC_VELOCITY:
        return False
    # Of a strong ridge it is only asked that it does not keep step with a harmonic all through the softest hit.
    softest = min(found.decays, key=lambda decay: decay.amplitude[0])
    _, in_step = distortion.explains(softest, found.shape, amplified=False)
    return bool(in_step.mean() > IN_STEP_THROUGHOUT)


def _least_share(found: GlidingMode, modes: Sequence[GlidingMode]) -> float:
    """Return a ridge's velocity over the modes' at the sensor that shows it best, in the record where that is least.

    A mode keeps its share in a soft hit, and a harmonic does not.
    """
    if not modes:
        return np.inf
    others = [mode.velocities() for mode in modes]
    own = found.velocities()
    shares = []
    for record in others[0]:
        largest = np.max([each[record] for each in others if record in each], axis=0)
        # A sensor at which the modes hardly move must not make much of a harmonic.
        shares.append((own.get(record, 0.0) / np.maximum(largest, largest.max() / 3)).max())
    return min(shares, default=np.inf)
