"""What the transforms return, apart from them so that showing it loads no compiler."""

from __future__ import annotations

from dataclasses import dataclass

from deddi_core.arrays import Array


@dataclass(frozen=True, eq=False)
class Scalogram:
    time: Array
    frequencies: Array  # Hz, evenly spaced
    modulus: Array  # (signals, frequencies, times); a steady sine shows its amplitude


@dataclass(frozen=True, eq=False)
class Mask:
    """The masking signal that isolated an IMF best (Ghosh et al., Eq. 14), and the evidence."""

    alpha: float
    beta: float
    qualified: bool
    frequencies: Array
    spectrum: Array  # the IMF's maximum wavelet transform over the signal's peak near the target
    bound: Array  # the smallest Gaussian that encloses it


@dataclass(frozen=True, eq=False)
class Imf:
    """One intrinsic mode function, on its motion's time axis."""

    dof: int
    frequency: float  # Hz, characteristic
    displacement: Array
    velocity: Array
    acceleration: Array
    amplitude: Array  # the Hilbert envelope
    instantaneous_frequency: Array  # Hz; NaN where the IMF is too weak to have one
    mask: Mask | None  # None for the lowest, which is the remainder
