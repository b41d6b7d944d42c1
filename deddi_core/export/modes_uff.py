"""A modal survey as one Universal File: nodes, lines, shapes, and the FRFs with their coherence."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.export import uff_datasets as uff
from deddi_core.formats.containers.uff_codes import FunctionType
from deddi_core.modal.results import ModalAnalysis
from deddi_core.modal.shape_set import ShapeSet, shapes_of
from deddi_core.records.dof import AXES, Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.geometry import Geometry
from deddi_core.records.nodes import node_numbers
from deddi_core.text import NAMES_LISTED
from deddi_core.version import VERSION

NO_GEOMETRY = "With no geometry, the file holds shapes and FRFs but no nodes or lines. Give one (--geometry)."
UNNAMED_DRIVE = "drive"  # the point of a force whose place is not known


def write_uff(path: Path, analysis: ModalAnalysis, geometry: Geometry | None, remark: str = "") -> tuple[str, ...]:
    """Write the file, and return what its reader should know. The `remark` goes into each dataset's titles."""
    shapes = shapes_of(analysis, geometry)
    nodes = nodes_of(analysis, geometry)

    def datasets() -> Iterator[str]:
        if geometry:
            yield from uff.geometry_datasets(geometry, nodes)
        yield from _modes(analysis, shapes, nodes, remark)
        if analysis.measured is not None:
            yield from _functions(analysis.measured, geometry, nodes, remark)

    uff.write(path, datasets())
    notes = list(shapes.notes) if geometry else [NO_GEOMETRY]
    if renamed := [f"{name} is node {node}" for name, node in nodes.items() if str(node) not in name]:
        more = f", and {len(renamed) - NAMES_LISTED} more; see the FRFs' titles" if renamed[NAMES_LISTED:] else ""
        notes.append(f"A Universal File knows points by number: {', '.join(renamed[:NAMES_LISTED])}{more}.")
    if any(dof.axis in AXES[3:] for dof in shapes.dofs):
        notes.append("The shapes hold translations only. The rotations are in the FRFs.")
    return tuple(notes)


def nodes_of(analysis: ModalAnalysis, geometry: Geometry | None) -> dict[str, int]:
    """Return the node of each point. A sensor that is off the geometry gets none of the geometry's numbers."""
    drives = [dof.point or UNNAMED_DRIVE for dof in analysis.drives]
    sensors = list(dict.fromkeys(dof.point for dof in analysis.sensors))
    if geometry:
        return node_numbers((*geometry.names, *drives), [name for name in sensors if name not in geometry])
    points = drives if len(drives) > len(sensors) else sensors  # those that the shapes are at keep their numbers
    others = [name for name in dict.fromkeys((*sensors, *drives)) if name not in points]
    if set(node_numbers(points).values()).isdisjoint(node_numbers(others).values()):
        return node_numbers((*points, *others))
    return node_numbers(points, others)


def _modes(analysis: ModalAnalysis, shapes: ShapeSet, nodes: Mapping[str, int], remark: str) -> Iterator[str]:
    """Yield the nearest real shapes, along each node's own axes, with zeros in directions that were not measured."""
    values = {nodes[dof.point]: np.zeros((len(analysis.modes), len(AXES))) for dof in shapes.dofs}
    for dof, column in zip(shapes.dofs, shapes.shapes.real.T, strict=True):
        values[nodes[dof.point]][:, uff.place(dof, 0).direction - 1] = column
    scaling = "Scaled to unit modal mass" if shapes.unit_modal_mass else "Not scaled: no driving point was measured"
    for index, mode in enumerate(analysis.modes):
        titles = (f"Mode {index + 1}", scaling, f"DEDDI {VERSION}", mode.verdict, remark)
        translations = {node: rows[index, :3] for node, rows in values.items()}
        mass = 1.0 if shapes.unit_modal_mass else 0.0
        yield uff.normal_mode(titles, index + 1, mode.frequency, mode.damping_ratio, mass, translations)


def _functions(frfs: FrfSet, geometry: Geometry | None, nodes: Mapping[str, int], remark: str) -> Iterator[str]:
    """Yield a dataset 58 for each FRF, and one for its coherence where that is known."""

    def place(dof: Dof) -> uff.Place:
        if geometry:
            with contextlib.suppress(DeddiError):  # it is off the geometry
                dof = geometry.completed(dof)
        return uff.place(dof, nodes[dof.point or UNNAMED_DRIVE])

    ratio = frfs.quantity, "acceleration" if frfs.base else "force"
    for row, (response, drive) in enumerate(zip(frfs.responses, frfs.drives, strict=True)):
        name = f"{response} / {drive or UNNAMED_DRIVE}"
        along = (place(response), place(drive), frfs.frequencies)
        yield uff.function(FunctionType.FRF, (f"FRF {name}", remark), *along, frfs.values[row], ratio, number=row + 1)
        if frfs.coherence is not None and np.isfinite(frfs.coherence[row]).all():
            titles = (f"Coherence {name}", remark)
            yield uff.function(FunctionType.COHERENCE, titles, *along, frfs.coherence[row], number=row + 1)
