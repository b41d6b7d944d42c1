"""The twin's plate: simply supported on all edges, with a grid of points to rove over."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.records import geometry_templates
from deddi_core.records.dof import Dof
from hardware.trigger import Capture
from hardware.twin.structures import STEEL, Structure


@dataclass(frozen=True)
class SteelPlate:
    length: float  # m
    width: float  # m
    thickness: float  # m
    damping_ratios: tuple[float, ...]  # one for each mode that is kept
    cubic: float  # N/m³, on the first mode's deflection at the centre
    columns: int  # of the points, each in the middle of an equal part of the plate
    rows: int
    sensors: tuple[Dof, ...]

    @property
    def bending_stiffness(self) -> float:
        """D, in N m."""
        return STEEL.youngs_modulus * self.thickness**3 / (12 * (1 - STEEL.poisson_ratio**2))

    @property
    def mass_per_area(self) -> float:
        return STEEL.density * self.thickness


PLATE = SteelPlate(
    length=0.8,
    width=0.58,
    thickness=0.004,
    damping_ratios=(0.008, 0.006, 0.007, 0.005, 0.006, 0.005),
    cubic=3e11,  # a hard hit raises the first mode by nearly 1 %
    columns=5,
    rows=4,
    sensors=(Dof("2", "+Z"), Dof("20", "+Z")),  # every mode moves both, and one of them well
)


@functools.cache
def plate() -> Structure:
    """Return the plate in its lowest modes, which are products of sines, scaled to unit modal mass."""
    kept = len(PLATE.damping_ratios)
    half_waves = np.array(list(itertools.product(range(1, kept), repeat=2)))
    wavenumbers = np.pi * half_waves / (PLATE.length, PLATE.width)  # rad/m
    wavenumbers = wavenumbers[np.argsort((wavenumbers**2).sum(1))[:kept]]
    omegas = (wavenumbers**2).sum(1) * np.sqrt(PLATE.bending_stiffness / PLATE.mass_per_area)
    peak = 2 / np.sqrt(PLATE.mass_per_area * PLATE.length * PLATE.width)  # of each shape

    margin = np.array([PLATE.length / PLATE.columns, PLATE.width / PLATE.rows, 0.0]) / 2
    grid = geometry_templates.grid(PLATE.columns, PLATE.rows, PLATE.length - 2 * margin[0], PLATE.width - 2 * margin[1])
    # To the micrometre, so that a stored geometry has round numbers.
    points = tuple(replace(point, position=tuple((point.position + margin).round(6))) for point in grid.points)
    shapes = {point.name: peak * np.sin(wavenumbers * point.position[:2]).prod(1) for point in points}
    return Structure(
        name="plate",
        description="twin plate (simulated)",
        mass=np.eye(kept),
        damping=np.diag(2 * omegas * PLATE.damping_ratios),
        stiffness=np.diag(omegas**2),
        cubic=PLATE.cubic,
        cubic_direction=peak * np.eye(kept)[0],
        points=shapes,
        sensors={f"sensor {number}": shapes[dof.point] for number, dof in enumerate(PLATE.sensors, 1)},
        masses=(),
        peaks=(250.0, 200.0, 300.0),
        shaker_level=2.0,
        shaker_band=(20.0, 350.0),
        geometry=replace(grid, points=points),
        sensor_dofs=PLATE.sensors,
        capture=Capture(duration=2.5),
        rate=8192.0,
    )
