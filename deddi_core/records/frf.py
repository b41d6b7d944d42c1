"""Frequency response functions by level of the drive. A nonlinear structure has a different one at each level."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.presentable import Presentable
from deddi_core.records.dof import Dof
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import QUANTITIES, RATE_TOLERANCE, SI_UNITS, Hit, HitRef, Quantity, frf_unit
from deddi_core.records.parts import SHORTEST_PART
from deddi_core.records.pulse import find_pulse
from deddi_core.records.restoration import restored
from deddi_core.signals.spectra import Spectrum
from deddi_core.text import counted

LEVEL_RATIO = 1.2  # hardest over softest in one level; a practised hand repeats a hit within 10 % either way
EXCITED_SHARE = 0.03  # of the drive spectrum's peak (-30 dB); beyond where it falls so low, the FRF is noise
MAX_LINES = 2**17  # kept of each spectrum, which bounds the memory that many levels take
WELCH_SEGMENTS = 8  # into which a driven record is cut, before overlapping; fewer resolve peaks, more smooth the noise

Simulator = Callable[[Array, Hit], Array]  # from a hit's cleaned drive to motion, shaped (3, sensors, samples)


@dataclass(frozen=True, eq=False, repr=False)
class Frf(Presentable):
    """The H1 estimate over the records of one level: whole and unwindowed for hits, by Welch's method if driven."""

    hits: tuple[int, ...]
    level: float  # in `drive_unit`, their mean: a hit's peak, or a lasting drive's rms
    quantity: Quantity
    frequencies: Array  # Hz
    response: Spectrum  # (sensors, frequencies), in `unit`
    coherence: Array | None  # like `response`; None for a single hit, where it is 1 by definition
    modelled: Spectrum | None = None  # the same estimate of a model's response to the same drives; NaN if it diverges
    driven: bool = False
    base: bool = False
    drive: Dof = field(default_factory=Dof)
    simulated: bool = False
    sensors: tuple[Dof, ...] = ()  # as the channels state them

    @property
    def point(self) -> str:
        """Where the force acted, or nothing if that is not known."""
        return str(self.drive) if self.drive.point else ""

    @property
    def drive_unit(self) -> str:
        return SI_UNITS["acceleration" if self.base else "force"]

    @property
    def unit(self) -> str:
        return frf_unit(self.quantity, self.base)

    @property
    def label(self) -> str:
        size = f"{self.level:.0f}" if self.level >= 100 else f"{self.level:.3g}"
        rms, noun = (" rms", "record") if self.driven else ("", "hit")
        where = f" at {self.point}" if self.point else ""
        return f"{size} {self.drive_unit}{rms}{where}, {counted(len(self.hits), noun)}"

    def __repr__(self) -> str:
        return f"<Frf: {self.label}; {len(self.response)} × {len(self.frequencies)} lines in {self.unit}>"

    def of(self, quantity: Quantity) -> Frf:
        """Return the same FRF, had the sensors measured another quantity."""
        factor = (2j * np.pi * self.frequencies) ** (QUANTITIES.index(quantity) - QUANTITIES.index(self.quantity))
        modelled = None if self.modelled is None else self.modelled * factor
        return replace(self, quantity=quantity, response=self.response * factor, modelled=modelled)


class _Kind(NamedTuple):
    """Records are averaged only if this is equal."""

    quantity: Quantity
    sensors: int
    driven: bool
    base: bool
    drive: Dof
    places: tuple[Dof, ...]  # of the sensors


@dataclass(frozen=True)
class _Record:
    """What it takes to group a hit, without its samples."""

    hit: Hit | HitRef
    level: float
    sample_rate: float
    samples: int
    kind: _Kind
    simulated: bool


def frf_by_level(
    hits: Iterable[Hit | HitRef],
    simulator: Simulator | None = None,
    segments: int = WELCH_SEGMENTS,
    level_ratio: float = LEVEL_RATIO,
) -> tuple[Frf, ...]:
    """Return one FRF for each group of like hits, softest first.

    Free decays have none. One hit is in memory at a time.
    """
    records = [record for hit in hits if (record := _record(hit))]
    levels: list[list[_Record]] = []
    for record in sorted(records, key=lambda record: record.level):
        if level := next((level for level in levels if _alike(level[0], record, level_ratio)), None):
            level.append(record)
        else:
            levels.append([record])
    frfs = [_estimate(level, simulator, segments) for level in levels]
    return tuple(frf for frf in frfs if len(frf.frequencies))


def _loaded(hit: Hit | HitRef) -> Hit:
    hit = hit if isinstance(hit, Hit) else hit.load()
    return restored(hit, is_driven(hit)).hit


def _record(source: Hit | HitRef) -> _Record | None:
    """Return a hit's level and kind; None if it has no force to divide by."""
    hit = _loaded(source)
    if hit.force is None:
        return None
    driven = is_driven(hit)
    if driven:
        level = float(hit.force.std())
    else:
        pulse = find_pulse(hit.force)
        level = abs(pulse.peak) if pulse else 0.0
    places = tuple(channel.dof for channel in hit.channels[-hit.dofs :])
    kind = _Kind(hit.quantity, hit.dofs, driven, hit.base, hit.drive_dof, places)
    return _Record(source, level, hit.sample_rate, hit.samples, kind, hit.simulated) if level else None


def _alike(softest: _Record, other: _Record, level_ratio: float) -> bool:
    same_rate = abs(other.sample_rate / softest.sample_rate - 1) < RATE_TOLERANCE
    return same_rate and other.kind == softest.kind and other.level <= level_ratio * softest.level


def _signals(hit: Hit, driven: bool, simulator: Simulator | None) -> Array:
    """Return the drive, the responses and then any simulated ones, in rows, without their offsets."""
    drive = hit.rows[0]
    pulse = None if driven else find_pulse(drive)
    drive = pulse.padded(hit.samples) if pulse else drive - drive.mean()
    rest = hit.responses[:, : pulse.start] if pulse and pulse.start else hit.responses
    modelled = [simulator(drive, hit)[QUANTITIES.index(hit.quantity)]] if simulator else []
    return np.vstack([drive, hit.responses - rest.mean(1, keepdims=True), *modelled])


def _spectra(signals: Array, driven: bool, length: int) -> Iterator[Spectrum]:
    """Return the spectra of a whole hit, or of each overlapping segment of a driven record."""
    pieces: Iterable[Array] = [signals]
    if driven:
        window = np.hanning(length + 1)[:-1]
        spare = signals.shape[1] - length
        # Squared Hann windows a quarter apart add up to a constant, so a sweep counts alike wherever it is.
        starts = np.linspace(0, spare, 1 + round(4 * spare / length)).astype(int)
        cuts = (signals[:, start : start + length] for start in starts)
        pieces = (window * (cut - cut.mean(1, keepdims=True)) for cut in cuts)
    return (np.fft.rfft(piece, length)[:, 1 : MAX_LINES + 1] for piece in pieces)


def _excited(power: Array, driven: bool) -> slice:
    """Return the frequencies that the drive excites.

    A pulse is of no use past its first null. A shaker's force dips at each resonance, which must be kept.
    """
    if driven:
        # Each end may give up this share of the power, or one line of mains hum would stretch the band to itself.
        passed, least = np.cumsum(power), EXCITED_SHARE**2
        within = (passed >= least * power.sum()) & (passed - power <= (1 - least) * power.sum())
        strong = np.flatnonzero(within & (power > least * power.max(initial=0.0)))
        return slice(strong[0], strong[-1] + 1) if strong.size else slice(0)
    weak = power <= EXCITED_SHARE**2 * np.maximum.accumulate(power)
    return slice(int(weak.argmax()) if weak.any() else None)


def _estimate(level: list[_Record], simulator: Simulator | None, segments: int) -> Frf:
    """Return the H1 estimate over the records of one level."""
    kind, sizes = level[0].kind, [record.samples for record in level]
    length = min(min(sizes), max(min(sizes) // segments, SHORTEST_PART)) if kind.driven else max(sizes)
    shape = 1 + kind.sensors * (2 if simulator else 1), min(length // 2, MAX_LINES)
    power, cross, averages = np.zeros(shape), np.zeros(shape, complex), 0
    with np.errstate(invalid="ignore", over="ignore"):  # a model may diverge
        for record in level:
            for spectra in _spectra(_signals(_loaded(record.hit), kind.driven, simulator), kind.driven, length):
                power += np.abs(spectra) ** 2
                cross += spectra[0].conj() * spectra
                averages += 1
        band = _excited(power[0], kind.driven)
        power = np.maximum(power[:, band], TINY)
        ratio = np.asarray(cross[:, band] / power[0], np.complex128)
    measured = slice(1, 1 + kind.sensors)  # the rows after these are the model's
    coherence = np.abs(ratio[measured]) ** 2 * power[0] / power[measured]
    return Frf(
        tuple(sorted(record.hit.number for record in level)),
        float(np.mean([record.level for record in level])),
        kind.quantity,
        (np.arange(1, shape[1] + 1) * level[0].sample_rate / length)[band],
        ratio[measured],
        coherence.clip(0, 1) if averages > 1 else None,
        ratio[measured.stop :] if simulator else None,
        kind.driven,
        kind.base,
        kind.drive,
        any(record.simulated for record in level),
        kind.places,
    )
