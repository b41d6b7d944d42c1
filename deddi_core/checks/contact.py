"""The hammer's main contact, as the checks see it: apart from any rebound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.stretches import runs
from deddi_core.records.pulse import NOISE_SIGMAS, Pulse, find_pulse

EDGE_SHARE = 0.05  # of the peak; the contact lasts while the force stays above it


@dataclass(frozen=True, eq=False)
class Contact:
    pulse: Pulse
    shares: Array  # the whole force record over its peak, offset removed
    start: int  # the first sample of the contact that holds the peak
    stop: int  # one past its last

    @property
    def width(self) -> int:
        return self.stop - self.start

    @property
    def noise_floor(self) -> float:
        """The share of the peak that noise does not reach."""
        return NOISE_SIGMAS * self.pulse.noise / abs(self.pulse.peak)

    @property
    def quiet(self) -> int:
        """How many samples come before any force, the pulse's skirt and its ringing included."""
        return self.pulse.start


def find_contact(force: Array) -> Contact | None:
    pulse = find_pulse(force)
    if pulse is None:
        return None
    shares = (force - pulse.offset) / pulse.peak
    starts, stops = runs(shares > EDGE_SHARE)
    main = np.searchsorted(stops, pulse.peak_index, "right")
    return Contact(pulse, shares, int(starts[main]), int(stops[main]))
