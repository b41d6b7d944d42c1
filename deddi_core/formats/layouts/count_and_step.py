"""A table that opens with its number of samples and its time step, as earthquake and Fortran programs write it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

from deddi_core.formats import rates
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the table without the two numbers, which stand on one line or on two. The count must be right."""
    separator = find_separator(head)
    rows_of_numbers = ((n, row) for n, line in enumerate(head) if (row := _numbers(line, separator)))
    numeric = list(islice(rows_of_numbers, 8))  # the two numbers, and a few samples to compare the count with
    height = 2 if numeric and len(numeric[0][1]) == 1 else 1
    pair = [cell for _, row in numeric[:height] for cell in row]
    if len(pair) != 2 or len(numeric) <= height:
        return None
    count, step = pair if pair[0].isdecimal() else pair[::-1]
    seconds = cells.number(step) or 0.0
    largest = max(abs(cells.number(row[0]) or 0.0) for _, row in numeric[height:])
    if not count.isdecimal() or int(count) < max(FEWEST_RUN_SAMPLES, 2 * largest) or seconds <= 0:
        return None
    every = list(lines)
    start = numeric[height - 1][0] + 1
    rows = [row for line in every[start:] if (row := _numbers(line, separator))]
    if len(rows) == int(count):
        body = every[start:]
    elif sum(map(len, rows)) == int(count):  # one signal, several values to a line
        body = [f"{cell}\n" for row in rows for cell in row]
    else:
        return Plain(every)
    source = "the number beside the count of samples"
    if seconds < 1:
        rate = rates.from_binary_step(seconds, source, has_unit=False)
    else:
        rate = rates.Rate(seconds, source, has_unit=False)
    above = ["\n" if _numbers(line, separator) else line for line in every[:start]]
    return Plain([*above, *body], "count and step", rates=[rate])


def _numbers(line: str, separator: str | None) -> list[str]:
    """Return the line's cells, if all are numbers."""
    row = cells.split(line, separator)
    row = row[0].split() if len(row) == 1 else row
    return row if all(cells.number(cell) is not None for cell in row) else []
