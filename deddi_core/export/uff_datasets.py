"""The datasets of a Universal File, each as its text. All are ASCII, since programs disagree on the binary 58b."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.formats.containers.uff_codes import (
    GLOBAL_SYSTEM,
    RECORD_WIDTH,
    AnalysisType,
    Characteristic,
    DatasetType,
    DataType,
    FunctionType,
    QuantityCode,
    SystemType,
)
from deddi_core.records.dof import AXES, Dof
from deddi_core.records.geometry import GLOBAL_AXES, Geometry
from deddi_core.signals.spectra import Spectrum
from deddi_core.text import one_line

DELIMITER = "    -1"
SMALLEST_WRITTEN = 1e-99  # in any unit; less is written as 0, since a third digit of exponent would overrun the field
MOST_TRACE_ENTRIES = 250  # nodes and pen lifts in one dataset 82; the specification allows no more
COLOUR = 8  # of nodes, lines and axes, as an index into the reading program's palette; the field may not be left out
# By quantity: its code, the exponents of length and force in its unit, and the unit.
AXIS_FIELDS = {
    "force": (QuantityCode.EXCITATION_FORCE, 0, 1, "N"),
    "acceleration": (QuantityCode.ACCELERATION, 1, 0, "m/s^2"),
    "velocity": (QuantityCode.VELOCITY, 1, 0, "m/s"),
    "displacement": (QuantityCode.DISPLACEMENT, 1, 0, "m"),
    "time": (QuantityCode.TIME, 0, 0, "s"),
    "frequency": (QuantityCode.FREQUENCY, 0, 0, "Hz"),
    "": (QuantityCode.UNKNOWN, 0, 0, "NONE"),
}


class Place(NamedTuple):
    node: int
    direction: int = 1  # 1 to 6 for X to RZ, and negative against the axis


def place(dof: Dof, node: int) -> Place:
    """Return a DOF at its node. One with no direction goes along X, since a modal package cannot place a scalar."""
    return Place(node, dof.sense * (AXES.index(dof.axis) + 1)) if dof.direction else Place(node)


def write(path: Path, datasets: Iterable[str]) -> None:
    """Write dataset 164, which says that all is in SI units, and then these."""
    factors = _doubles((1, 1, 1), digits=17)  # of length, force and temperature
    celsius_to_kelvin = _doubles((273.15,), digits=17)
    units = _dataset(DatasetType.UNITS, f"{1:10}{'SI':20}{2:10}", factors, celsius_to_kelvin)
    with path.open("w", encoding="ascii", errors="replace", newline="\n") as file:
        file.write(units)
        file.writelines(datasets)


def function(
    kind: FunctionType,
    titles: Sequence[str],
    response: Place,
    reference: Place,
    abscissa: Array | float,
    values: Array | Spectrum,
    quantities: tuple[str, str] = ("", ""),
    number: int = 1,
    case: int = 0,
) -> str:
    """Return dataset 58. The `abscissa` is a time step or the frequencies, and `quantities` a ratio's two parts."""
    is_time = kind == FunctionType.TIME_RESPONSE
    lines = np.atleast_1d(abscissa)
    spacing = (0.0, lines[0]) if is_time else _even_spacing(lines)
    start, step = spacing or (0.0, 0.0)
    is_even = spacing is not None
    ends = "".join(f" {'NONE':10}{end.node:10}{end.direction:4}" for end in (response, reference))
    data_type = DataType.COMPLEX_DOUBLE if np.iscomplexobj(values) else DataType.REAL_DOUBLE
    return _dataset(
        DatasetType.FUNCTION,
        *_titles(titles),
        f"{kind:5}{number:10}{0:5}{case:10}{ends}",
        f"{data_type:10}{len(values):10}{int(is_even):10}{start:13.5E}{step:13.5E}{0:13.5E}",
        *map(_axis, ("time" if is_time else "frequency", *quantities, "")),
        *_function_values(values, None if is_even else lines),
    )


def _even_spacing(frequencies: Array) -> tuple[float, float] | None:
    """Return the first frequency and the step; None if the steps differ by more than an earlier file's rounding."""
    step = np.ptp(frequencies) / max(len(frequencies) - 1, 1)
    return (frequencies[0], step) if np.allclose(np.diff(frequencies), step, rtol=1e-4, atol=0) else None


def _function_values(values: Array | Spectrum, uneven_abscissae: Array | None) -> list[str]:
    """Return the lines of a function's values. A complex one takes two fields, and an uneven one has its abscissa."""
    is_complex = np.iscomplexobj(values)
    flat = _writable(np.ascontiguousarray(values, complex if is_complex else float).view(float))
    if uneven_abscissae is None:
        return _rows(flat.tolist(), "%20.12E", across=4)
    points = np.column_stack([uneven_abscissae, flat.reshape(len(uneven_abscissae), -1)])
    fields = "%13.5E" + "%20.12E" * (points.shape[1] - 1)
    return _rows([fields % tuple(point) for point in points.tolist()], "%s", across=1 if is_complex else 2)


def geometry_datasets(geometry: Geometry, nodes: Mapping[str, int]) -> Iterator[str]:
    """Yield the points' own axes as dataset 2420, if any are turned; the nodes as 2411; and the lines as 82."""
    turned = dict.fromkeys(point.axes for point in geometry.points if point.axes != GLOBAL_AXES)
    labels = {axes: label for label, axes in enumerate((GLOBAL_AXES, *turned), GLOBAL_SYSTEM)} if turned else {}
    if labels:
        records = []
        for axes, label in labels.items():
            origin = (0, 0, 0)
            records += [f"{label:10}{SystemType.CARTESIAN:10}{COLOUR:10}", f"System {label}"]
            records += map(_doubles, (*axes, origin))
        yield _dataset(DatasetType.PRECISE_SYSTEMS, f"{1:10}", "Geometry", *records)
    records = []
    for point in geometry.points:
        systems = f"{labels.get(GLOBAL_AXES, 0):10}{labels.get(point.axes, 0):10}"
        records += [f"{nodes[point.name]:10}{systems}{COLOUR:10}", _doubles(point.position)]
    yield _dataset(DatasetType.PRECISE_NODES, *records)
    for number, trace in enumerate(_traces(geometry, nodes), 1):
        heading = f"{number:10}{len(trace):10}{COLOUR:10}"
        yield _dataset(DatasetType.TRACE_LINE, heading, f"Lines {number}", *_rows(trace, "%10d", across=8))


def normal_mode(
    titles: Sequence[str], number: int, frequency: float, ratio: float, mass: float, values: Mapping[int, Array]
) -> str:
    """Return dataset 55 for a real mode, with three translations at each node. A `mass` of 0 means unscaled."""
    structural_model, values_per_node = 1, 3
    definition = (
        structural_model,
        AnalysisType.NORMAL_MODE,
        Characteristic.TRANSLATIONS,
        QuantityCode.DISPLACEMENT,
        DataType.REAL_SINGLE,
        values_per_node,
    )
    load_case, hysteretic_damping = 1, 0.0
    integers = (load_case, number)
    reals = (frequency, mass, ratio, hysteretic_damping)
    records = [
        _row(definition, "%10d"),
        _row((len(integers), len(reals), *integers), "%10d"),
        _row(reals, "%13.5E"),
    ]
    for node, translations in values.items():
        records += [f"{node:10}", _row(_writable(translations).tolist(), "%13.5E")]
    return _dataset(DatasetType.DATA_AT_NODES, *_titles(titles), *records)


def _traces(geometry: Geometry, nodes: Mapping[str, int]) -> list[list[int]]:
    """Return the lines' nodes with a 0, which lifts the pen, between lines. A trace that is full is continued."""
    entries = [node for line in geometry.lines for node in (0, *(nodes[name] for name in line))][1:]
    return [entries[at : at + MOST_TRACE_ENTRIES] for at in range(0, len(entries) - 1, MOST_TRACE_ENTRIES - 1)]


def _dataset(number: DatasetType, *lines: str) -> str:
    return "\n".join([DELIMITER, f"{number:6}", *lines, DELIMITER, ""])


def _titles(titles: Sequence[str]) -> list[str]:
    """Return the five ID lines, none of which may be blank or look like the delimiter."""
    plain = [one_line(title).replace("²", "^2")[:RECORD_WIDTH] for title in titles]
    plain += [""] * (5 - len(plain))
    return ["NONE" if title in ("", "-1") else title for title in plain]


def _axis(quantity: str) -> str:
    code, length, force, unit = AXIS_FIELDS[quantity]
    return f"{code:10}{length:5}{force:5}{0:5} {quantity.capitalize() or 'NONE':20} {unit:20}"


def _doubles(values: Iterable[float], digits: int = 16) -> str:
    return "".join(f"{value if abs(value) > SMALLEST_WRITTEN else 0.0:25.{digits}E}" for value in values).replace(
        "E", "D"
    )


def _writable(values: Array) -> Array:
    return np.where(abs(values) < SMALLEST_WRITTEN, 0.0, values)


def _row(values: Sequence[object], field: str) -> str:
    return (field * len(values)) % tuple(values)


def _rows(values: Sequence[object], field: str, across: int) -> list[str]:
    return [_row(values[at : at + across], field) for at in range(0, len(values), across)]
