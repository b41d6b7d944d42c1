"""The analogue side: a sensor on its cable, and one input of a device."""

from dataclasses import dataclass, field

import numpy as np
from nidaqmx.constants import Coupling
from scipy import signal

from emulator.profiles import Profile

BIAS_VOLTS = 9.0  # an IEPE sensor's resting output once it is powered
NOISE_VOLTS = 5e-5
LEVELS = 2**23  # either side of zero


@dataclass
class Cable:
    """What is plugged into a terminal. It outlives tasks."""

    iepe: bool = True
    volts: np.ndarray = field(default_factory=lambda: np.zeros(0))  # still to come, at the device's rate
    state: str = ""  # "open" or "short"

    def take(self, count):
        taken, self.volts = self.volts[:count], self.volts[count:]
        return np.pad(taken, (0, count - len(taken)))


@dataclass
class Channel:
    terminal: str
    profile: Profile
    cable: Cable
    measurement: object
    limit: float  # as asked for, in the channel's units
    volts_per_unit: float = 1.0
    current: float = 0.0
    internal_excitation: bool = False
    coupling: Coupling = Coupling.DC  # so that whoever relies on a default sees the bias
    overloaded: bool = False

    @property
    def powered(self):
        return self.internal_excitation and self.current > 0

    @property
    def range(self):
        return next((volts for volts in self.profile.ranges if volts >= self.limit * self.volts_per_unit), None)

    def switch_on(self, rate, seed):
        corner = self.profile.ac_corner
        self._filter = signal.butter(1, corner, "highpass", fs=rate) if self.coupling is Coupling.AC else ([1, 0], [1])
        self._filter_state, self._delayed = np.zeros(1), np.zeros(self.profile.delay)
        self._random = np.random.default_rng(seed)

    def convert(self, count):
        volts = self.cable.take(count)
        if self.cable.iepe:
            volts = (volts + BIAS_VOLTS) * self.powered
        elif self.powered:
            raise AssertionError(f"IEPE current was driven into the plain voltage source on {self.terminal}")
        volts, self._filter_state = signal.lfilter(*self._filter, volts, zi=self._filter_state)
        volts, self._delayed = np.split(np.concatenate([self._delayed, volts]), [count])
        volts = volts + self._random.normal(0, NOISE_VOLTS, count)
        self.overloaded |= bool(np.abs(volts).max() > self.range)
        step = self.range / LEVELS
        return np.clip(np.round(volts / step), -LEVELS, LEVELS - 1) * step / self.volts_per_unit
