"""Rigol oscilloscopes, which put the start and the time step in further cells of the header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from deddi_core.formats import rates
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain

_STEP = re.compile(r"(?i)tInc *= *([\d.e+-]+) *s?")


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the table with the rate of its header's increment; None if the text is no such export."""
    at = next(
        (n for n, line in enumerate(head[:-1]) if re.search(r"(?i)start\W+increment|\bt0 *=.*tinc *=", line)), None
    )
    if at is None:
        return None
    separator = find_separator(head)
    names, below = (cells.split(line, separator) for line in head[at : at + 2])
    if inline := _STEP.fullmatch(names[-1]):  # CH1(V),CH2(V),t0 = -0.05s, tInc = 1e-06
        labels, step, height = names[:-2], inline[1], 1
    elif len(below) == len(names):  # X,CH1,Start,Increment over Sequence,Volt,-0.05,1e-06
        units = ["", *below[1:-2]]
        labels = [f"{name} ({unit})" if unit else "sample" for name, unit in zip(names, units, strict=False)]
        step, height = below[-1], 2
    else:
        return None
    if (seconds := cells.number(step)) is None:
        return None
    rate = rates.from_step(seconds, cells.resolution(step), "the header's increment")
    # Blank lines stand in for the header, so that a message about a row still gives its line in the file.
    rows = chain(["\n"] * (at + height), islice(lines, at + height, None))
    return Plain(rows, "Rigol", labels, rates=[rate])
