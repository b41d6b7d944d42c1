"""Pairing the modes of a test with those of another test, or of a finite-element model."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.scales import UNLIKE
from deddi_core.modal.shape_set import ShapeSet
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import INCH
from deddi_core.records.nodes import node_numbers
from deddi_core.signals.spectra import Spectrum

# Two modes are as alike as their MAC, times exp(−(ln(frequency ratio) / FREQUENCY_SPREAD)²). A pair must reach
# `UNLIKE`, which takes a MAC of 1 at a ratio of 1.5. A few sensors cannot tell every shape apart, so frequency must
# have a say; but a first finite-element model may well be 20 % off.
FREQUENCY_SPREAD = 0.5
FARTHEST_NODE = 0.1  # of the geometry's size; a point that is farther from every node is not on the model
LENGTH_UNITS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": INCH, "ft": 12 * INCH}  # in m


class Pair(NamedTuple):
    ours: int  # the index of a mode
    theirs: int
    mac: float
    frequency_change: float  # from theirs to ours, as a share of theirs
    damping_change: float  # likewise; NaN if they state no damping


@dataclass(frozen=True, eq=False)
class Pairing:
    ours: ShapeSet
    theirs: ShapeSet
    mac: Array  # (our modes, their modes)
    pairs: tuple[Pair, ...]  # by our frequency; a mode that is like none of the other side's has no pair
    dofs: tuple[Dof, ...]  # of ours, at which the shapes were compared
    notes: tuple[str, ...] = ()

    def of(self, mode: int) -> Pair | None:
        """Return the pair of our mode with this index."""
        return next((pair for pair in self.pairs if pair.ours == mode), None)

    def table(self) -> list[tuple[str, ...]]:
        """Return the headings, and a row of text for each of our modes and for each of theirs that has no pair."""

        def change(share: float) -> str:
            return f"{100 * share:+z.2f} %" if np.isfinite(share) else "–"

        headings = "Mode", "Frequency (Hz)", "Its pair", "Frequency (Hz)", "MAC", "Frequency change", "Damping change"
        rows: list[tuple[str, ...]] = [headings]
        for index, hertz in enumerate(self.ours.frequencies):
            ours = str(index + 1), f"{hertz:.5g}"
            if found := self.of(index):
                theirs = str(found.theirs + 1), f"{self.theirs.frequencies[found.theirs]:.5g}", f"{found.mac:.3f}"
                rows.append((*ours, *theirs, change(found.frequency_change), change(found.damping_change)))
            else:
                rows.append((*ours, "none", "", "", "", ""))
        taken = {found.theirs for found in self.pairs}
        for index, hertz in enumerate(self.theirs.frequencies):
            # A model lists modes far beyond the test's, which it cannot have missed.
            if index not in taken and self.ours.frequencies[0] / 1.5 < hertz < 1.5 * self.ours.frequencies[-1]:
                rows.append(("none", "", str(index + 1), f"{hertz:.5g}", "", "", ""))
        return rows

    def added_to(self, content: dict[str, Any]) -> dict[str, Any]:
        """Return the JSON of our modes with "against" in each mode, and the whole MAC matrix under that name too."""
        modes = [{**mode, "against": self._pair_to_json(self.of(n))} for n, mode in enumerate(content["modes"])]
        whole = {
            "origin": self.theirs.origin,
            "frequencies": self.theirs.frequencies.tolist(),
            "mac": self.mac.tolist(),
            "dofs": [str(dof) for dof in self.dofs],
            "notes": list(self.notes),
        }
        return {**content, "modes": modes, "against": whole}

    def _pair_to_json(self, pair: Pair | None) -> dict[str, Any] | None:
        if pair is None:
            return None
        values = {
            "frequency": self.theirs.frequencies[pair.theirs],
            "damping_ratio": self.theirs.damping_ratios[pair.theirs],
            "mac": pair.mac,
            "frequency_change": pair.frequency_change,
            "damping_change": pair.damping_change,
        }
        known = {name: float(value) if np.isfinite(value) else None for name, value in values.items()}
        return {"mode": pair.theirs + 1, **known}


class _Common(NamedTuple):
    """Both sides' shapes at the DOFs that they share, shaped (modes, dofs)."""

    dofs: tuple[Dof, ...]
    ours: Spectrum
    theirs: Spectrum
    notes: tuple[str, ...] = ()


def pair(ours: ShapeSet, theirs: ShapeSet) -> Pairing:
    """Return the one-to-one pairing that is most alike in shape and frequency.

    Raises `DeddiError` if the two have no DOF in common.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and needed only here

    common = _common(ours, theirs)
    mac = mac_matrix(common.ours, common.theirs)
    with np.errstate(divide="ignore"):  # a model's rigid-body modes are at 0 Hz
        ratios = ours.frequencies[:, None] / abs(theirs.frequencies)
        damping_ratios = ours.damping_ratios[:, None] / theirs.damping_ratios
    likeness = mac * np.exp(-((np.log(ratios) / FREQUENCY_SPREAD) ** 2))
    likeness[likeness < UNLIKE] = 0
    # By the excess over the least, so that a good pair is not broken up to make two poor ones.
    rows, columns = linear_sum_assignment((likeness - UNLIKE).clip(0), maximize=True)
    pairs = tuple(
        Pair(i, j, float(mac[i, j]), float(ratios[i, j] - 1), float(damping_ratios[i, j] - 1))
        for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
        if likeness[i, j]
    )
    notes = list(common.notes)
    if len(common.dofs) == 1:
        notes.append("The two share one DOF, where every MAC is 1, so the modes are paired by frequency alone.")
    elif len(common.dofs) < len(ours.frequencies):
        notes.append(f"The two share {len(common.dofs)} DOFs, too few for the MAC to tell all modes apart.")
    return Pairing(ours, theirs, mac, pairs, common.dofs, tuple(notes))


def _common(ours: ShapeSet, theirs: ShapeSet) -> _Common:
    """Return the shared DOFs: by position if the other side is a mesh, or else by name, or at last by their order."""
    if ours.geometry and theirs.geometry and theirs.numbered:
        return _by_position(ours, theirs, ours.geometry, theirs.geometry)
    sides = list(itertools.product(ours.sides, theirs.sides))
    named = max((_by_name(*side) for side in sides), key=lambda common: len(common.dofs))
    if named.dofs:
        return named
    for our_side, their_side in sides:
        if len(our_side.dofs) == len(their_side.dofs) and not theirs.numbered:
            note = "The two have no point's name in common, so their points are matched in order."
            return _Common(our_side.dofs, our_side.shapes, their_side.shapes, (note,))
    raise DeddiError(
        f"{theirs.origin or 'The other test'}: has none of this test's points, such as {ours.dofs[0]}. Give the "
        "points the same names in both, or give this test's geometry (--geometry) to match them by position."
    )


def _by_name(ours: ShapeSet, theirs: ShapeSet) -> _Common:
    """Return the DOFs whose points have the same name or node number, and whose directions do not differ."""
    names = {dof.point: dof.point for dof in ours.dofs}
    if theirs.numbered:
        names = {name: str(node) for name, node in node_numbers(names).items()}
    at_point: dict[str, list[int]] = {}
    for column, dof in enumerate(theirs.dofs):
        if theirs.shapes[:, column].any():
            at_point.setdefault(dof.point, []).append(column)
    our_columns, their_columns = [], []
    for column, dof in enumerate(ours.dofs):
        there = at_point.get(names.get(dof.point, ""), [])
        alike = [each for each in there if theirs.dofs[each].direction == dof.direction]
        if not alike and len(there) == 1 and not (dof.direction and theirs.dofs[there[0]].direction):
            alike = there  # one side states no direction, and the other has only one
        if alike:
            our_columns.append(column)
            their_columns.append(alike[0])
    notes: tuple[str, ...] = ()
    if theirs.numbered:
        notes = (f"With no geometry on one side, {len(our_columns)} DOFs are matched by their node numbers.",)
    dofs = tuple(ours.dofs[column] for column in our_columns)
    return _Common(dofs, ours.shapes[:, our_columns], theirs.shapes[:, their_columns], notes)


def _by_position(ours: ShapeSet, theirs: ShapeSet, geometry: Geometry, mesh: Geometry) -> _Common:
    """Return their motion at the node nearest to each of our points, along our direction there."""
    motions = theirs.motions()
    moving = np.flatnonzero(motions.any((0, 2)))
    if not moving.size:
        raise DeddiError(f"{theirs.origin}: its shapes are zero everywhere. Export the translations of each mode.")
    columns = [column for column, dof in enumerate(ours.dofs) if geometry.unit_vector(dof).any()]
    dofs = tuple(ours.dofs[column] for column in columns)
    positions = np.array([geometry.point(dof.point).position for dof in dofs])
    nearest, notes = _nearest_nodes(positions, mesh.positions[moving], geometry.size, theirs.origin)
    directions = np.array([geometry.unit_vector(dof) for dof in dofs])
    along = (motions[:, moving[nearest]] * directions).sum(2)
    known = along.any(0)  # another test leaves zeros in the directions that it did not measure
    if not known.any():
        raise DeddiError(f"{theirs.origin}: its shapes do not move in the measured directions. Check the axes of both.")
    return _Common(tuple(itertools.compress(dofs, known)), ours.shapes[:, columns][:, known], along[:, known], notes)


def _nearest_nodes(points: Array, nodes: Array, size: float, origin: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the index of the node nearest to each point, and notes on how well they meet.

    Either side's unit of length may be unstated, so a mesh that the points miss is tried in other units.
    """
    reach, missed = FARTHEST_NODE * size, np.inf
    for factor in (*LENGTH_UNITS.values(), *(1 / factor for factor in LENGTH_UNITS.values())):
        nearest = np.array([((factor * nodes - point) ** 2).sum(1).argmin() for point in points])
        distances = np.linalg.norm(factor * nodes[nearest] - points, axis=1)
        if distances.max() <= reach:
            notes = [f"Each point is compared with the nearest node, at most {1000 * distances.max():.1f} mm away."]
            if factor != 1:
                notes.append(
                    f"The nodes meet the points only when multiplied by {factor:.4g}, as another unit would be."
                )
            return nearest, tuple(notes)
        missed = distances.max() if factor == 1 else missed
    raise DeddiError(
        f"{origin}: a measured point lies {missed:.3g} m from its nearest node. Give both in the same axes, with the "
        "same origin."
    )
