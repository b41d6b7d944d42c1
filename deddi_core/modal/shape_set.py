"""Mode shapes at every DOF where they are known, from a test or from another program."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.errors import DeddiError
from deddi_core.modal.results import ModalAnalysis
from deddi_core.records.assignment import named_after
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_core.signals.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class ShapeSet:
    """Each value is the motion along its DOF's direction, sense included."""

    frequencies: Array  # Hz
    damping_ratios: Array  # NaN where there is none, as from most finite-element models
    dofs: tuple[Dof, ...]
    shapes: Spectrum  # (modes, dofs)
    geometry: Geometry | None = None
    origin: str = ""  # the file, for people
    unit_modal_mass: bool = False  # whether every shape is scaled so, in 1/√kg
    notes: tuple[str, ...] = ()  # what was left out, and why
    numbered: bool = False  # its points are a Universal File's nodes, whose numbers may mean nothing to another test
    other_side: ShapeSet | None = None  # at the sensors or the struck points that have no common scale with these

    @property
    def sides(self) -> tuple[ShapeSet, ...]:
        return (self, self.other_side) if self.other_side else (self,)

    def motions(self) -> Spectrum:
        """Return each point's motion in the global axes, shaped (modes, points, 3). It needs a geometry."""
        assert self.geometry is not None
        motions = np.zeros((len(self.shapes), len(self.geometry.points), 3), complex)
        for dof, values in zip(self.dofs, self.shapes.T, strict=True):
            motions[:, self.geometry.index(dof.point)] += np.outer(values, self.geometry.unit_vector(dof))
        return motions


def shapes_of(analysis: ModalAnalysis, geometry: Geometry | None = None) -> ShapeSet:
    """Return a test's shapes at its struck points and its sensors.

    By reciprocity, a mode's participation at a struck point is its shape there. The two have one scale only if some
    sensor was also struck; without such a driving point, the side with more DOFs is taken. With a geometry, a side
    that is not on it is left out. Raises `DeddiError` if neither is, or if a point on it has no direction.
    """
    modes = analysis.modes
    sensors = _columns(analysis.sensors, np.array([mode.complex_shape for mode in modes]))
    drives = _columns(analysis.drives, np.array([mode.complex_participation for mode in modes]))
    scaled = all(mode.unit_modal_mass for mode in modes)
    if analysis.measured is not None and analysis.measured.base:
        drives = {}  # the ground's motion acts everywhere, and is no point
    drives = {dof: values for dof, values in drives.items() if dof.point}
    notes: list[str] = []
    if geometry:
        sensors, drives = _on_geometry(sensors, drives, geometry, notes)
    main, other = (drives, sensors) if len(drives) > len(sensors) else (sensors, drives)
    if shared := [dof for dof in main if dof in other]:
        ours, theirs = (np.array([side[dof] for dof in shared]) for side in (main, other))
        # The factor that takes one side to the other. It is 1 if the analysis has scaled them itself.
        factor = 1.0 if scaled else (ours * theirs.conj()).sum(0) / np.maximum((abs(theirs) ** 2).sum(0), TINY)
        main = main | {dof: factor * values for dof, values in other.items() if dof not in main}
    elif scaled:
        main = main | other
    elif other and geometry:
        notes.append(
            f"No sensor's point was struck, so the shapes have no common scale at {', '.join(map(str, other))}, and "
            "leave that out. Strike a driving point."
        )
    frequencies, ratios = np.array([(mode.frequency, mode.damping_ratio) for mode in modes]).T

    def as_set(columns: Columns) -> ShapeSet:
        shapes = np.array(list(columns.values())).T
        return ShapeSet(frequencies, ratios, tuple(columns), shapes, geometry, unit_modal_mass=scaled)

    return replace(as_set(main), notes=tuple(notes), other_side=as_set(other) if other.keys() - main else None)


def named_for(geometry: Geometry, analysis: ModalAnalysis) -> Geometry:
    """Return a geometry whose table named no points with the names of the test's side that has more of them."""
    return named_after(geometry, max(analysis.drives, analysis.sensors, key=len))


Columns = dict[Dof, Spectrum]  # every mode's value at each DOF


def _columns(dofs: tuple[Dof, ...], values: Spectrum) -> Columns:
    """Return the values along the positive axes, so that opposite senses at one point are one DOF."""
    columns: Columns = {}
    for dof, column in zip(dofs, values.T, strict=True):
        columns.setdefault(replace(dof, direction=dof.axis), dof.sense * column)
    return columns


def _on_geometry(sensors: Columns, drives: Columns, geometry: Geometry, notes: list[str]) -> tuple[Columns, Columns]:
    """Return both sides with the geometry's directions, and without the sensors that it does not place."""

    def placed(columns: Columns) -> Columns:
        if not columns:
            return {}
        return _columns(tuple(map(geometry.completed, columns)), np.array(list(columns.values())).T)

    known = {dof: values for dof, values in sensors.items() if dof.point in geometry}
    if len(drives) == 1 and known:  # the one struck point of a test whose shapes come from its sensors
        drives = {dof: values for dof, values in drives.items() if dof.point in geometry}
    if not (known or drives):
        raise DeddiError(
            f"No sensor ({', '.join(map(str, sensors))}) is on the geometry, and no hit states its point. Give the "
            "sensors' points (--sensors), or the struck ones (--points)."
        )
    if missing := [str(dof) for dof in sensors if dof not in known]:
        notes.append(
            f"The shapes leave out the sensors {', '.join(missing)}, which have no point on the geometry (--sensors)."
        )
    return placed(known), placed(drives)
