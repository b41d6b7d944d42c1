"""The netCDF files of Sandia's Rattlesnake controller: time_data, one row to a channel, beside a table of channels."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units
from deddi_core.formats.containers.tree import Tree, field_at, number_of, texts_of, values_of
from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import Recording, Run, Trace
from deddi_core.records.dof import Dof


def arranged(tree: Tree) -> Recording | None:
    """Return one run for each stream: time_data, time_data_1, … The values are in the table's units."""
    hertz = number_of(tree.get("sample_rate"))
    if not hertz or "time_data" not in tree or field_at(tree, "channels", "node_number") is None:
        return None
    streams = [name for name in tree if re.fullmatch(r"time_data(_\d+)?", name) and values_of(tree[name]).size]
    runs = [
        Run(_channels(np.atleast_2d(values_of(tree[name])), tree["channels"], hertz), (f"run {n}",))
        for n, name in enumerate(sorted(streams, key=labels.numbering), 1)
    ]
    return Recording(tuple(runs), layout="Rattlesnake") if runs else None


def _channels(rows: np.ndarray, table: Tree, hertz: float) -> tuple[Trace, ...]:
    """Return each row with the kind, the DOF and the unit that the table of channels gives it."""
    check_channel_count(len(rows))
    keys = ("channel_type", "node_number", "node_direction", "unit")
    columns = [texts_of(table.get(key), len(rows)) or [""] * len(rows) for key in keys]
    traces = []
    for row, kind, node, direction, unit in zip(rows, *columns, strict=True):
        dof = Dof(node)
        with contextlib.suppress(DeddiError):  # the direction is free text
            dof = Dof(node, direction)
        named = labels.kind_named(kind)
        trace = Trace(
            f"{kind} {node}{direction}".strip(),
            unit,
            np.asarray(row, dtype=np.float64),
            declared=named if named in units.MEASURED else "",
            dof=dof,
            rates=(Rate(hertz, "the attribute sample_rate"),),
            unit_from="the table of channels",
        )
        traces.append(trace)
    return tuple(traces)
