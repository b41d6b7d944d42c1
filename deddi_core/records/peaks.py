"""The peaks of one record's spectrum: a quick look that needs no modal analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.errors import DeddiError
from deddi_core.records.excitation import Excited
from deddi_core.records.noise import PEAK_OVER_NOISE, SAMPLE_OVER_NOISE
from deddi_core.signals import calculus
from deddi_core.signals.spectra import fast_length

MOST_PEAKS = 1000  # that are kept, the highest first; the rest are the ripples of the noise
# A ratio of frequencies, within which a peak is taken for a mode's: a hard hit moves one that far.
PEAK_SHIFT_RATIO = 1.1


@dataclass(frozen=True, eq=False)
class Peaks:
    frequencies: Array  # Hz, from the highest peak to the lowest
    steady_sine: bool  # whether the record is driven, and the responses hold nothing but one steady sine

    @property
    def strongest(self) -> float:
        return float(self.frequencies[0])

    def near(self, frequencies: Sequence[float]) -> tuple[float, ...]:
        """Return each of these frequencies moved to the highest peak that is near it, and nearer to no other."""
        distances = np.abs(np.log(self.frequencies[:, None] / np.array(frequencies)))
        moved = []
        for n, frequency in enumerate(frequencies):
            own = self.frequencies[(distances.argmin(1) == n) & (distances[:, n] < np.log(PEAK_SHIFT_RATIO))]
            moved.append(float(own[0]) if len(own) else frequency)
        return tuple(moved)


def peaks_of(record: Excited) -> Peaks:
    """Return the peaks of the responses' summed power spectrum. Raises `DeddiError` if they hold only noise."""
    hit = record.hit
    # An impact starts from rest. Any other record may start in motion, and is faded in briefly.
    fade = calculus.taper(hit.samples, 0.0 if record.pulse else 0.02, 0.5)
    length = fast_length(hit.samples)
    power = np.zeros(length // 2 + 1)
    moves = False
    for row, offset, noise in zip(hit.responses, record.offsets, record.noise, strict=True):
        own = np.abs(np.fft.rfft((row - offset) * fade, length)) ** 2
        if own.max() > PEAK_OVER_NOISE * np.median(own) or np.abs(row - offset).max() > SAMPLE_OVER_NOISE * noise:
            moves = True
        power += own
    lines = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    lines = lines[lines > 1]  # the first line is a drift
    if not (moves and len(lines)):
        raise DeddiError(
            f"{hit.label}: no oscillation stands out of the noise in these {hit.duration:.3g} s. Check that the "
            "sensors respond and that the right channels are chosen, and record at least three cycles of the lowest "
            "mode."
        )
    lines = lines[np.argsort(-power[lines])[:MOST_PEAKS]]
    # A parabola through each peak and its two neighbours places it between the lines.
    below, top, above = (np.sqrt(power[lines + step]) for step in (-1, 0, 1))
    between = 0.5 * (above - below) / (2 * top - below - above).clip(TINY)
    return Peaks((lines + between) * hit.sample_rate / length, record.driven and _is_one_sine(hit.responses))


def _is_one_sine(responses: Array) -> bool:
    """Return whether all but a hundredth of the power lies within a Hann window's main lobe about one frequency."""
    window = np.hanning(responses.shape[1])
    power = np.sum([np.abs(np.fft.rfft((row - row.mean()) * window)) ** 2 for row in responses], axis=0)
    top = int(power.argmax())
    return bool(power[max(top - 2, 0) : top + 3].sum() > 0.99 * power.sum())
