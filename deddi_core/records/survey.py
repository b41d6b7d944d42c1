"""A first look at a record: which oscillations it holds, and from those the band to fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.excitation import Excited
from deddi_core.signals import calculus
from deddi_core.signals.poles import Pole, find_poles, shares
from deddi_core.signals.spectra import fast_length

DRIVE_FLOOR = 1e-3  # of the drive's highest spectral density; frequencies with less tell nothing of the structure
LONGEST_SURVEY = 2**20  # samples; a longer driven record is thinned or cut to this
UNDER_LOWEST = 3.0  # the band starts this far below the lowest mode, which then loses 0.3 % to the filter
OVER_HIGHEST = 1.3  # and ends this far above the highest
OVER_STRONG = 3.5  # or above a strong mode's third harmonic
STRONG = 0.1  # of a sensor's largest displacement
SAMPLES_PER_PERIOD, SAMPLES_PER_STRONG_PERIOD = 4.5, 24.0


@dataclass(frozen=True, eq=False)
class Survey:
    poles: tuple[Pole, ...]
    size: float  # m/s; the amplitude of the liveliest motion
    release: int  # the sample from which a free decay is surely free


@dataclass(frozen=True)
class Band:
    """Hz. What lies between `low` and `high` is fitted and scored."""

    low: float
    high: float
    lowest: float  # mode
    knee: float  # just above the third harmonic of the highest strong mode
    rate: float  # the least that resolves it


def survey(record: Excited) -> Survey:
    """Raises `DeddiError` if nothing oscillates."""
    hit = record.hit
    if record.driven:
        poles, first = _driven_poles(record), 0
    else:
        decay = hit.responses - record.offsets[:, None]
        first = _contact_end(record) if record.pulse else _liveliest(decay, record.free_from)
        poles = find_poles(decay, hit.sample_rate, record.order, first)
    if not poles:
        raise DeddiError(
            f"{hit.label}: no oscillation stands out of the noise in these {hit.duration:.3g} s. Check that the "
            "sensors respond and that the right channels are chosen, and record at least three cycles of the lowest "
            "mode."
        )
    strongest = max(poles, key=lambda pole: np.linalg.norm(pole.shape))
    size = float(np.linalg.norm(strongest.shape))
    if record.driven:
        size = float(hit.responses[:, ::7].std() * (2 * np.pi * strongest.frequency) ** (1 - record.order))
    return Survey(poles, size, first)


def band_for(
    poles: Sequence[Pole], order: int, limits: tuple[float, float] | None = None, highpass: float | None = None
) -> Band:
    """The band that holds these modes, unless its `limits` are given. Displacements need no high-pass."""
    hertz = np.array([pole.frequency for pole in poles])
    strong, lowest = float(hertz[shares(tuple(poles), 0) >= STRONG].max()), float(hertz.min())
    low = (highpass or lowest / UNDER_LOWEST) if order else 0.0
    low, high = limits or (low, max(OVER_HIGHEST * float(hertz.max()), OVER_STRONG * strong))
    rate = max(SAMPLES_PER_PERIOD / OVER_HIGHEST * high, SAMPLES_PER_STRONG_PERIOD * strong)
    return Band(low, high, lowest, OVER_STRONG * strong, rate)


def _contact_end(record: Excited) -> int:
    assert record.pulse is not None
    return record.pulse.start + int(np.flatnonzero(np.abs(record.pulse.values) > 0.02 * abs(record.pulse.peak))[-1]) + 2


def _liveliest(decay: Array, free_from: int) -> int:
    """Just past where the motion first comes near its height. Whatever started it is over by then."""
    squares = (decay[:, free_from : max(decay.shape[1] * 3 // 4, free_from + 1)] ** 2).sum(0)
    onset = int(np.argmax(squares >= 0.5 * squares.max()))
    return free_from + onset + int(np.argmax(squares[onset:] < 0.25 * squares.max()))


def _driven_poles(record: Excited) -> tuple[Pole, ...]:
    """Those of the responses correlated with the whitened drive, at the frequencies that the drive reaches."""
    factor = -(-record.hit.samples // LONGEST_SURVEY)
    drive, responses = record.drive(factor), record.responses(factor, False)
    if record.hit.base and record.order == 2:
        responses -= drive
    ramp = np.linspace(-1, 1, len(drive))
    drive -= drive.mean() + ramp * (drive @ ramp) / (ramp @ ramp)  # what undoing AC coupling makes of an offset
    length, fade = fast_length(2 * len(drive)), calculus.taper(len(drive), 0.01, 0.01)
    given = np.fft.rfft(drive * fade, length)
    power = np.abs(given) ** 2
    usual = np.convolve(power, np.ones(33) / 33, "same")
    whitened = given.conj() / (power + 0.1 * usual + DRIVE_FLOOR * usual.max())
    rows = [np.fft.irfft(np.fft.rfft(row * fade, length) * whitened, length)[2 : len(drive) // 2] for row in responses]
    rate = record.hit.sample_rate / factor
    poles = find_poles(np.array(rows), rate, record.order)
    reached = [pole for pole in poles if usual[round(pole.frequency / rate * length)] > DRIVE_FLOOR * usual.max()]
    return tuple(reached or poles)
