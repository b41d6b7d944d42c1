"""Delimited text: CSV, tab-separated and the like, as people save it."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from deddi_core.formats import cells, header, labels
from deddi_core.formats.decoding import open_text
from deddi_core.formats.layout import find_layout
from deddi_core.formats.recording import Recording, Run, Screen, Trace, listed
from deddi_core.formats.runs import with_time_found
from deddi_core.formats.table import Layout, Table

HEAD_LINES = 500  # the data start within these
DIGIT_SHARE = 0.6  # of the characters in a row of numbers, at least
LONGEST_LINE = 1 << 16  # characters; far more than the limit of channels needs


def read(path: Path, screen: Screen) -> Recording:
    with open_text(path) as file:
        head = _head(file)
        layout, first = find_layout(head)
        layout = _one_column_of_decimals(head[:first], layout)
        traces = header.find_channels(head[:first], layout, cells.split(head[first], layout.separator))
        screen(traces)
        table = Table(replace(layout, width=len(traces))).read(chain(head[first:], file), first + 1)
    blank = np.broadcast_to(np.nan, len(table.columns[layout.columns[0]]))
    traces = [
        replace(trace, samples=table.columns.get(n, blank), fault=table.faults.get(n, trace.fault))
        for n, trace in enumerate(traces)
    ]
    run = Run(with_time_found(traces))
    rate, warnings = header.find_rate(head[:first])
    if run.time:
        warnings = ()
    if passed := [*_spoiled_rows(head[:first], layout), *table.remarks]:
        warnings += (f"Text among the numbers is passed over, at line {listed([str(n) for n in passed])}.",)
    return Recording((replace(run, rate=rate),), warnings, description="".join(head[:first]))


def _head(file: TextIO) -> list[str]:
    """The first lines; it stops at one so long that the file must be refused."""
    head = []
    for line in islice(iter(lambda: file.readline(LONGEST_LINE), ""), HEAD_LINES):
        head.append(line)
        if len(line) == LONGEST_LINE:
            break
    return head


def _spoiled_rows(above: list[str], layout: Layout) -> list[int]:
    """The lines, just above the data, that are mostly digits and so hardly part of a header."""
    numbers = []
    for number, line in reversed(list(enumerate(above, 1))):
        if row := cells.split(line, layout.separator):
            if cells.is_comment(row) or cells.is_count(row) or sum(map(str.isdigit, line)) < DIGIT_SHARE * len(line):
                break
            numbers.append(number)
    return numbers[::-1]


def _one_column_of_decimals(above: list[str], layout: Layout) -> Layout:
    """Under a single label, "0,25" is one number and not two."""
    if layout.separator == "," and layout.width == 2 and above and "," not in above[-1]:
        label = Trace(*labels.split_label(above[-1]))
        if label.unit and label.kind:
            return Layout(";", ",", (0,), width=1)
    return layout
