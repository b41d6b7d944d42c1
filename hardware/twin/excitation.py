"""What the twin's hammer or shaker does."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.prediction.half_sine import half_sine
from hardware.trigger import MAX_DURATION_S

SIGNALS = {"up": "Sweep up", "down": "Sweep down", "noise": "Noise"}
MAX_PEAK_N = 20000.0  # nine times the hammer's range, which is room enough to try an overload
CONTACT_S = 1e-3  # of the twin's hammer, which has a plastic tip
REBOUND_DELAY_S = 0.04  # from a double hit's first contact to its second: well clear of the first pulse
FADE_S = 0.25  # over which a hand turns the amplifier up, and down again; a sudden start would ring every mode
KNOTS_PER_CYCLE = 16  # of the noise's highest line; a cubic spline through them errs by under 1e-4


@dataclass(frozen=True)
class Excitation:
    peak: float  # N: a hit's peak, a sweep's amplitude, or the rms of noise
    rebound: float = 0.0  # the share of the peak in a second contact
    point: str = ""  # empty for the structure's usual one
    signal: str = ""  # one of SIGNALS; empty for the hammer
    band: tuple[float, float] | None = None  # Hz; None for the structure's usual one
    seconds: float = 30.0  # for which the shaker runs
    seed: int = 0

    def __post_init__(self) -> None:
        checked_peak(self.peak)
        if self.signal and self.signal not in SIGNALS:
            raise DeddiError(f"The twin's shaker has no signal {self.signal!r}. Use {', '.join(SIGNALS)}.")
        if self.band and not (len(self.band) == 2 and 0 < self.band[0] < self.band[1] < math.inf):
            raise DeddiError("The shaker's band is unusable. Give two positive frequencies, the lower first.")
        if not 4 * FADE_S <= self.seconds <= MAX_DURATION_S:
            raise DeddiError(f"The shaker cannot run for {self.seconds:g} s. Give 1 to {MAX_DURATION_S:g} s.")

    def force(self, time: Array) -> Array:
        """Return the force in N at these seconds since it began."""
        if not (self.signal and self.band):
            first_contact = half_sine(time / CONTACT_S, self.peak)
            second_contact = half_sine((time - REBOUND_DELAY_S) / CONTACT_S, self.rebound * self.peak)
            return first_contact + second_contact
        time = time.clip(0, self.seconds)
        from_nearer_end = np.minimum(time, self.seconds - time)
        fade = np.sin(np.pi / 2 * (from_nearer_end / FADE_S).clip(max=1)) ** 2
        if self.signal == "noise":
            return self.peak * fade * _noise(self.band, self.seconds, self.seed)(time)
        first, last = self.band if self.signal == "up" else self.band[::-1]
        growth = math.log(last / first) / self.seconds  # as many octaves in every second
        return self.peak * fade * np.sin(2 * np.pi * first * np.expm1(growth * time) / growth)


def checked_peak(peak: float) -> float:
    if not (math.isfinite(peak) and 0 < peak <= MAX_PEAK_N):
        raise DeddiError(f"The twin cannot be struck with {peak:g} N. Give a force above 0, up to {MAX_PEAK_N:g} N.")
    return float(peak)


@functools.lru_cache(maxsize=1)
def _noise(band: tuple[float, float], seconds: float, seed: int) -> Callable[[Array], Array]:
    """Return noise as a function of time: equal lines with random phases throughout the band, with an rms of 1."""
    from scipy.interpolate import CubicSpline

    lines = np.arange(math.ceil(band[0] * seconds), math.ceil(band[1] * seconds) + 1)
    knots = KNOTS_PER_CYCLE * int(lines[-1])
    spectrum = np.zeros(lines[-1] + 1, complex)
    spectrum[lines] = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(lines)))
    values = np.fft.irfft(spectrum, knots)
    return CubicSpline(np.arange(knots) * seconds / knots, values / values.std())
