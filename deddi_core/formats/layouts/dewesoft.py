"""Dewesoft's MATLAB export: Data1_AI_1 beside Data1_time_AI_1, and Data2_… for the next trigger."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deddi_core.formats import labels
from deddi_core.formats.containers.tree import Tree, number_of
from deddi_core.formats.layouts.clocks import time_unit
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Recording, Run, Trace

_VARIABLE = re.compile(r"Data(\d+)_(time_)?(.+)")


def arranged(tree: Tree) -> Recording | None:
    """Return each channel of each trigger as a group; None if the tree is not such an export."""
    sections: dict[int, dict[tuple[bool, str], np.ndarray]] = defaultdict(dict)
    for name, value in tree.items():
        is_vector = isinstance(value, np.ndarray) and max(value.shape, default=0) == value.size >= FEWEST_RUN_SAMPLES
        if (found := _VARIABLE.fullmatch(name)) and is_vector and value.dtype.kind in "iuf":
            sections[int(found[1])][bool(found[2]), found[3]] = np.asarray(np.squeeze(value), dtype=np.float64)
    hertz = number_of(tree.get("Sample_rate"))
    if not sections or not (hertz or any(is_time for section in sections.values() for is_time, _ in section)):
        return None
    stated = (Rate(hertz, "the variable Sample_rate"),) if hertz and hertz > 0 else ()
    runs = [run for n in sorted(sections) for run in _channels(n, sections[n], stated)]
    return Recording(tuple(runs), layout="Dewesoft") if runs else None


def _clock(values: np.ndarray) -> Trace:
    """Return a time channel. It counts seconds, or MATLAB's days if absolute time was exported."""
    clock = Trace("time", "", values, "time")
    return replace(clock, unit=time_unit(clock)[1] or "s")


def _channels(number: int, section: dict[tuple[bool, str], np.ndarray], stated: tuple[Rate, ...]) -> Iterator[Run]:
    """Yield each channel with its time, or with another's. A slow channel does not run at Sample_rate."""
    clocks = {name: _clock(values) for (is_time, name), values in section.items() if is_time}
    for (is_time, label), values in section.items():
        fitting = [
            clock for clock in (clocks.get(label), *clocks.values()) if clock and len(clock.samples) == len(values)
        ]
        if not is_time:
            clock, alias = next(iter(fitting), None), f"Data{number}_{label}"
            trace = Trace(*labels.split_label(label), values, clock=clock, rates=stated, alias=alias)
            yield Run((*fitting[:1], trace), (f"run {number}",))
