"""Where the hammer's pulse lies in a force record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.noise import SAMPLE_OVER_NOISE, baseline, resolution
from deddi_core.records.parts import SHORTEST_REST
from deddi_core.records.rest_level import FLANK_SAMPLES, level_across_gap, rough_level, tapered_mean

CONTACT_SHARE = 0.02  # of the peak; a weaker force is not told from the hammer swinging in the air
RINGING_SAMPLES = 16  # an anti-alias filter rings for about this long on either side of a sharp pulse
FILTER_SPREAD = 4  # samples on either side of a sharp pulse, which hold the larger part of that ringing


@dataclass(frozen=True, eq=False)
class Pulse:
    """The force while the hammer touches, over the channel's rest level; it is zero everywhere else."""

    start: int  # index in the record of the first value
    values: Array  # N; any rebound is included
    peak: float  # N, signed
    peak_index: int  # in the record
    offset: float  # N; the rest level just before the pulse
    noise: float  # N rms
    jump: float = 0.0  # N, by which the rest level is higher after the pulse than before

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    @property
    def half_sine_samples(self) -> float:
        """The length of the half-sine that has its peak and its impulse."""
        return float(abs(np.pi / 2 * self.values.sum() / self.peak))

    def padded(self, samples: int) -> Array:
        """Return the cleaned force over the whole record."""
        force = np.zeros(samples)
        force[self.start : self.stop] = self.values
        return force


def in_contact(size: Array, peak: float, noise: float) -> np.ndarray:
    """Return at which samples the hammer touches. `size` and `peak` are distances from the rest level."""
    return size > max(CONTACT_SHARE * peak, SAMPLE_OVER_NOISE * noise)


def runs(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of True starts, and one past where it ends."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return edges[::2], edges[1::2]


def run_around(chosen: np.ndarray, index: int) -> tuple[int, int]:
    """Return the start and the stop of the run of True that holds `index`."""
    starts, stops = runs(chosen)
    run = np.searchsorted(stops, index, "right")
    return int(starts[run]), int(stops[run])


def find_pulse(force: Array) -> Pulse | None:
    """Return the pulse, or None if nothing stands out of the noise."""
    found = pulse_and_level(force)
    return found[0] if found else None


def pulse_and_level(force: Array) -> tuple[Pulse, Array] | None:
    """Return the pulse and the channel's rest level at every sample, or None if nothing stands out of the noise."""
    offset, spread = baseline(force)
    centred = force - offset
    peak_index = int(np.abs(centred).argmax())
    if not centred[peak_index]:
        return None
    upper_half = run_around(centred / centred[peak_index] > 0.5, peak_index)
    level = rough_level(centred, *upper_half)
    size = np.abs(centred - level)
    # A converter's steps are noise even where they are too rare to show in a median.
    noise = max(baseline(centred - level)[1], min(spread, resolution(force) / 2))
    if size[peak_index] <= SAMPLE_OVER_NOISE * noise or level[peak_index] / centred[peak_index] >= 1:
        return None
    touching = in_contact(size, size[peak_index], noise)
    kept = _with_margins(touching, RINGING_SAMPLES)
    jump = _level_under_main_contact(centred, level, kept, touching, peak_index, noise)
    start, last = (int(index) for index in np.flatnonzero(kept)[[0, -1]])
    values = np.where(kept, centred - level, 0.0)[start : last + 1].copy()
    peak = float(centred[peak_index] - level[peak_index])
    if not peak:
        return None
    return Pulse(start, values, peak, peak_index, offset + float(level[start]), noise, jump), offset + level


def _with_margins(touching: np.ndarray, least: int) -> np.ndarray:
    """Return which samples lie in a contact, in the long skirts of a soft tip, or within `least` samples of those."""
    indices = np.flatnonzero(touching)
    kept = np.zeros(len(touching), bool)
    for contact in np.split(indices, np.flatnonzero(np.diff(indices) > 2 * least) + 1):
        margin = least + (contact[-1] - contact[0]) // 4
        kept[max(0, contact[0] - margin) : contact[-1] + margin + 1] = True
    return kept


def _level_under_main_contact(
    centred: Array, level: Array, kept: np.ndarray, touching: np.ndarray, peak_index: int, noise: float
) -> float:
    """Return the rest level's jump across the main contact. `level` is refined in place where that contact hides it."""
    start, stop = run_around(kept, peak_index)
    # A hammer cannot pull. What goes that way is ringing if it is brief, and else the level itself.
    pushes = np.where(touching, (centred - level) / centred[peak_index], 0.0).clip(min=0)
    free = ~_with_margins(pushes > 0, FLANK_SAMPLES)
    after = level_across_gap(centred[peak_index:], free[peak_index:], stop - peak_index, noise, recovers=True)
    if after is None:
        after = np.zeros(stop - peak_index)
    earlier = slice(peak_index, None, -1)
    before = level_across_gap(centred[earlier], free[earlier], peak_index + 1 - start, noise, recovers=False)
    if before is None:
        before = np.full(peak_index + 1 - start, _level_without_pretrigger(centred, level, touching, after[0]))
    jump = float(after[0] - before[0])
    # The tail of AC coupling grows with the impulse so far, and a zero shift is taken to do the same.
    pushes = pushes[start:stop]
    so_far = (np.cumsum(pushes) - pushes / 2) / (pushes.sum() or 1.0)
    without_jump = np.concatenate([before[:0:-1], after - jump])
    level[start:stop] = without_jump + jump * so_far
    return jump


def _level_without_pretrigger(centred: Array, level: Array, touching: np.ndarray, after: float) -> float:
    """Return the likely rest level before a pulse that comes too early in its record for quiet samples."""
    lead = centred[: max(0, int(touching.argmax()) - FLANK_SAMPLES)]
    if len(lead) >= SHORTEST_REST:
        return tapered_mean(lead)
    # A level that wanders as far later in the record was drifting. Any other has jumped, and since come back.
    drifts = abs(after) <= 1.5 * np.abs(level[len(level) // 2 :]).max()
    return after if drifts else 0.0
