"""The twin's hammer, sensors and converter. The figures are those of a PCB 086C03 and 353B15 on an NI 9234.

Only `struck` loads the simulator and scipy.signal, so that a process which merely streams the twin stays small.
"""

from __future__ import annotations

import math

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
COUPLED_S = 1.0  # of signal filtered at once; over much longer, the powers of the pole lose their precision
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
        kinds = np.array([0] + [1] * dofs)[:, None]
        self._rate, self._random = rate, random
        self._noise, self._hum = np.array(NOISE_RMS)[kinds], np.array(HUM_AMPLITUDE)[kinds]
        self._offsets = random.normal(0, np.array(OFFSET_RMS)[kinds])
        self._steps = np.array([[channel.full_scale] for channel in channels(dofs)]) / CONVERTER_STEPS
        self._last_input, self._last_output = np.zeros((2, 1 + dofs, 1))
        self._position = 0

    def measure(self, signals: Array) -> Array:
        size = math.ceil(COUPLED_S * self._rate)
        coupled = np.hstack([self._couple(signals[:, at : at + size]) for at in range(0, signals.shape[1], size)])
        time = (self._position + np.arange(signals.shape[1])) / self._rate
        self._position += signals.shape[1]
        noise = self._noise * self._random.standard_normal(signals.shape[::-1]).T
        at_input = coupled + self._offsets + self._hum * np.sin(2 * np.pi * MAINS_HZ * time) + noise
        return np.rint(at_input / self._steps).clip(-CONVERTER_STEPS, CONVERTER_STEPS) * self._steps

    def _couple(self, signals: Array) -> Array:
        """The first-order high-pass y[n] = pole y[n−1] + gain (x[n] − x[n−1]), summed in closed form."""
        warped = np.tan(np.pi * AC_CORNER_HZ / self._rate)
        pole, gain = (1 - warped) / (1 + warped), 1 / (1 + warped)
        powers = pole ** np.arange(1, signals.shape[1] + 1)
        steps = gain * np.diff(signals, prepend=self._last_input)
        coupled = powers * (self._last_output + np.cumsum(steps / powers, axis=1))
        self._last_input, self._last_output = signals[:, -1:], coupled[:, -1:]
        return coupled
