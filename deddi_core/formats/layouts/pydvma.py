"""pydvma's MATLAB export: time_axis_all, and time_data_all with one column to a channel."""

from __future__ import annotations

import numpy as np

from deddi_core.formats.containers.tree import Tree
from deddi_core.formats.limits import check_channel_count
from deddi_core.formats.recording import Recording, Run, Trace


def arranged(tree: Tree) -> Recording | None:
    time, values = tree.get("time_axis_all"), tree.get("time_data_all")
    if not (isinstance(time, np.ndarray) and isinstance(values, np.ndarray) and values.shape[:1] == (time.size,)):
        return None
    columns = np.asarray(values, dtype=np.float64).reshape(time.size, -1).T
    check_channel_count(len(columns))
    clock = Trace("time", "s", np.asarray(time, dtype=np.float64).ravel(), "time")
    traces = [Trace(f"channel {n}", "", column, clock=clock) for n, column in enumerate(columns, 1)]
    return Recording((Run((clock, *traces)),), layout="pydvma")
