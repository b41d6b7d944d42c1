"""Nodes, trace lines and mode shapes from a Universal File.

pyuff reads these datasets too, but ignores their units and their coordinate systems.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.containers import uff, uff_codes
from deddi_core.formats.containers.text import decode
from deddi_core.formats.containers.uff_codes import (
    GLOBAL_SYSTEM,
    AnalysisType,
    Characteristic,
    DatasetType,
    DataType,
    SystemType,
)
from deddi_core.formats.geometry_table import metres_in, unit_note
from deddi_core.formats.recording import truncated
from deddi_core.modal.shape_set import ShapeSet
from deddi_core.records.dof import AXES, Dof
from deddi_core.records.geometry import GLOBAL_AXES, Axes, Geometry, Point, vector

_OF_NODES = (DatasetType.NODES, DatasetType.PRECISE_NODES)
_OF_SHAPES = (DatasetType.DATA_AT_NODES, DatasetType.ANALYSIS_DATA)
_OF_FUNCTIONS = (DatasetType.FUNCTION, DatasetType.FUNCTION_QUALIFIERS)
_DATASET = re.compile(rb"^ *-1[ \t]*[\r\n]+ *(\d+)[ \t]*(?:\r*\n|\r)(.*?)^ {0,4}-1[ \t]*(?=[\r\n\x1a]|\Z)", re.M | re.S)
_OPENED = re.compile(rb"^ {4}-1[ \t]*[\r\n]+ *(\d+)[ \t]*[\r\n]", re.M)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?|NAN|INF")


class Dataset(NamedTuple):
    number: int
    lines: list[str]


@dataclass(frozen=True)
class System:
    """A coordinate system."""

    kind: int  # a `SystemType`
    axes: Array  # its X, Y and Z as rows, in the global axes
    origin: Array

    def position(self, coordinates: Array) -> Array:
        """Return the global position of a point with these coordinates. Angles are in degrees."""
        radius = coordinates[0]
        first, second = np.radians(coordinates[1:])
        if self.kind == SystemType.CYLINDRICAL:
            coordinates = np.array([radius * np.cos(first), radius * np.sin(first), coordinates[2]])
        elif self.kind == SystemType.SPHERICAL:
            across = radius * np.sin(first)
            coordinates = np.array([across * np.cos(second), across * np.sin(second), radius * np.cos(first)])
        return self.origin + coordinates @ self.axes

    def axes_at(self, position: Array) -> Axes:
        """Return the directions in which its three coordinates grow at a global position."""
        x, y, z = self.axes @ (position - self.origin)
        azimuth = np.arctan2(y, x)
        polar = np.arctan2(np.hypot(x, y), z)
        outward, along, up = np.array(
            [[np.cos(azimuth), np.sin(azimuth), 0], [-np.sin(azimuth), np.cos(azimuth), 0], [0, 0, 1]]
        )
        local = np.eye(3)
        if self.kind == SystemType.CYLINDRICAL:
            local = np.array([outward, along, up])
        elif self.kind == SystemType.SPHERICAL:
            local = np.array(
                [np.sin(polar) * outward + np.cos(polar) * up, np.cos(polar) * outward - np.sin(polar) * up, along]
            )
        first, second, third = map(vector, local @ self.axes)
        return first, second, third


GLOBAL = System(SystemType.CARTESIAN, np.eye(3), np.zeros(3))


def datasets(path: Path) -> list[Dataset]:
    """Return the datasets that bear on geometry and shapes."""
    wanted = set(DatasetType).difference(_OF_FUNCTIONS)
    found, at = [], 0
    with uff.opened(path) as content:
        while opened := _OPENED.search(content, at):
            whole = _DATASET.match(content, opened.start())
            if not whole:
                raise truncated(f"its last dataset, of type {int(opened[1])}, is not closed")
            if int(whole[1]) in wanted:
                found.append(Dataset(int(whole[1]), decode(whole[2]).splitlines()))
            at = whole.end()
    return found


def geometry_in(found: list[Dataset], unit: str = "") -> Geometry | None:
    """Return the nodes and lines, or None if there are no nodes. A `unit` of length overrides the file's."""
    per_metre = next((_numbers(each.lines[1:])[0] for each in found if each.number == DatasetType.UNITS), None)
    if per_metre is not None and not 0 < per_metre < np.inf:
        raise DeddiError("the unit factors in its dataset 164 are not positive. Export the file again.")
    scale = metres_in(unit) if unit else 1 / (per_metre or 1.0)
    systems = _systems(found)
    points = [point for each in found if each.number in _OF_NODES for point in _points(each, systems, scale)]
    if not points:
        return None
    lines = [line for each in found if each.number == DatasetType.TRACE_LINE for line in _lines(each)]
    geometry = Geometry(tuple(points), tuple(lines))
    return geometry if unit or per_metre else replace(geometry, notes=(unit_note(geometry),))


def _points(dataset: Dataset, systems: dict[int, System], to_metres: float) -> Iterator[Point]:
    """Yield the nodes of a dataset 15 or 2411. Each has a label, two coordinate systems, a colour and a position."""
    for row, node in enumerate(_records(dataset, dataset.lines, 7), 1):
        label, defined_in, measured_in = map(int, node[:3])
        position = node[4:]
        if dataset.number == DatasetType.NODES:  # those of dataset 2411 are always global
            position = _system(systems, defined_in).position(position)
        system = _system(systems, measured_in)
        axes = GLOBAL_AXES if system is GLOBAL else system.axes_at(position)
        yield Point(str(label), vector(to_metres * position), (), axes, row)


def shapes_in(found: list[Dataset], origin: str) -> ShapeSet | None:
    """Return the modes of datasets 55 and 2414, at the nodes that all of them have; or None if there are none."""
    modes = [mode for each in found if each.number in _OF_SHAPES and (mode := _mode(each))]
    if not modes:
        return None
    modes.sort(key=lambda mode: mode.frequency)
    geometry = geometry_in(found)
    nodes = [node for node in modes[0].values if all(node in mode.values for mode in modes)]
    if geometry:
        nodes = [node for node in nodes if str(node) in geometry]
    if not nodes:
        raise DeddiError("its modes have no node in common with each other and with its geometry. Export it again.")
    dofs = tuple(Dof(str(node), axis) for node in nodes for axis in AXES[:3])
    shapes = np.array([[mode.values[node] for node in nodes] for mode in modes]).reshape(len(modes), -1)
    frequencies, ratios = np.array([(mode.frequency, mode.damping_ratio) for mode in modes]).T
    return ShapeSet(frequencies, ratios, dofs, shapes, geometry, origin, numbered=True)


class _Mode(NamedTuple):
    frequency: float  # Hz
    damping_ratio: float  # NaN if it states none
    values: dict[int, np.ndarray]  # the three translations of each node


class _ModeHeader(NamedTuple):
    frequency: float  # Hz, of a normal mode
    damping_ratio: float  # likewise
    pole: complex  # rad/s, of a complex mode
    lines: int  # before the first node


def _mode(dataset: Dataset) -> _Mode | None:
    """Return the mode in a dataset; None if it holds something else, such as a stress or a static deflection."""
    is_55 = dataset.number == DatasetType.DATA_AT_NODES
    definition = dataset.lines[5:6] if is_55 else dataset.lines[8:9]
    _, analysis, characteristic, quantity, data_type, count = _records(dataset, definition, 6)[0].astype(int)
    if analysis not in list(AnalysisType):
        return None
    header = _header_of_55(dataset) if is_55 else _header_of_2414(dataset)
    is_vector = characteristic in list(Characteristic) and count >= 3
    if header is None or not is_vector or uff_codes.kind_of(quantity) in ("force", "other"):
        return None
    frequency, damping_ratio = header.frequency, header.damping_ratio
    if analysis != AnalysisType.NORMAL_MODE:
        frequency = abs(header.pole) / (2 * np.pi)
        damping_ratio = -header.pole.real / abs(header.pole) if header.pole else 0.0
    is_complex = data_type in (DataType.COMPLEX_SINGLE, DataType.COMPLEX_DOUBLE)
    rows = _records(dataset, dataset.lines[header.lines :], 1 + (2 * count if is_complex else count))
    nodes = rows[:, 0].astype(int).tolist()
    values = rows[:, 1::2] + 1j * rows[:, 2::2] if is_complex else rows[:, 1:].astype(complex)
    return _Mode(frequency, damping_ratio or np.nan, dict(zip(nodes, values[:, :3], strict=True)))


def _header_of_55(dataset: Dataset) -> _ModeHeader:
    """Return what a dataset 55 says of its mode. Two counts lead its integers, eight to a line; its reals stand six."""
    integers_start = 6
    integers, reals = _numbers(dataset.lines[integers_start : integers_start + 1])[:2].astype(int)
    reals_start = integers_start + math.ceil((2 + integers) / 8)
    nodes_start = reals_start + math.ceil(reals / 6)
    stated = np.pad(_numbers(dataset.lines[reals_start:nodes_start]), (0, 4))
    return _ModeHeader(frequency=stated[0], damping_ratio=stated[2], pole=complex(*stated[:2]), lines=nodes_start)


def _header_of_2414(dataset: Dataset) -> _ModeHeader | None:
    """Return what a dataset 2414 says of its mode; None if its values are not at the nodes."""
    at_nodes = _numbers(dataset.lines[2:3])[0] == 1
    if not at_nodes:
        return None
    stated = _records(dataset, dataset.lines[11:13], 12)[0]
    return _ModeHeader(frequency=stated[1], damping_ratio=stated[4], pole=complex(*stated[6:8]), lines=13)


def _systems(found: list[Dataset]) -> dict[int, System]:
    """Return the coordinate systems by their labels.

    In dataset 2420 each takes six lines: its label and type, its name, three axes and the origin. In dataset 18 it
    takes four: its label, type and parent, its name, and three points on two lines.
    """
    systems: dict[int, System] = {}
    for dataset in found:
        if dataset.number == DatasetType.PRECISE_SYSTEMS:
            for at in range(2, len(dataset.lines) - 5, 6):
                label, kind = _numbers(dataset.lines[at : at + 1])[:2].astype(int)
                matrix = _records(dataset, dataset.lines[at + 2 : at + 6], 3)
                systems[label] = System(kind, matrix[:3], matrix[3])
        elif dataset.number == DatasetType.SYSTEMS:
            for at in range(0, len(dataset.lines) - 3, 4):
                label, kind, parent = _numbers(dataset.lines[at : at + 1])[:3].astype(int)
                given = _records(dataset, dataset.lines[at + 2 : at + 4], 3)
                origin, on_x, in_xz = map(_system(systems, parent).position, given)
                y = np.cross(in_xz - origin, on_x - origin)
                if not y.any():
                    raise DeddiError(f"its coordinate system {label} has no axes. Export the file again.")
                axes = np.array([on_x - origin, y, np.cross(on_x - origin, y)])
                systems[label] = System(kind, axes / np.linalg.norm(axes, axis=1, keepdims=True), origin)
    return systems


def _system(systems: dict[int, System], label: int) -> System:
    """Return the coordinate system that a node names.

    Many programs number the global system 0 or 1, or give each node a number, and define none of them.
    """
    if label in systems or label <= GLOBAL_SYSTEM or not systems:
        return systems.get(label, GLOBAL)
    raise DeddiError(f"it uses the coordinate system {label}, and does not define it. Export it in global coordinates.")


def _lines(dataset: Dataset) -> Iterator[tuple[str, ...]]:
    """Return the trace lines, in which a node of 0 lifts the pen."""
    count = int(_records(dataset, dataset.lines[:1], 3)[0, 1])
    line: list[str] = []
    for node in (*_numbers(dataset.lines[2:])[:count].astype(int), 0):
        if node:
            line.append(str(abs(node)))
            continue
        if len(line) > 1:
            yield tuple(line)
        line = []


def _numbers(lines: list[str]) -> Array:
    text = " ".join(lines).upper().replace("D", "E")
    try:
        return np.array(text.split(), float)
    except ValueError:  # full fields leave no space before a sign
        return np.array(_NUMBER.findall(text), float)


def _records(dataset: Dataset, lines: list[str], width: int) -> Array:
    """Return the numbers in these lines, so many to a row."""
    numbers = _numbers(lines)
    if not numbers.size or numbers.size % width or not np.isfinite(numbers).all():
        raise DeddiError(f"a dataset {dataset.number} lacks some of its numbers. Export the file again.")
    return numbers.reshape(-1, width)
