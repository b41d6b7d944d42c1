"""Brüel & Kjær PULSE's MATLAB export: Channel_1_Data beside Channel_1_Header, with every number as text."""

from __future__ import annotations

import re

import numpy as np

from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.tree import Tree, field_at, number_of, text_of
from deddi_core.formats.layouts.columns import timed
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import Recording, Run, Trace


def arranged(tree: Tree) -> Recording | None:
    """Return the channels, in one group for each length; None if the tree is not such an export."""
    numbers = sorted(int(found[1]) for name in tree if (found := re.fullmatch(r"Channel_(\d+)_Data", name)))
    if not numbers or "File_Header" not in tree:
        return None
    written = field_at(tree, "File_Header", "SampleFrequency")
    hertz = number_of(written) or cells.number(text_of(written).strip())
    stated = (Rate(hertz, "File_Header.SampleFrequency"),) if hertz and hertz > 0 else ()
    traces = []
    for n in numbers:
        name, unit = (text_of(field_at(tree, f"Channel_{n}_Header", key)) for key in ("SignalName", "Unit"))
        samples = np.asarray(np.squeeze(tree[f"Channel_{n}_Data"]), dtype=np.float64)
        if samples.ndim != 1:
            return None
        name, unit = labels.with_unit(name or f"Channel {n}", unit)
        traces.append(Trace(name, unit, samples, rates=stated, unit_from="its header", alias=f"Channel_{n}_Data"))
    # HBM's catman writes the same variables, with a time channel for each of its rates.
    lengths = dict.fromkeys(len(trace.samples) for trace in traces)
    runs = (Run(timed([trace for trace in traces if len(trace.samples) == length])) for length in lengths)
    return Recording(tuple(runs), layout="B&K PULSE or catman")
