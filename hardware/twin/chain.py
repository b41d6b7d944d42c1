"""The twin's sensors and converter. The figures are those of a PCB 086C03, 208C01 and 353B15 on an NI 9234."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.dof import Dof
from deddi_core.records.hit import STANDARD_GRAVITY, Channel
from hardware.twin.structures import Structure


@dataclass(frozen=True)
class Converter:
    range_mv: float  # on either side of zero
    bits: int  # the sign included
    ac_corner: float  # Hz
    hum_frequency: float  # Hz, of the mains that its inputs pick up


@dataclass(frozen=True)
class SimulatedSensor:
    """A sensor with the faults of its channel, which are in N or in m/s²."""

    name: str
    sensitivity: float  # in `unit`
    unit: str  # mV/N or mV/g
    noise_rms: float
    offset_rms: float  # each channel's own offset is drawn once
    hum_amplitude: float

    @property
    def full_scale(self) -> float:
        """The force or the acceleration, in SI units, that fills the converter's range."""
        full_scale = CONVERTER.range_mv / self.sensitivity
        return full_scale * STANDARD_GRAVITY if self.unit == "mV/g" else full_scale

    def channel(self, name: str, dof: Dof) -> Channel:
        return Channel(name, self.full_scale, f"simulated {self.name}", self.sensitivity, self.unit, dof=dof)

    def replaced_by(self, name: str, sensitivity: float) -> SimulatedSensor:
        """Return another sensor on the same input, where the faults are as many volts."""
        scale = self.sensitivity / sensitivity
        faults = self.noise_rms * scale, self.offset_rms * scale, self.hum_amplitude * scale
        return SimulatedSensor(name, sensitivity, self.unit, *faults)


CONVERTER = Converter(range_mv=5000.0, bits=24, ac_corner=0.5, hum_frequency=50.0)
HAMMER = SimulatedSensor("hammer", 2.25, "mV/N", noise_rms=0.1, offset_rms=0.3, hum_amplitude=0.02)
LOAD_CELL = HAMMER.replaced_by("load cell", 112.4)
ACCELEROMETER = SimulatedSensor("accelerometer", 10.0, "mV/g", noise_rms=0.05, offset_rms=0.1, hum_amplitude=0.01)


class Chain:
    """AC coupling, offsets, mains hum, noise, and a converter that clips and rounds; unbroken from block to block.

    Its `channels` are the force's, and then each sensor's.
    """

    def __init__(self, structure: Structure, rate: float, random: np.random.Generator, shaker: bool = False) -> None:
        names = ["shaker" if shaker else "hammer", *structure.sensors]
        sensors = [LOAD_CELL if shaker else HAMMER] + [ACCELEROMETER] * len(structure.sensors)
        dofs = [Dof(), *structure.sensor_dofs] if structure.sensor_dofs else [Dof()] * len(sensors)
        self.channels = tuple(map(SimulatedSensor.channel, sensors, names, dofs))
        self._rate, self._random = rate, random
        self._noise = np.array([[sensor.noise_rms] for sensor in sensors])
        self._hum = np.array([[sensor.hum_amplitude] for sensor in sensors])
        self._offsets = random.normal(0, [[sensor.offset_rms] for sensor in sensors])
        self._top_count = 2 ** (CONVERTER.bits - 1)
        self._steps = np.array([[sensor.full_scale] for sensor in sensors]) / self._top_count
        self._last_input, self._last_output = np.zeros((2, len(sensors), 1))
        self._position = 0

    def measure(self, signals: Array) -> Array:
        """Return what the converter reads of the next true signals."""
        # Half a period of the corner at a time: over much longer, the powers of the pole lose their precision.
        size = math.ceil(self._rate / (2 * CONVERTER.ac_corner))
        coupled = np.hstack([self._couple(signals[:, at : at + size]) for at in range(0, signals.shape[1], size)])
        time = (self._position + np.arange(signals.shape[1])) / self._rate
        self._position += signals.shape[1]
        hum = self._hum * np.sin(2 * np.pi * CONVERTER.hum_frequency * time)
        noise = self._noise * self._random.standard_normal(signals.shape[::-1]).T
        counts = np.rint((coupled + self._offsets + hum + noise) / self._steps)
        return counts.clip(-self._top_count, self._top_count) * self._steps

    def _couple(self, signals: Array) -> Array:
        """Return the signals after the high-pass y[n] = pole y[n−1] + gain (x[n] − x[n−1]), summed in closed form."""
        warped = np.tan(np.pi * CONVERTER.ac_corner / self._rate)
        pole = (1 - warped) / (1 + warped)
        gain = 1 / (1 + warped)
        powers = pole ** np.arange(1, signals.shape[1] + 1)
        steps = gain * np.diff(signals, prepend=self._last_input)
        coupled = powers * (self._last_output + np.cumsum(steps / powers, axis=1))
        self._last_input = signals[:, -1:]
        self._last_output = coupled[:, -1:]
        return coupled
