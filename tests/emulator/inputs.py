"""The analogue side: a sensor on its cable, and one input of a device."""

from dataclasses import dataclass, field

import numpy as np
from nidaqmx.constants import Coupling, TerminalConfiguration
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
    ambient: object = None  # volts as a function of the seconds since power came on, at the true sampling instants
    teds: tuple | int | None = None  # kind, sensitivity, its unit, model and serial; or the error of reading it
    single_ended: bool = False  # read differentially, its other pin floats

    def take(self, count):
        taken, self.volts = self.volts[:count], self.volts[count:]
        return np.concatenate([taken, np.zeros(count - len(taken))])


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
    coupling: Coupling = Coupling.DC  # a voltage channel's default, with which the bias shows
    overloaded: bool = False
    connection: TerminalConfiguration = TerminalConfiguration.DEFAULT

    @property
    def powered(self):
        return self.internal_excitation and self.current > 0

    @property
    def range(self):
        return next((volts for volts in self.profile.ranges if volts >= self.limit * self.volts_per_unit), None)

    def switch_on(self, rate, place, skew):
        self._rate, self._place, self._skew, self._position = rate, place, skew, 0
        corner = self.profile.ac_corner
        self._filter = signal.butter(1, corner, "highpass", fs=rate) if self.coupling is Coupling.AC else ([1, 0], [1])
        self._filter_state, self._delayed = np.zeros(1), np.zeros(self.profile.delay)
        self._random = np.random.default_rng(place)

    def convert(self, count):
        time = (self._position + np.arange(count)) / self._rate + self._skew
        self._position += count
        if self.profile.simulated:  # a full-scale sine with 3 % of noise, 5° later on each channel
            wave = 0.97 * np.sin(2 * np.pi * time - np.radians(5 * self._place))
            return self.limit * (wave + self._random.uniform(-0.03, 0.03, count))
        volts = self.cable.take(count) + (self.cable.ambient(time) if self.cable.ambient else 0.0)
        if self.cable.single_ended and self.connection is not TerminalConfiguration.RSE:
            volts = volts + 3 * np.sin(2 * np.pi * 50 * time)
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
