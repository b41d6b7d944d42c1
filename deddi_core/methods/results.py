"""What the paper's energy and force stages give. Nothing here needs Numba."""

from __future__ import annotations

from dataclasses import dataclass

from deddi_core.arrays import Array


@dataclass(frozen=True, eq=False)
class ImfEnergy:
    """EDDI applied to one IMF (Ghosh et al., Eqs. 16 to 26)."""

    kinetic: Array  # J, on the motion's time axis
    crossings: Array  # s, where the displacement is zero
    dissipated: Array  # J, since the first crossing, at each crossing
    dissipated_fit: Array  # J, the damping model's, at each crossing
    coefficients: tuple[float, float]  # c1 in N·s/m and c2 in N·s/m³, of B = c1 ẋ + c2 x² ẋ
    damping_force: Array  # N
    restoring_force: Array  # N


@dataclass(frozen=True, eq=False)
class ForceFit:
    """The forces summed over the IMFs (Eq. 27) and the `deddi` model's, on the motion's time axis."""

    dissipative: Array
    conservative: Array
    dissipative_model: Array
    conservative_model: Array
    dissipative_r_squared: tuple[float, ...]  # over the reliable samples
    conservative_r_squared: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    time: Array
    mechanical: Array  # J, kinetic plus potential, from the measured motion
    predicted: Array  # J, the starting energy less what the `energy` model dissipates
