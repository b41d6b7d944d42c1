"""The hammer's main contact, as the checks see it: apart from any rebound."""

from __future__ import annotations

from dataclasses import dataclass

from deddi_core.arrays import Array
from deddi_core.records.noise import SAMPLE_OVER_NOISE
from deddi_core.records.pulse import Pulse, run_around

# Of a force's peak or a motion's size. What stays under it counts as rest, since it has under 0.3 % of the energy.
RESTING_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Contact:
    pulse: Pulse
    shares: Array  # the whole force record over its peak, with the rest level taken out
    start: int  # the first sample of the contact that holds the peak
    stop: int  # one past its last
    level: Array  # the rest level at every sample, over the peak, counted from that before the pulse

    @property
    def width(self) -> int:
        return self.stop - self.start

    @property
    def main(self) -> Array:
        """The force while this contact lasts, over its peak."""
        return self.shares[self.start : self.stop]

    @property
    def noise(self) -> float:
        """The rms of the force's noise, over the peak."""
        return self.pulse.noise / abs(self.pulse.peak)

    @property
    def noise_floor(self) -> float:
        """The share of the peak that noise does not reach."""
        return SAMPLE_OVER_NOISE * self.noise

    @property
    def quiet_samples(self) -> int:
        """How many samples come before the pulse's skirt and ringing. They end well before `start`."""
        return self.pulse.start


def find_contact(force: Array, pulse: Pulse, level: Array) -> Contact:
    """Return the contact that holds the pulse's peak. `level` is the rest level at every sample."""
    shares = (force - level) / pulse.peak
    start, stop = run_around(shares > RESTING_SHARE, pulse.peak_index)
    return Contact(pulse, shares, start, stop, (level - pulse.offset) / pulse.peak)
