"""A record brought into one band, where simulations are compared with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.errors import DeddiError
from deddi_core.records.band import Band
from deddi_core.records.dof import Dof
from deddi_core.records.excitation import NEGLIGIBLE_MOTION, Excited
from deddi_core.records.parts import FEWEST_CYCLES
from deddi_core.signals import calculus, interpolation
from deddi_core.signals.spectra import ALIAS_FREE, PASSBAND

FEEDBACK_CORNER = 0.2  # of the lowest mode's frequency; offsets and drift below it must not be fed back
KNEE_OVER_LOWEST = 8.0  # times the lowest mode's frequency, at most; or a weak mode higher up would outweigh it
EDGE_SHARE = 0.05  # of a record, at most, that decimating it may spoil at each end; a short one is decimated less
LEAD_CYCLES = 1.5  # of the lowest mode, kept before the impact to show what is left of an earlier hit
FLAT_SPECTRUM = 0.56  # of the Nyquist frequency, up to which the decimation leaves the noise's level as it is


@dataclass(frozen=True, eq=False)
class Observation:
    """Accelerations are held as velocities, and compared by their differences: as means over each interval.

    Friction and gaps make accelerations jump, and a simulation that was merely sampled would fold that into the band.
    """

    hit: int
    band: Band
    rate: float
    order: int  # of the derivative that was recorded
    measured: Array  # displacements if that is 0, and otherwise velocities
    drive: Array  # with the neighbours that interpolation needs; zeros for a free decay
    noise: Array  # each sensor's variance per recorded sample, at this rate
    first: int  # where it starts in the decimated record
    impact: int  # the pulse's start, in its own samples; 0 if it has none
    at_rest: bool
    driven: bool
    base: bool
    peak: float | None
    fingerprint: str
    corner: float = 0.0  # Hz, of the AC coupling that was undone
    origin: str = ""
    drive_dof: Dof = field(default_factory=Dof)
    sensor_dofs: tuple[Dof, ...] = ()
    simulated: bool = False
    force_range: float | None = None
    impulse_error: float = 0.0  # relative, from the noise of the force's channel
    warnings: tuple[str, ...] = ()

    @property
    def samples(self) -> int:
        return self.measured.shape[1]

    @property
    def period(self) -> float:
        """Of the lowest mode, in samples."""
        return self.rate / self.band.lowest

    @property
    def limits(self) -> tuple[float, float]:
        return self.band.low, min(self.band.high, ALIAS_FREE * self.rate)

    @property
    def knee(self) -> float:
        """Hz. Above it, accelerations count as velocities do, or the high modes would outweigh the motion."""
        return min(self.band.knee, KNEE_OVER_LOWEST * self.band.lowest)

    @property
    def force(self) -> Array:
        return self.drive[interpolation.REACH - 1 : -interpolation.REACH]

    @cached_property
    def sections(self) -> Array:
        """The feedback's filter, and then those that an error passes."""
        (low, high), rate = self.limits, self.rate
        sections = [calculus.butterworth(2, FEEDBACK_CORNER * self.band.lowest, "high", rate)]
        if low:
            sections.append(calculus.butterworth(2, low, "high", rate))
        if self.order == 2:  # a difference, which gives accelerations, and a first-order low-pass at the knee
            memory = np.exp(-2 * np.pi * self.knee / rate) if self.knee < high else 0.0
            sections.append(np.array([[rate * (1 - memory), -rate * (1 - memory), 0.0, 1.0, -memory, 0.0]]))
        return np.vstack([*sections, calculus.butterworth(calculus.LOWPASS_ORDER, high, "low", rate)])

    @property
    def thinning(self) -> int:
        """The step between the kept samples of a filtered error: just over two to a period of the band's top."""
        return max(1, int(self.rate / (2.3 * self.band.high)))

    def filtered(self, rows: Array) -> Array:
        return calculus.filtered(self.sections[1:], rows)[..., :: self.thinning]

    @cached_property
    def nuisance(self) -> Array:
        """Orthonormal columns, for what a filtered error may hold through no fault of the model.

        That is a sensor's offset and drift; and while a sharp impact lasts, the accelerations of modes above the band.
        """
        time = np.linspace(0, 1, self.samples)
        # An accelerometer's offset and drift are held as their integrals. A displacement sensor does not drift.
        powers = {0: [0], 1: [0, 1], 2: [1, 2]}[self.order]
        rows = [time**power for power in powers]
        if self.order == 2 and self.peak and not self.driven:
            rows += [np.cumsum(self.force), self.force, np.gradient(self.force)]
        columns = self.filtered(np.array(rows)).T
        return np.linalg.qr(columns / np.linalg.norm(columns, axis=0).clip(TINY))[0]

    @property
    def drift(self) -> Array:
        """The first columns of `nuisance`: a sensor's offset and drift alone."""
        return self.nuisance[:, : 2 if self.order else 1]

    @cached_property
    def signal(self) -> Array:
        """The record as an error would be filtered."""
        passed = self.filtered(self.measured if self.at_rest else self.measured - self.measured[:, :1])
        return passed - passed @ self.nuisance @ self.nuisance.T

    @property
    def drive_noise(self) -> float:
        """A lasting drive's noise, as a variance per sample. It is an upper bound if the drive fills the spectrum."""
        return float(_noise(self.force[None], FLAT_SPECTRUM)[0])

    @cached_property
    def filtered_noise(self) -> Array:
        """Each sensor's variance in `signal`."""
        length = 1024  # samples, in which the filters' impulse response dies away
        # An impulse of acceleration is held as a step of velocity.
        impulse = np.ones(length) / self.rate if self.order == 2 else np.eye(1, length)[0]
        passed = calculus.filtered(self.sections[1:], impulse)
        return self.noise * (passed @ passed)

    def part(self, start: int, stop: int) -> Observation:
        """Return the observation between these two of its samples."""
        if start == 0 and stop >= self.samples:
            return self
        return replace(
            self,
            measured=self.measured[:, start:stop],
            drive=self.drive[start : stop + 2 * interpolation.REACH - 1],
            first=self.first + start,
            at_rest=self.at_rest and not start,
            impact=0 if start else self.impact,
        )

    def of_sensors(self, sensors: Sequence[int]) -> Observation:
        """Return the observation at these sensors, counted from 0."""
        rows = list(sensors)
        dofs = tuple(self.sensor_dofs[sensor] for sensor in sensors)
        return replace(self, measured=self.measured[rows], noise=self.noise[rows], sensor_dofs=dofs)

    def without(self, motion: Array) -> Observation:
        """Return the observation less this motion, which is in rows like the measured ones."""
        left = self.measured - motion
        return replace(self, measured=left - left[:, :1] if self.order == 2 else left)

    def pieces(self, longest: int) -> list[Observation]:
        """Return the observation cut into equal parts of at most `longest` samples."""
        edges = np.linspace(0, self.samples, math.ceil(self.samples / longest) + 1).astype(int).tolist()
        return [self.part(start, stop) for start, stop in pairwise(edges)]


def observe(record: Excited, band: Band, span: tuple[float, float] | None = None) -> Observation:
    """Return the record in this band. `span` holds the seconds to keep. Raises `DeddiError`."""
    hit, pulse, reach = record.hit, record.pulse, calculus.DECIMATION_REACH
    if band.lowest >= ALIAS_FREE * hit.sample_rate or band.low >= PASSBAND * hit.sample_rate:
        raise DeddiError(
            f"{hit.label}: at {hit.sample_rate:g} Hz it is sampled too slowly for a mode at {band.lowest:.4g} Hz. "
            "Sample faster, or check the rate and the band."
        )
    factor = max(1, min(int(hit.sample_rate / band.rate), int(EDGE_SHARE * hit.samples / reach)))
    rate = hit.sample_rate / factor
    at_rest = record.is_at_rest(band.high / 3)  # the strong modes lie under a third of the band's top
    edge = reach if factor > 1 else interpolation.REACH // 4  # the samples that the filters spoil at an end
    lead = max(0, reach + 1 - pulse.start // factor) if pulse else 0
    responses = record.responses(factor, at_rest, lead)
    drive = interpolation.padded(record.drive(factor, lead))
    if pulse:
        impact = lead + pulse.start // factor
        earlier_ringing = 0 if at_rest else round(LEAD_CYCLES * rate / band.lowest)
        first = max(0, impact - reach - earlier_ringing)
    else:
        impact = 0
        settling = min(round(rate / band.lowest), len(drive) // 20)  # one cycle, if the record can spare it
        first = _release(record) // factor + edge + settling
    stop = responses.shape[1] - edge
    if span:
        first = max(first, lead + round(span[0] * rate))
        stop = min(stop, lead + round(span[1] * rate))
    if (stop - max(first, impact)) / rate * band.lowest < FEWEST_CYCLES:
        raise DeddiError(
            f"{hit.label}: the record is too short: it leaves under {FEWEST_CYCLES:g} free cycles at "
            f"{band.lowest:.3g} Hz. Record for longer, or leave that mode out of the band (--band)."
        )
    struck = bool(pulse) and first < impact + reach
    measured = responses[:, first:stop]
    if record.order == 2:
        velocities = interpolation.integral(responses, rate)
        measured = velocities[:, first:stop] - velocities[:, first : first + 1]
    # A drive may fill the flat part of the spectrum, and leave only the anti-alias filter's edge to the noise.
    noise_band = 2 * ALIAS_FREE if record.driven and factor == 1 else FLAT_SPECTRUM
    whole = Observation(
        hit=hit.number,
        band=band,
        rate=rate,
        order=record.order,
        measured=measured,
        drive=drive[first : stop + 2 * interpolation.REACH - 1],
        noise=_noise(responses[:, first:stop], noise_band),
        first=first - lead,
        impact=max(impact - first, 0),
        at_rest=at_rest and first <= impact - reach,
        driven=record.driven,
        base=hit.base,
        peak=record.peak if struck or record.driven else None,
        fingerprint=record.fingerprint,
        corner=record.corner,
        origin=hit.origin,
        drive_dof=hit.drive_dof,
        sensor_dofs=tuple(channel.dof for channel in hit.channels[-hit.dofs :]),
        simulated=hit.simulated,
        force_range=hit.channels[0].full_scale if pulse else None,
        impulse_error=pulse.noise * np.sqrt(len(pulse.values)) / np.abs(pulse.values).sum() if pulse else 0.0,
        warnings=(*hit.warnings, *record.warnings),
    )
    return whole if record.driven else whole.part(0, _samples_over_noise(whole))


def _release(record: Excited) -> int:
    """Return the sample just past where a free decay first comes near its height. What started it is over by then."""
    if record.driven:
        return 0
    start = record.free_from
    stop = max(record.hit.samples * 3 // 4, start + 1)
    squares = ((record.hit.responses[:, start:stop] - record.offsets[:, None]) ** 2).sum(0)
    onset = int(np.argmax(squares >= squares.max() / 2))
    return start + onset + int(np.argmax(squares[onset:] < squares.max() / 4))


def _noise(responses: Array, share: float) -> Array:
    """Return each sensor's noise variance, from the quietest part of its spectrum.

    That is sought from a sixteenth to the `share` of the spectrum, in up to eight parts of a hundred lines or more. The
    median of a noise's power is ln 2 of its mean.
    """
    responses = responses[:, : 2**16]
    window = np.hanning(responses.shape[1]) ** 2
    power = np.abs(np.fft.rfft((responses - responses.mean(1, keepdims=True)) * window)) ** 2 / (window @ window)
    passed = power[:, power.shape[1] // 16 : int(share * power.shape[1]) + 1]
    parts = np.array_split(passed, int(np.clip(passed.shape[1] // 100, 1, 8)), axis=1)
    return np.min([np.median(part, axis=1) for part in parts], axis=0) / np.log(2)


def _samples_over_noise(whole: Observation) -> int:
    """Return how many samples the decay lasts until it is under twice the noise, or negligible; and a margin."""
    block = max(1, round(2 * whole.period / whole.thinning))
    squares = whole.signal[:, : whole.signal.shape[1] // block * block] ** 2
    if not squares.size:
        return whole.samples
    power = squares.reshape(len(squares), -1, block).mean(2)
    floor = np.maximum(2 * whole.filtered_noise, NEGLIGIBLE_MOTION**2 * power.max(1))[:, None]
    # Where the sum of the power over its floor, in logarithms, is highest, a stray late block does not count.
    last = np.log(power / floor.clip(TINY) + 1e-9).cumsum(1).argmax(1).max()
    blocks = 1.2 * (last + 1) + 4
    return int(whole.impact + blocks * block * whole.thinning)
