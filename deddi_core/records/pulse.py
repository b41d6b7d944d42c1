"""Where the hammer's pulse lies in a force record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array

MAD_TO_SIGMA = 1.4826  # of a normal distribution
NOISE_SIGMAS = 8.0  # a level that a million samples of noise do not reach
CONTACT_SHARE = 0.02  # of the peak; a weaker force is not told from the hammer swinging in the air
RINGING_SAMPLES = 16  # an anti-alias filter rings for about this long on either side of a sharp pulse
MIN_FLICKERS = 20  # changes by one step, each within a few samples of the last; clean pushes are fewer or longer
MOST_SKIPPED = 3
MANY_LEVELS = 200  # distinct values; with fewer, the gaps between them may be the steps of a steep pulse


@dataclass(frozen=True, eq=False)
class Pulse:
    """The force while the hammer touches, offset removed; it is zero everywhere else."""

    start: int  # index in the record of the first value
    values: Array  # N; any rebound is included
    peak: float  # N, signed
    peak_index: int  # in the record
    offset: float  # N
    noise: float  # N rms

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    @property
    def half_sine_samples(self) -> float:
        """The length of the half-sine that has its peak and its impulse."""
        return float(abs(np.pi / 2 * self.values.sum() / self.peak))

    def padded(self, samples: int) -> Array:
        """The cleaned force over the whole record."""
        force = np.zeros(samples)
        force[self.start : self.stop] = self.values
        return force


def baseline(samples: Array) -> tuple[float, float]:
    """The offset and the rms noise of a channel that is quiet most of the time."""
    thinned = samples[:: max(1, len(samples) // 8191)]
    offset = float(np.median(thinned))
    size = np.abs(thinned - offset)
    noise = MAD_TO_SIGMA * float(np.median(size))
    if not noise and size.any():
        # A converter that flickers by one step has no median deviation, yet its steps are no pulses.
        step = size[size > 0].min()
        flickers = np.count_nonzero(np.diff(size == step))  # two for each
        if flickers >= MIN_FLICKERS and np.count_nonzero(size == step) < 2 * flickers:
            noise = float(step / 2)
    return offset, noise


def resolution(samples: Array) -> float:
    """The step of the converter or encoder; something tiny, or 0, if the samples are not quantised."""
    steps = np.diff(np.unique(samples[:: max(1, len(samples) // 8191)]))
    if len(steps) >= MANY_LEVELS:
        return float(np.median(steps))
    # A sine that is sampled in step with its period skips levels, so the least gap may be several steps.
    for step in steps.min(initial=np.inf) / np.arange(1, MOST_SKIPPED + 1):
        if len(steps) and np.allclose(steps / step, np.rint(steps / step), 0.02 if step == steps.min() else 0, 0.02):
            return float(step)
    return 0.0


def find_pulse(force: Array) -> Pulse | None:
    """Return the pulse, or None if nothing stands out of the noise."""
    offset, noise = baseline(force)
    centred = force - offset
    size = np.abs(centred)
    peak_index = int(size.argmax())
    if size[peak_index] <= NOISE_SIGMAS * noise:
        return None
    touching = np.flatnonzero(size > max(CONTACT_SHARE * size[peak_index], NOISE_SIGMAS * noise))
    contacts = np.split(touching, np.flatnonzero(np.diff(touching) > 2 * RINGING_SAMPLES) + 1)
    kept = np.zeros(len(force), bool)
    for contact in contacts:
        # Soft tips have long skirts below the contact level.
        margin = RINGING_SAMPLES + (contact[-1] - contact[0]) // 4
        kept[max(0, contact[0] - margin) : contact[-1] + margin + 1] = True
    start, last = (int(index) for index in np.flatnonzero(kept)[[0, -1]])
    values = np.where(kept[start : last + 1], centred[start : last + 1], 0.0)
    return Pulse(start, values, float(centred[peak_index]), peak_index, offset, noise)
