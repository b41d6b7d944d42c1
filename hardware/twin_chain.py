"""The twin's hammer, sensors and converter. The figures are those of a PCB 086C03 and 353B15 on an NI 9234.

The simulator and scipy.signal are imported where they are used: on the recorder's thread, not while the window opens.
"""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models.model import Model
from deddi_core.records.hit import Channel
from hardware.source import SourceError

PULSE_S = 1e-3  # a half-sine
REBOUND_DELAY_S = 0.04
RINGING_S = 5e-3  # left before the pulse for the anti-alias filter, which rings on both sides
OVERSAMPLING = 4
INPUT_RANGE_MV = 5000.0
CONVERTER_STEPS = 2**23  # from zero to the end of the range
HAMMER_MV_PER_N = 2.25
ACCELEROMETER_MV_PER_G = 10.0
STANDARD_GRAVITY = 9.80665  # m/s²
AC_CORNER_HZ = 0.5
MAINS_HZ = 50.0
# For the force in N, and for each acceleration in m/s².
NOISE_RMS = (0.1, 0.05)
OFFSET_RMS = (0.3, 0.1)
HUM_AMPLITUDE = (0.02, 0.01)


def channels(dofs: int) -> tuple[Channel, ...]:
    hammer = Channel("hammer", INPUT_RANGE_MV / HAMMER_MV_PER_N, "simulated hammer", HAMMER_MV_PER_N, "mV/N")
    full_scale = INPUT_RANGE_MV / ACCELEROMETER_MV_PER_G * STANDARD_GRAVITY
    sensor = (full_scale, "simulated accelerometer", ACCELEROMETER_MV_PER_G, "mV/g")
    return hammer, *(Channel(f"floor {dof}", *sensor) for dof in range(1, dofs + 1))


def struck(model: Model, peak: float, rebound: float, rate: float, seconds: float, lead: float = RINGING_S) -> Array:
    """The true force and accelerations behind an anti-alias filter, for a strike `lead` seconds in."""
    from scipy.signal import resample_poly

    from deddi_core.models.simulation import simulate

    fine_rate = rate * OVERSAMPLING
    # A little more than is wanted, since the filter spoils the last samples.
    time = np.arange(round((seconds + RINGING_S) * rate) * OVERSAMPLING) / fine_rate - lead
    force = peak * (_half_sine(time) + rebound * _half_sine(time - REBOUND_DELAY_S))
    acceleration = simulate(model, force, fine_rate)[2]
    if not np.isfinite(acceleration).all():
        raise SourceError(f"The twin's simulation diverged at {peak:g} N. Reconnect, and strike it more softly.")
    return resample_poly(np.vstack([force, acceleration]), 1, OVERSAMPLING, axis=1)[:, : round(seconds * rate)]


def _half_sine(time: Array) -> Array:
    force, touching = np.zeros_like(time), (time > 0) & (time < PULSE_S)
    force[touching] = np.sin(np.pi * time[touching] / PULSE_S)
    return force


class Chain:
    """AC coupling, offsets, mains hum, noise, and a converter that clips and rounds; unbroken from block to block."""

    def __init__(self, dofs: int, rate: float, random: np.random.Generator) -> None:
        from scipy.signal import butter

        kinds = np.array([0] + [1] * dofs)[:, None]
        self._rate, self._random = rate, random
        self._noise, self._hum = np.array(NOISE_RMS)[kinds], np.array(HUM_AMPLITUDE)[kinds]
        self._offsets = random.normal(0, np.array(OFFSET_RMS)[kinds])
        self._steps = np.array([[channel.full_scale] for channel in channels(dofs)]) / CONVERTER_STEPS
        self._coupling = butter(1, AC_CORNER_HZ, "highpass", fs=rate)
        self._charge = np.zeros((1 + dofs, 1))
        self._position = 0

    def measure(self, signals: Array) -> Array:
        from scipy.signal import lfilter

        coupled, self._charge = lfilter(*self._coupling, signals, zi=self._charge)
        time = (self._position + np.arange(signals.shape[1])) / self._rate
        self._position += signals.shape[1]
        noise = self._noise * self._random.standard_normal(signals.shape[::-1]).T
        at_input = coupled + self._offsets + self._hum * np.sin(2 * np.pi * MAINS_HZ * time) + noise
        return np.rint(at_input / self._steps).clip(-CONVERTER_STEPS, CONVERTER_STEPS) * self._steps
