"""Delimited text and sheets of a workbook: tables with one row per sample, as people and programs save them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_dialect
from deddi_core.formats.containers.table import Dialect, Table
from deddi_core.formats.containers.text import FILE_HEAD_BYTES, open_text
from deddi_core.formats.layouts import (
    arduino,
    channels_in_rows,
    count_and_step,
    header,
    long_table,
    peer,
    physics_toolbox,
    pulse_text,
    rigol,
    side_notes,
    siglent,
    timetable,
    tracker,
)
from deddi_core.formats.layouts.blocks import MOST_HEADER_LINES, Blocks, is_title, title_in
from deddi_core.formats.layouts.columns import timed
from deddi_core.formats.layouts.notes import with_notes, with_own_timing
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.layouts.settings import find_rates
from deddi_core.formats.recording import Recording, Run, Trace, listed
from deddi_core.formats.request import Request
from deddi_core.text import one_line

# Each returns None, and leaves the lines unread, unless the text is its program's.
LAYOUTS = (
    peer,
    pulse_text,
    channels_in_rows,
    physics_toolbox,
    arduino,
    rigol,
    siglent,
    tracker,
    timetable,
    long_table,
    count_and_step,
)
SPOILED_ROW_DIGITS = 0.6  # share of a line's characters from which on it is a damaged row of numbers, and no header


def read(path: Path, request: Request) -> Recording:
    with open_text(path) as file:
        return read_lines(file, request)


def read_lines(lines: Iterable[str], request: Request) -> Recording:
    """Return one group for each table in the lines, which are first rewritten if they are a known program's."""
    head, lines = _head(iter(lines))
    plain = next((found for layout in LAYOUTS if (found := layout.rewritten(head, lines))), Plain(lines))
    parts: list[Recording] = []
    for number, block in Blocks(plain.lines):
        before = parts[-1].runs[0] if parts else None
        try:
            parts.append(_table(block, number, plain, before, request))
        except DeddiError as error:
            if number == 1:
                raise
            raise type(error)(f"in the table from line {number} on, {error}") from None
    warnings = tuple(warning for part in parts for warning in part.warnings)
    skipped = (*plain.skipped, *(what for part in parts for what in part.skipped))
    return Recording(tuple(part.runs[0] for part in parts), warnings, skipped, parts[0].description, plain.layout)


def _head(lines: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """Return the first lines, up to one that is too long to be a row of channels; and all lines again."""
    head = []
    for line in islice(lines, MOST_HEADER_LINES):
        head.append(line)
        if len(line) >= FILE_HEAD_BYTES:
            break
    return [line[:FILE_HEAD_BYTES] for line in head], chain(head, lines)


def _table(lines: Iterator[str], number: int, plain: Plain, before: Run | None, request: Request) -> Recording:
    """Return the table from line `number` on. Names or a rate that it lacks come from the one `before`."""
    head, lines = _head(lines)
    bare, notes = side_notes.parted(head)
    if notes:
        head, lines = bare, chain(bare, islice(lines, len(bare), None))
    dialect, first = find_dialect(head)
    above = head[:first]
    dialect = _one_column_of_decimals(above, dialect)
    traces = header.find_channels(above, dialect, cells.split(head[first], dialect.separator), plain)
    titles = (title_in(line) for line in reversed(above) if is_title(line))
    title = next((text for text in titles if not _are_names(text, traces)), "")
    traces = _completed(traces, title, before)
    request.screen(traces)
    table = Table(replace(dialect, width=len(traces))).read(islice(lines, first, None), number + first)
    blank = np.broadcast_to(np.nan, len(table.columns[dialect.columns[0]]))
    traces = [
        replace(trace, samples=table.columns.get(n, blank), fault=table.faults.get(n, trace.fault))
        for n, trace in enumerate(traces)
    ]
    earlier = next((trace.rates for trace in before.signals), ()) if before else ()
    clocked = timed(traces, plain.rates or find_rates([*above, *notes], dialect.decimal) or earlier)
    described = with_notes(clocked, [*above, *table.texts], dialect.separator, aligned=True)
    described = with_notes(described, notes, "\t", aligned=False)
    run = Run(tuple(with_own_timing(described, above, dialect, table.cautions)), (title,) if title else ())
    if passed := [*(n + number - 1 for n in _spoiled_rows(above, dialect)), *table.remarks]:
        table.cautions.append(f"Text among the numbers is passed over, at line {listed([str(n) for n in passed])}.")
    skipped = tuple(f"{one_line(note)[:40]} (a note beside the table)" for note in notes)
    return Recording((run,), tuple(table.cautions), skipped, "".join(above))


def _are_names(line: str, traces: Sequence[Trace]) -> bool:
    return all({*labels.words(trace.name)} <= {*labels.words(line)} for trace in traces)


def _completed(traces: list[Trace], title: str, before: Run | None) -> list[Trace]:
    """Return the traces, with a lone column named by its title, and unnamed ones as in the table before."""
    unnamed = all(trace.name == f"column {n}" and not trace.unit for n, trace in enumerate(traces, 1))
    *others, last = traces
    name, unit = labels.split_label(title)
    if len(traces) <= 2 and not last.kind and Trace(name, unit).kind and not labels.run_marker(title)[0]:
        return [*others, replace(last, name=name, unit=last.unit or unit)]
    if before and unnamed and len(before.traces) == len(traces):
        return [replace(trace, name=old.name, unit=old.unit) for trace, old in zip(traces, before.traces, strict=True)]
    return traces


def _spoiled_rows(above: list[str], dialect: Dialect) -> list[int]:
    """Return the lines, just above the data, that are mostly digits and so hardly part of a header."""
    numbers = []
    for number, line in reversed(list(enumerate(above, 1))):
        if row := cells.split(line, dialect.separator):
            if (
                cells.is_comment(row)
                or cells.is_count(row)
                or sum(map(str.isdigit, line)) < SPOILED_ROW_DIGITS * len(line)
            ):
                break
            numbers.append(number)
    return numbers[::-1]


def _one_column_of_decimals(above: list[str], dialect: Dialect) -> Dialect:
    """Return the dialect, corrected where "0,25" stands under a single label and so is one number."""
    if dialect.separator == "," and dialect.width == 2 and above and "," not in above[-1]:
        label = Trace(*labels.split_label(above[-1]))
        if label.unit and label.kind:
            return Dialect(";", ",", (0,), width=1)
    return dialect
