"""Undoing what was done to a record between the converter and the file: added zeros, and an exponential window."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.records.noise import resolution
from deddi_core.records.parts import SHORTEST_DECAY
from deddi_core.records.pulse import Pulse, pulse_and_level
from deddi_core.records.window import Window, find_window

REPEATED_SAMPLES = 8  # so many samples at one value are no coincidence: a recorder filled them in, or they clipped
ABRUPT_STEPS = 20  # converter steps; a response that swings so far does not come to rest from one sample to the next
LEAST_WEIGHT = 1e-4  # of a window; what it has made smaller is mostly the rounding of the file, and is cut off


@dataclass(frozen=True, eq=False)
class Restored:
    hit: Hit  # as the converter delivered it, as far as that can be known
    padding: int = 0  # samples that were cut off its end
    window: Window | None = None  # undone, if it is exponential
    pulse: Pulse | None = None  # of `hit`; None if it has none, or is driven
    level: Array | None = None  # the force's rest level at every sample, if it has a pulse

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was found, in words that are the same for every hit of a test."""
        notes = []
        if self.padding:
            notes.append("Zeros or other padding at the end of the record are left out.")
        if self.window and self.window.decay_rate:
            notes.append(
                "The record was saved after an exponential window. It is undone at the rate that the fading noise "
                "shows, which leaves the damping less certain than stated. Export the records with no window."
            )
        elif self.window:
            notes.append("The record was windowed at both ends, so its modes are wrong. Export it with no window.")
        return tuple(notes)


def restored(hit: Hit, driven: bool) -> Restored:
    """Return the hit without padding and without an exponential window, and what was found."""
    padding = _padding(hit)
    if padding:
        hit = _first_samples(hit, hit.samples - padding)
    if driven:
        return Restored(hit, padding)
    pulse, level = _pulse_and_level(hit)
    window = find_window(hit, pulse)
    if window is None or window.decay_rate is None:
        return Restored(hit, padding, window, pulse, level)
    hit = without_window(hit, window)
    return Restored(hit, padding, window, *_pulse_and_level(hit))


def restored_for_analysis(hit: Hit, driven: bool) -> Restored:
    """Return the restored hit. Raises `DeddiError` if it is too short, or if its force channel shows nothing."""
    found = restored(hit, driven)
    if found.hit.samples < 2 * SHORTEST_DECAY:  # the filters spoil about a third of so many
        raise DeddiError(
            f"{hit.label}: the record is too short, at {found.hit.samples} samples. Record several cycles."
        )
    if hit.force is not None and not driven and found.pulse is None:
        raise DeddiError(
            f"{hit.label}: the force channel holds no pulse. Check the hammer, choose another channel (--force), "
            "or treat the record as a free decay (--force none)."
        )
    return found


def without_window(hit: Hit, window: Window | None) -> Hit:
    """Return the hit divided by this window if it is exponential, and otherwise as it is."""
    if window is None or window.decay_rate is None:
        return hit
    hit = _first_samples(hit, int(np.log(1 / LEAST_WEIGHT) / window.decay_rate * hit.sample_rate))
    growth = np.exp(window.decay_rate * np.arange(hit.samples) / hit.sample_rate)
    force = hit.force * growth if hit.force is not None and window.on_force else hit.force
    return replace(hit, responses=hit.responses * growth, force=force)


def _pulse_and_level(hit: Hit) -> tuple[Pulse | None, Array | None]:
    found = None if hit.force is None else pulse_and_level(hit.force)
    return found or (None, None)


def _first_samples(hit: Hit, samples: int) -> Hit:
    return replace(hit, responses=hit.responses[:, :samples], force=None if hit.force is None else hit.force[:samples])


def _padding(hit: Hit) -> int:
    """Return how many samples at the end were added. A mass that friction holds comes to rest gently, and adds none."""
    if hit.samples < SHORTEST_DECAY or np.ptp(hit.responses[:, -REPEATED_SAMPLES:], axis=1).any():
        return 0
    end = _end_of_change(hit.responses)
    if end < 2 * REPEATED_SAMPLES:
        return 0
    noise_ends_too = hit.force is not None and _end_of_change(hit.force[None]) == end
    last = hit.responses[:, end - REPEATED_SAMPLES : end + 1]
    abrupt = any(np.ptp(near) > ABRUPT_STEPS * resolution(row) for near, row in zip(last, hit.responses, strict=True))
    return hit.samples - end if noise_ends_too or abrupt else 0


def _end_of_change(rows: Array) -> int:
    """Return the first sample from which every row keeps its last value."""
    changing = np.flatnonzero((rows != rows[:, -1:]).any(0))
    return int(changing[-1]) + 1 if len(changing) else 0
