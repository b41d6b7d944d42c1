"""pydvma's own .dvma files and its MATLAB export. Both hold the values as recorded, beside calibration factors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import units
from deddi_core.formats.containers.tree import Tree, field_at, texts_of
from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.recording import Recording, Run, Trace, listed, spectra


def arranged(tree: Tree) -> Recording | None:
    if field_at(tree, "manifest", "format") == "dvma-dataset":
        return _dataset(tree, tree["manifest"])
    time, values = tree.get("time_axis_all"), tree.get("time_data_all")
    if not (isinstance(time, np.ndarray) and isinstance(values, np.ndarray) and values.shape[:1] == (time.size,)):
        return None
    traces = _channels(time, values, tree.get("time_units"), tree.get("time_cal_factors"))
    return Recording((Run(traces),), layout="pydvma")


def _dataset(tree: Tree, manifest: Tree) -> Recording:
    """Return a run for each time record that the manifest of a .dvma file lists."""
    if manifest.get("format_version") != 1:
        raise DeddiError("it is in a later version of pydvma's format. Export it from pydvma as MATLAB or CSV.")
    runs: list[Run] = []
    others = []
    for item in manifest["items"]:
        if item["kind"] != "TimeData":
            others.append(item["kind"])
            continue
        time, values = (tree[item["arrays"][key].removesuffix(".npy")] for key in ("time_axis", "time_data"))
        stated, factors = (_untagged(field_at(item, "meta", key)) for key in ("units", "channel_cal_factors"))
        runs.append(Run(_channels(time, values, stated, factors), (f"run {len(runs) + 1}",)))
    if not runs:
        raise spectra(listed(others))
    return Recording(tuple(runs), skipped=tuple(f"{kind} (not a time record)" for kind in others), layout="pydvma")


def _untagged(value: Any) -> Any:
    """Return a value of the manifest, which wraps small arrays in a tag."""
    return value.get("__array__") if isinstance(value, Mapping) else value


def _channels(time: np.ndarray, values: np.ndarray, stated: Any, factors: Any) -> tuple[Trace, ...]:
    """Return the time, and each column with its unit and its calibration factor."""
    columns = np.asarray(values, dtype=np.float64).reshape(time.size, -1).T
    check_channel_count(len(columns))
    clock = Trace("time", "s", np.asarray(time, dtype=np.float64).ravel(), "time")
    gains = np.ones(len(columns)) if factors is None else np.ravel(factors)
    described = zip(columns, texts_of(stated, len(columns)) or [""] * len(columns), gains, strict=True)
    source = "pydvma's units and calibration factors"
    traces = [
        Trace(f"channel {n}", units.tidy(unit), column, clock=clock, gain=float(gain), unit_from=source)
        for n, (column, unit, gain) in enumerate(described, 1)
    ]
    return (clock, *traces)
