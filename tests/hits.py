"""Quick hits of a linear oscillator in closed form, and a source that plays given blocks."""

import numpy as np

from deddi_core.records.hit import Channel, Hit
from hardware.source import Stream


def half_sine(time, width):
    return np.where((time > 0) & (time < width), np.sin(np.pi * time / width), 0.0)


def ringing(force, rate, hertz, mass=1.0, damping=0.02):
    """The acceleration of one mass on a spring and a damper."""
    time = np.arange(len(force)) / rate
    pole = 2 * np.pi * hertz * (-damping + 1j * np.sqrt(1 - damping**2))
    response = np.imag(pole**2 * np.exp(pole * time)) / pole.imag / rate
    response[0] = response[0] / 2 + 1
    return np.fft.irfft(np.fft.rfft(force, 2 * len(force)) * np.fft.rfft(response, 2 * len(force)))[: len(force)] / mass


def small_hit(peak=100.0, seed=0, rebound=0.0, dofs=1, **fields):
    """One second at 1000 Hz, of 1 kg at 20 Hz."""
    time, random = np.arange(1000) / 1000 - 0.0502, np.random.default_rng(seed)
    force = peak * (half_sine(time, 0.004) + rebound * half_sine(time - 0.03, 0.004))
    responses = ringing(force, 1000, 20) + random.normal(0, 0.01, (dofs, 1000))
    return Hit(1000.0, responses, force + random.normal(0, 0.01, 1000), **fields)


class Scripted:
    """Each opening plays the next list of blocks. An exception among them is raised, and a function is called."""

    def __init__(self, *scripts, **stream):
        self.scripts, self.closings = list(scripts), 0
        channels = (Channel("hammer", 2000.0), Channel("mass", 5000.0))
        self.stream = Stream("script", 1000.0, 1000.0, channels, **stream)

    def open(self):
        self.steps = iter(self.scripts.pop(0))
        return self.stream

    def read(self):
        step = next(self.steps, None)
        if isinstance(step, Exception):
            raise step
        if callable(step):
            step()
            return self.read()
        return step

    def close(self):
        self.closings += 1
