"""A structure of the twin, as M q̈ + C q̇ + K q + k₃ g (g·q)³ = b u, with sensors that read Φ q̈."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from hardware.setup import Setup
from hardware.trigger import Capture

RATE = Setup.sample_rate  # Hz, the paper's


@dataclass(frozen=True)
class Material:
    youngs_modulus: float  # Pa
    poisson_ratio: float
    density: float  # kg/m³


STEEL = Material(youngs_modulus=210e9, poisson_ratio=0.3, density=7850.0)


@dataclass(frozen=True, eq=False)
class Structure:
    name: str
    description: str
    mass: Array
    damping: Array
    stiffness: Array
    cubic: float  # k₃
    cubic_direction: Array  # g: from the coordinates to the relative displacement of the cubic spring
    points: Mapping[str, Array]  # b, by the name of the place; the first is the usual one
    sensors: Mapping[str, Array]  # the rows of Φ, by the channel's name
    masses: tuple[float, ...]  # kg, if it was weighed
    peaks: tuple[float, ...]  # N, of hits that suit it
    shaker_level: float  # N
    shaker_band: tuple[float, float]  # Hz
    geometry: Geometry | None = None  # of `points`, if the hammer and the sensors can rove over it
    sensor_dofs: tuple[Dof, ...] = ()  # where on the geometry the sensors are
    capture: Capture = field(default_factory=Capture)  # that suits it
    rate: float = RATE  # Hz, likewise

    def at(self, point: str) -> Array:
        """Return the motion of a point for a unit of each coordinate. Raises `DeddiError` if it has no such point.

        On a geometry, a point's name may hold a direction. The structure moves only along the one that it lists.
        """
        if point in self.points:
            return self.points[point]
        dof = Dof.parse(point)
        if self.geometry and dof.point in self.points:
            along = self.geometry.unit_vector(dof) @ self.geometry.unit_vector(Dof(dof.point))
            return along * self.points[dof.point]
        choice = f"Choose from {', '.join(self.points)}." if any(self.points) else "Leave the point out."
        raise DeddiError(f"The twin's {self.name} has no point {point!r}. {choice}")

    def with_sensors(self, dofs: tuple[Dof, ...]) -> Structure:
        """Return it with its sensors moved to these points of its geometry."""
        if len(dofs) != len(self.sensors):
            raise DeddiError(f"The twin's {self.name} has {len(self.sensors)} sensors. Give a point for each.")
        moved = {name: self.at(str(dof)) for name, dof in zip(self.sensors, dofs, strict=True)}
        return replace(self, sensors=moved, sensor_dofs=dofs)
