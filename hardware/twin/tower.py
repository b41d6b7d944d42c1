"""The twin's tower: the two floors of Ghosh et al., with a cubic spring between them."""

from __future__ import annotations

import functools

import numpy as np

from deddi_core import Element, Model
from hardware.twin.structures import Structure

MASSES = (1.37, 1.37)  # kg; weighed, and so the one thing that the analysis is told
PEAKS = (899.0, 530.0, 1986.0)  # N: the paper's hit for identification, and its two for validation
# What an identification should find: the paper's Eq. 31, with the DEDDI column of its Table 2.
TOWER = Model(
    MASSES,
    (
        Element((0, 1), "damper", 4.2142),
        Element((1, 2), "damper", 0.7458),
        Element((0, 1), "spring", 18799.0),
        Element((1, 2), "spring", 1943.8),
        Element((1, 2), "cubic_spring", 2.985e7),
    ),
    force_dof=2,
)


@functools.cache
def tower() -> Structure:
    """Return `TOWER` as matrices, struck on its upper floor and with a sensor on each."""
    storeys = np.array([[1.0, 0.0], [-1.0, 1.0]])  # from the floors' displacements to the relative ones
    return Structure(
        name="tower",
        description="twin (simulated)",
        mass=np.diag(MASSES),
        damping=storeys.T * _coefficients("damper") @ storeys,
        stiffness=storeys.T * _coefficients("spring") @ storeys,
        cubic=_coefficients("cubic_spring")[0],
        cubic_direction=storeys[1],
        points={"": np.eye(2)[1]},
        sensors={f"floor {floor}": row for floor, row in enumerate(np.eye(2), 1)},
        masses=MASSES,
        peaks=PEAKS,
        shaker_level=1.0,
        shaker_band=(3.0, 30.0),
    )


def _coefficients(law: str) -> list[float]:
    return [element.coefficient for element in TOWER.elements if element.law == law]
