"""Simcenter Testlab's MATLAB export: structs of x_values and y_values, in SI units whatever their label says."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from deddi_core.formats import rates, units
from deddi_core.formats.containers.tree import Tree, field_at, items_of, number_of, text_of, texts_of
from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.recording import Recording, Run, Trace, listed, spectra
from deddi_core.records.dof import Dof
from deddi_core.records.hit import SI_UNITS

_POINT = re.compile(r"(.+):([+-]?)(R?[XYZ])")


def arranged(tree: Tree) -> Recording | None:
    """Return a group for each time record; None if the tree is not such an export."""
    found = [(name, item) for name, value in tree.items() for item in items_of(value) if _is_function(item)]
    if not found:
        return None
    passed = [name for name, function in found if not _is_time_record(function)]
    runs = tuple(Run(tuple(_traces(name, function))) for name, function in found if _is_time_record(function))
    if not runs:
        raise spectra(listed(passed))
    return Recording(runs, skipped=tuple(f"{name} (not a time record)" for name in passed), layout="Simcenter Testlab")


def _is_function(value: Any) -> bool:
    return isinstance(field_at(value, "y_values", "values"), np.ndarray) and isinstance(value.get("x_values"), Mapping)


def _is_time_record(function: Tree) -> bool:
    along = text_of(field_at(function, "x_values", "quantity", "label"))
    return function["y_values"]["values"].dtype.kind != "c" and (not along or units.kind_of(along) == "time")


def _traces(variable: str, function: Tree) -> Iterator[Trace]:
    """Yield a function's channels, each along its positive axis."""
    values = np.atleast_2d(function["y_values"]["values"])
    count = number_of(field_at(function, "x_values", "number_of_values")) or max(values.shape)
    columns = values.T if len(values) == count else values
    check_channel_count(len(columns))
    step = number_of(field_at(function, "x_values", "increment"))
    stated = (rates.from_binary_step(step, "its x_values.increment"),) if step else ()
    start = number_of(field_at(function, "x_values", "start_value"))
    names = _one_each(field_at(function, "function_record", "name"), len(columns))
    # A channel's name may begin with its number on the front end; its label is the DOF alone.
    points = _one_each(field_at(function, "function_record", "primary_channel", "label"), len(columns))
    quantities = items_of(field_at(function, "y_values", "quantity"))
    for n, column in enumerate(columns):
        samples = np.asarray(column, dtype=np.float64)
        placed = _POINT.fullmatch(points[n]) or _POINT.fullmatch(names[n])
        yield Trace(
            names[n] or points[n] or f"{variable} {n + 1}",
            _stored_unit(quantities[n if len(quantities) == len(columns) else 0]),
            -samples if placed and placed[2] == "-" else samples,
            dof=Dof(placed[1], placed[3]) if placed else Dof(),
            rates=stated,
            start=start,
            unit_from="Testlab, which stores SI values under any label",
        )


def _one_each(value: Any, count: int) -> list[str]:
    return texts_of(value, count) or [""] * count


def _stored_unit(quantity: Any) -> str:
    """Return the unit that is stored. The label is only the unit to show, to which the factor leads."""
    label = text_of(field_at(quantity, "label"))
    factor = number_of(field_at(quantity, "unit_transformation", "factor"))
    unit = units.parse(label)
    if factor == 1:
        return label
    if unit and unit.kind in SI_UNITS:
        return units.si_unit(unit.kind, unit.angular)
    return label and f"SI for {label}"
