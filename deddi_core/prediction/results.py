"""What the predictions return, apart from them so that showing one loads no compiler.

Each `std` is one standard deviation from the model's uncertainty, and None if the model states none. Each `reach` is
the largest displacement over the largest that was measured, and NaN if the model does not record its range.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import ROUNDING_SHARE, Array
from deddi_core.presentable import Presentable

Mask = NDArray[np.bool_]
Direction = Literal["up", "down"]

RESPONSE_SAMPLES_PER_CYCLE = 32  # at the highest frequency; a peak then falls between samples by under 0.5 %


@dataclass(frozen=True, eq=False, repr=False)
class Response(Presentable):
    """The motion under a drive. It is NaN from where it runs away."""

    subject: str  # the drive, in words
    unit: str  # of the drive
    time: Array  # s
    drive: Array
    motion: Array  # (3, sensors, samples): displacement, velocity and acceleration
    std: Array | None  # of the motion
    peak_std: Array | None  # (3, sensors), of `peak`
    reach: Array  # per sample
    beyond: Mask  # from the first sample that leaves the measured range to the last
    warnings: tuple[str, ...]
    frequency: Array | None = None  # Hz per sample, of a sweep

    def __repr__(self) -> str:
        return f"<Response: {self.subject}; {self.time[-1]:.4g} s, displacement up to {self.peak[0].max():.3g} m>"

    @property
    def peak(self) -> Array:
        return np.max(np.abs(self.motion), axis=-1, initial=0.0, where=np.isfinite(self.motion))


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicCurve(Presentable):
    """Periodic motions, in their order along the curve. A point that is NaN parts two pieces of it."""

    frequency: Array  # Hz
    frequency_std: Array | None
    amplitude: Array  # m, (sensors, points), of the first harmonic
    amplitude_std: Array | None
    peak: Array  # m, (sensors, points), with all harmonics
    reach: Array
    beyond: Mask  # in displacement or in frequency
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Largest:
    """The largest stable motion on a curve."""

    frequency: float  # Hz
    amplitude: float  # m, of the first harmonic
    sensor: int  # from 1
    at_edge: bool  # it lies at an end of the band, and is no peak
    beyond: bool


@dataclass(frozen=True)
class Jump:
    """A fold, where a stable branch ends."""

    frequency: float  # Hz
    std: float | None
    sweep: Direction  # the sweep that meets it
    amplitude: tuple[float, ...]  # m per sensor, just before
    beyond: bool


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyResponse(PeriodicCurve):
    """The steady motion under a sine of one amplitude."""

    level: float
    unit: str  # of the level
    subject: str  # where the drive acts, in words
    phase: Array  # degrees, (sensors, points), of the first harmonic; a lag behind the drive is negative
    stable: Mask
    jumps: tuple[Jump, ...]
    unstable_ranges: tuple[tuple[float, float], ...] = ()  # Hz, where no motion on the curve is stable

    @property
    def largest(self) -> Largest | None:
        """The largest first harmonic of any stable motion, or None if none is stable."""
        if not self.stable.any():
            return None
        row, n = np.unravel_index(np.where(self.stable, self.amplitude, 0).argmax(), self.amplitude.shape)
        edges = np.nanmin(self.frequency), np.nanmax(self.frequency)
        # Several pieces may end on an edge, each with its own rounding.
        at_edge = np.isclose(self.frequency[n], edges, rtol=10 * ROUNDING_SHARE, atol=0).any()
        return Largest(
            float(self.frequency[n]), float(self.amplitude[row, n]), int(row) + 1, bool(at_edge), bool(self.beyond[n])
        )

    def __repr__(self) -> str:
        band = f"{np.nanmin(self.frequency):.4g} to {np.nanmax(self.frequency):.4g} Hz"
        return f"<FrequencyResponse: {self.level:g} {self.unit} {self.subject}, {band}, jumps: {len(self.jumps)}>"


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearMode(PeriodicCurve):
    """The free periodic motions that grow out of one mode, without the dampers: its backbone."""

    mode: int  # from 1
    energy: Array  # J, the largest kinetic energy in a cycle
    energy_std: Array | None

    def __repr__(self) -> str:
        return f"<NonlinearMode {self.mode}: from {self.frequency[0]:.5g} Hz at rest to {self.frequency[-1]:.5g} Hz>"


@dataclass(frozen=True, eq=False)
class MeasuredSweep:
    """A recorded sweep or stepped sine, as the first harmonic over a few cycles at a time."""

    hit: int
    frequency: Array  # Hz
    amplitude: Array  # m, (sensors, points)
    levels: Array  # the drive's amplitude
    unit: str  # of the drive
    simulated: bool

    @property
    def level(self) -> float:
        return float(np.median(self.levels))


@dataclass(frozen=True, eq=False)
class EnergySpectrum:
    """A decay's wavelet spectrum, against its falling energy in place of time."""

    hit: int
    energy: Array  # J, rising evenly in its logarithm
    frequencies: Array  # Hz, evenly spaced
    modulus: Array  # (frequencies, energies), each column with a largest value of 1
    simulated: bool
