"""The twin's beam: a steel strip, whose clamp stiffens as the strip beds into its jaws."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from hardware.twin.structures import STEEL, Structure


@dataclass(frozen=True)
class Cantilever:
    length_mm: int
    width: float  # m
    thickness: float  # m
    clamp_stiffness: float  # N m/rad
    clamp_cubic: float  # N m/rad³
    damping_ratios: tuple[float, ...]  # one for each mode that is kept
    element_mm: int  # the length of a finite element; sensors and struck points lie where two meet
    sensors_mm: tuple[int, ...]  # from the clamp; none is near a node of a mode
    points_mm: tuple[int, ...]  # where it is struck, likewise

    @property
    def bending_stiffness(self) -> float:
        """EI, in N m²."""
        return STEEL.youngs_modulus * self.width * self.thickness**3 / 12

    @property
    def mass_per_metre(self) -> float:
        return STEEL.density * self.width * self.thickness


STRIP = Cantilever(
    length_mm=600,
    width=0.04,
    thickness=0.006,
    clamp_stiffness=2500.0,
    clamp_cubic=1.4e8,
    damping_ratios=(0.012, 0.006, 0.005, 0.005),
    element_mm=30,
    sensors_mm=(150, 600),
    points_mm=(600, 420, 270),
)


@functools.cache
def beam() -> Structure:
    """Return a cantilever on a rotational spring, in its lowest modes."""
    mass, stiffness = _finite_elements(STRIP)
    inverse = np.linalg.inv(np.linalg.cholesky(mass))
    squares, vectors = np.linalg.eigh(inverse @ stiffness @ inverse.T)
    kept = len(STRIP.damping_ratios)
    shapes = inverse.T @ vectors[:, :kept]
    omegas = np.sqrt(squares[:kept])
    deflection = {STRIP.element_mm * node: row for node, row in enumerate(shapes[1::2], 1)}
    return Structure(
        name="beam",
        description="twin beam (simulated)",
        mass=np.eye(kept),
        damping=np.diag(2 * omegas * STRIP.damping_ratios),
        stiffness=np.diag(omegas**2),
        cubic=STRIP.clamp_cubic,
        cubic_direction=shapes[0],
        points={f"{mm}mm": deflection[mm] for mm in STRIP.points_mm},
        sensors={f"beam at {mm} mm": deflection[mm] for mm in STRIP.sensors_mm},
        masses=(),
        peaks=(120.0, 50.0, 250.0),
        shaker_level=0.25,
        shaker_band=(6.0, 300.0),
    )


def _finite_elements(strip: Cantilever) -> tuple[Array, Array]:
    """Return the consistent mass matrix and the stiffness matrix of Euler–Bernoulli elements.

    The coordinates are the slope at the clamp, and then each node's deflection and slope.
    """
    length = strip.element_mm / 1000
    count = strip.length_mm // strip.element_mm
    scale = np.outer([1, length, 1, length], [1, length, 1, length])
    inertia = scale * [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    bending = scale * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    mass, stiffness = np.zeros((2, 2 * count + 2, 2 * count + 2))
    for at in range(0, 2 * count, 2):
        mass[at : at + 4, at : at + 4] += strip.mass_per_metre * length / 420 * inertia
        stiffness[at : at + 4, at : at + 4] += strip.bending_stiffness / length**3 * bending
    stiffness[1, 1] += strip.clamp_stiffness
    return mass[1:, 1:], stiffness[1:, 1:]  # without the deflection at the clamp, which is held
