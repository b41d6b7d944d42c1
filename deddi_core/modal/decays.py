"""One mode's free decay in each record, and its frequency and damping over short segments of that decay.

The other modes are taken out by their fitted terms and by their shapes. The mode's own terms go back to the time
domain exactly, and only what the fit leaves is filtered to a band. So the filter does not spoil the decay's ends.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array, evenly_among, first_true
from deddi_core.modal.lines import running_mean
from deddi_core.modal.pole_sums import sum_of_poles
from deddi_core.modal.scales import MEASURING_ERROR, MINOR, POOR_FIT, UNLIKE
from deddi_core.modal.spectra import Band
from deddi_core.modal.terms import Terms
from deddi_core.records.parts import FEWEST_CYCLES
from deddi_core.signals.spectra import Spectrum, power_of

MOST_FOLLOWED = 6  # records for one mode, from the hardest hit to a soft one; more add time and no amplitudes
BAND_WIDTHS = 50.0  # half-widths on either side of a peak, which give five samples to a segment
SEGMENT_FALL = 0.33  # of ln amplitude between a curve's points; over so little, the pole is nearly constant
SEGMENT_SAMPLES = 5  # at least: three for a parabola, and two more to show the ripple about it
PHASE_OVER_NOISE = 15.0  # in power (12 dB), under which noise may slip the phase by a turn
FREQUENCY_JUMP = 0.3  # of the frequency, from one segment to the next; a purely cubic spring changes it by 0.28
MOST_REJECTION = 30.0  # the factor by which the sensors' weights shut out a shape; more would raise the noise
MOST_RIPPLE = 0.25  # rms of ln amplitude and phase about their lines, beyond which a segment holds more than one motion


@dataclass(frozen=True, eq=False)
class Decay:
    """A mode's motion in one record, with one entry for each segment of time."""

    record: int
    time: Array  # s, of its middle
    amplitude: Array  # m, at the sensor where the shape is largest
    poles: Spectrum  # rad/s
    std: Array  # rad/s, of either part of a pole
    pure: np.ndarray  # whether it is one decaying sine

    def only(self, kept: np.ndarray) -> Decay:
        """Return the decay with these of its segments."""
        return Decay(
            self.record, self.time[kept], self.amplitude[kept], self.poles[kept], self.std[kept], self.pure[kept]
        )


def decays_of(terms: Terms, members: np.ndarray, lead: int) -> list[Decay]:
    """Return the decays of the mode that has these poles, in the records where it stands over the noise."""
    spectra, own = terms.spectra, terms.poles[members]
    if not spectra.has_decays:
        return []
    band = _band_around(terms, own, lead)
    lines = slice(*np.searchsorted(spectra.omega, band))
    omega = spectra.omega[lines]
    if len(omega) < 2 * SEGMENT_SAMPLES:
        return []
    records, filters = _filters(terms, members, lead, band)
    time = np.arange(len(omega)) * spectra.duration / len(omega)
    fitted, missed, noise = _in_time(terms, members, records, filters, lines, time)
    centre = terms.poles[lead].imag
    motions = (fitted + missed) * np.exp(1j * (omega[0] - centre) * time)
    first_free = int(np.searchsorted(time, spectra.contact))
    decays = []
    for n, record in enumerate(records):
        span = slice(first_free, min(_end(power_of(fitted[n]), power_of(missed[n])), len(time) - 1))
        decay = _segments(record, motions[n, span], noise[n], time[span], centre)
        if decay and (kept := _continuous(decay, own)):
            decays.append(kept)
    return decays


def _band_around(terms: Terms, own: Spectrum, lead: int) -> Band:
    """Return the band in which to follow the mode that has these poles, in rad/s."""
    centre, width = terms.poles[lead].imag, terms.widths[lead]
    reach = max(BAND_WIDTHS * width + 2 * np.ptp(own.imag), 4 * SEGMENT_SAMPLES * terms.principal.spacing)
    # The band ends half-way to a neighbour of which the fit leaves too much.
    disturbing = terms.poles.imag[terms.misfit * terms.heights > POOR_FIT * terms.heights[lead]]
    below = disturbing[disturbing < own.imag.min() - width].max(initial=-centre)
    above = disturbing[disturbing > own.imag.max() + width].min(initial=np.inf)
    # It keeps clear of drift, and ends at the second harmonic.
    low = max(centre - reach, centre / 2.5, (centre + below) / 2)
    high = min(centre + reach, 2 * centre, (centre + above) / 2)
    return low, high


def _in_time(
    terms: Terms, members: np.ndarray, records: np.ndarray, filters: Spectrum, lines: slice, time: Array
) -> tuple[Spectrum, Spectrum, Array]:
    """Return for each record the mode's own terms, what the fit misses on these lines, and the noise's power.

    The first two are analytic signals, shifted down by the frequency of the first line.
    """
    spectra, own = terms.spectra, terms.poles[members]
    omega = spectra.omega[lines]
    rows = np.flatnonzero(filters.any(axis=0))
    filters = filters[:, rows]
    residues = terms.rows.residues[:, rows] @ filters.T
    left = filters @ (spectra.values[rows, lines] - terms.rows.background(omega, rows))
    left -= sum_of_poles(terms.poles, residues, omega)
    # Half a derivative of the displacement decays as the damping alone makes it, however the frequency changes.
    power = 0.5 - spectra.order
    starts = (residues[members] * (own**power / terms.recorded[members])[:, None]).T
    gain = np.broadcast_to((1j * omega) ** power, left.shape)
    if spectra.forces is not None:
        gain = gain * spectra.forces[records, lines]
        starts = starts * spectra.forces_at(records, own)
    fitted = 2 * starts @ np.exp((own[:, None] - 1j * omega[0]) * time)
    missed = np.fft.ifft(left * gain) * (2 * len(omega) / spectra.duration)
    passed = power_of(gain) @ (1 / terms.principal.excitation[lines])
    noise = power_of(filters) @ terms.row_noise[rows] * (4 * terms.quietest(lines) * passed / spectra.duration**2)
    return fitted, missed, noise


def _end(fitted: Array, missed: Array) -> int:
    """Return the sample from which the mode has faded under what the fit misses, which is some other motion."""
    outweighed = (running_mean(missed - fitted, 3) > 0) & (fitted < fitted.max() / 10)  # 10 dB down
    return first_true(outweighed)


def _continuous(decay: Decay, own: Spectrum) -> Decay | None:
    """Return the segments that join up with the mode's poles. Past a jump, the band holds some other motion."""
    omega = decay.poles.imag
    # How far each segment lies outside the peak of the nearest pole; the first that lies inside one is the anchor.
    distances = (np.abs(decay.poles[:, None] - own) + 0.8 * own.real).min(axis=1)
    anchor = first_true(distances <= max(distances.min(), 0.0))
    glide = abs(omega[min(anchor + 1, len(omega) - 1)] - omega[max(anchor - 1, 0)])
    if distances[anchor] > glide + 3 * decay.std[anchor]:
        return None
    runs = np.cumsum(np.abs(np.diff(omega, prepend=omega[0])) > FREQUENCY_JUMP * omega)
    return decay.only((runs == runs[anchor]) & (omega > 0))


def _sensor_weights(terms: Terms, lead: int, band: Band) -> Spectrum:
    """Return the weights of the sensors that pass this pole's shape, and shut out the unlike shapes in the band."""
    near = (terms.poles.imag > band[0]) & (terms.poles.imag < band[1]) & (terms.macs[lead] < UNLIKE)
    # What is subtracted of a neighbour is off by its misfit, and that lies along the neighbour's shape.
    leaks = terms.over_noise[near] * terms.misfit[near].clip(0) / terms.over_noise[lead]
    sizes = np.minimum(leaks / MEASURING_ERROR, MOST_REJECTION)
    others = terms.shapes[near]
    weights = np.linalg.solve(np.eye(others.shape[1]) + (others.T * sizes) @ others.conj(), terms.shapes[lead])
    return np.asarray(weights.conj() * terms.sensor_scale, complex)


def _filters(terms: Terms, members: np.ndarray, lead: int, band: Band) -> tuple[np.ndarray, Spectrum]:
    """Return the records to follow, and for each the weights of the rows that give this mode at its largest sensor."""
    spectra, shape = terms.spectra, terms.shape(lead)
    weights = _sensor_weights(terms, lead, band)[spectra.row_sensor]
    sizes = np.bincount(spectra.row_record, power_of(terms.accelerations[members].sum(axis=0)))
    ranked = np.argsort(-sizes)[: max(1, np.count_nonzero(sizes > MINOR * sizes.max()))]
    records = evenly_among(ranked, MOST_FOLLOWED)
    filters = np.where(spectra.row_record == records[:, None], weights, 0)
    gains = filters @ shape[spectra.row_sensor]
    return records[gains != 0], filters[gains != 0] / gains[gains != 0, None]


def _segments(record: int, motion: Spectrum, noise: float, time: Array, carrier: float) -> Decay | None:
    """Return the lines that fit ln amplitude and phase in each segment; None if the decay is lost in the noise."""
    if len(time) < SEGMENT_SAMPLES:
        return None
    step = time[1] - time[0]
    shortest = max(SEGMENT_SAMPLES, int(FEWEST_CYCLES * 2 * np.pi / carrier / step) + 1)
    envelope = np.minimum.accumulate(running_mean(power_of(motion), shortest // 2))
    count = np.count_nonzero(envelope > PHASE_OVER_NOISE * noise + TINY)
    if count < shortest:
        return None
    starts = _segment_starts(envelope[:count], shortest)
    sizes = np.diff([*starts, count])

    def sums(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    motion, time = motion[:count], time[:count]
    turns = np.angle(motion[1:] * motion[:-1].conj())
    logs = np.log(np.abs(motion) + TINY) + 1j * np.concatenate([[0.0], np.cumsum(turns)])  # ln amplitude + i·phase
    middles, means = sums(time) / sizes, sums(logs) / sizes
    time = time - np.repeat(middles, sizes)
    logs = logs - np.repeat(means, sizes)
    spreads = sums(time * time)
    slopes = sums(time * logs) / spreads
    parabola = time * time - np.repeat(spreads / sizes, sizes)  # it changes neither mean nor slope
    bent = power_of(sums(parabola * logs)) / sums(parabola * parabola)
    ripple = (sums(power_of(logs)) - power_of(slopes) * spreads - bent) / (sizes - 3)  # a variance
    amplitude = np.exp(means.real)
    std = np.sqrt(np.maximum(ripple, noise / amplitude**2) / (2 * spreads))
    poles = slopes + 1j * carrier
    std = np.maximum(std, roughness(poles) / 2)
    return Decay(record, middles, amplitude / np.sqrt(np.abs(poles)), poles, std, ripple < MOST_RIPPLE**2)


def _segment_starts(envelope: Array, shortest: int) -> list[int]:
    """Return the first sample of each segment. They are even in ln amplitude; `envelope` is the falling power."""
    count = len(envelope)
    # A decay that hardly falls is still cut into four.
    progress = np.log(envelope[0] / envelope) / (2 * SEGMENT_FALL) + np.arange(count) * (4 / count)
    starts = [0]
    for start in np.searchsorted(progress, np.arange(1, progress[-1])).tolist():
        if start - starts[-1] >= shortest and count - start >= shortest:
            starts.append(start)
    return starts


def roughness(poles: Spectrum) -> Array:
    """Return a standard deviation of either part of each pole, from the third differences around it."""
    if len(poles) < 4:
        return np.zeros(len(poles))
    variances = power_of(np.diff(poles, 3)) / (2 * (1 + 3**2 + 3**2 + 1))
    return np.sqrt(running_mean(variances[np.arange(-1, len(poles) - 1).clip(0, len(variances) - 1)], 1))


def decays_of_pole(terms: Terms, index: int) -> tuple[Decay, ...]:
    """Return the decays that a pole's term alone would give, for a mode that is too weak or too damped to follow."""
    spectra, pole = terms.spectra, terms.poles[index]
    sizes = np.sqrt(np.bincount(spectra.row_record, power_of(terms.accelerations[index])))
    lifetime = np.log(terms.over_noise[index] + 3) / (2 * terms.widths[index])  # until it sinks into the noise
    time = np.linspace(0.1, 1, 4) * min(lifetime, spectra.duration)
    amplitude = np.exp(pole.real * time) / abs(pole) ** 2 / np.linalg.norm(terms.shape(index))
    poles, std, pure = (np.full(len(time), each) for each in (pole, abs(terms.fit.pole_std[index]), True))
    hard_enough = np.count_nonzero(sizes**2 > MINOR * sizes.max() ** 2)
    records = np.argsort(-sizes)[: np.clip(hard_enough, 1, MOST_FOLLOWED)].tolist()
    return tuple(Decay(record, time, sizes[record] * amplitude + TINY, poles, std, pure) for record in records)
