"""MATLAB's tables and timetables, whose format is not published, through mat-io if that is installed."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.formats.containers.tree import MATLAB_OBJECT, Annotated, Tree, Unreadable, items_of

OTHER_OBJECT = Unreadable("a MATLAB object that is no table; save it as a plain array")


def with_tables(tree: Tree, path: Path) -> Tree:
    """Return the tree, with a struct of columns in the place of each table."""
    if not _holds_objects(tree) or importlib.util.find_spec("matio") is None:
        return tree
    from matio import load_from_mat

    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = load_from_mat(str(path), add_table_attrs=True)
    except Exception:  # the plain arrays are still good
        return tree
    # SciPy files every object under the name None.
    kept = {name: value for name, value in tree.items() if name != "None"}
    return _merged(dict.fromkeys((name for name in loaded if not name.startswith("__")), MATLAB_OBJECT) | kept, loaded)


def _holds_objects(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_holds_objects, value.values()))
    if isinstance(value, list):
        return any(map(_holds_objects, value))
    return value is MATLAB_OBJECT


def _merged(ours: Any, theirs: Any) -> Any:
    """Return our tree, with the columns of mat-io's table in the place of each MATLAB object."""
    if not _holds_objects(ours):
        return ours
    if hasattr(theirs, "columns"):
        return _columns(theirs)
    if isinstance(theirs, np.ndarray) and (theirs.dtype.names or theirs.dtype.kind == "O"):
        names = theirs.dtype.names
        items = [{name: item[name] for name in names} if names else item for item in theirs.ravel("F")]
        if len(items) == len(items_of(ours)):
            merged = [_merged(one, other) for one, other in zip(items_of(ours), items, strict=True)]
            return merged if isinstance(ours, list) else merged[0]
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        return {name: _merged(value, theirs.get(name)) for name, value in ours.items()}
    return OTHER_OBJECT


def _columns(table: Any) -> Tree:
    """Return a table's numeric columns with their units. Durations and dates, also in its index, become seconds."""
    stated = [str(unit) for unit in np.ravel(table.attrs.get("VariableUnits", ()))]
    stated = stated if len(stated) == len(table.columns) else [""] * len(table.columns)
    columns = {}
    described = [(name, table[name], unit) for name, unit in zip(table.columns, stated, strict=True)]
    for name, column, unit in [("Time", table.index, ""), *described]:
        values = np.asarray(column)
        if values.dtype.kind in "mM":
            seconds = (values - values[:1] if values.dtype.kind == "M" else values) / np.timedelta64(1, "s")
            columns[str(name)] = Annotated(seconds, {"unit": "s"})
        elif column is not table.index and values.dtype.kind in "iuf":
            columns[str(name)] = Annotated(values, {"unit": unit})
    return columns
