"""LabVIEW measurement files: a file header, then segments that each have a header and a table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import cells, labels, timing
from deddi_core.formats.decoding import open_text
from deddi_core.formats.recording import Recording, Run, Screen, Trace, listed, spectra, truncated
from deddi_core.formats.runs import alike, end_to_end
from deddi_core.formats.table import Layout, Table

Fields = dict[str, list[str]]  # by the first cell of a header line; one value per column after it
_DATA_LINE = re.compile(r"[\s,;\"]*(?:[-+−.\d]|nan\b|inf\b)", re.IGNORECASE)
_STEP = re.compile(r"\d+[.,]?\d*([eE][+-]?\d{1,3})?")
_SEPARATOR = re.compile(r"\W*(?:separator|x_value)\"? *([\t,;])", re.IGNORECASE)


def read(path: Path, screen: Screen) -> Recording:
    runs: list[Run] = []
    warnings: list[str] = []
    clocks: list[tuple[float, float]] = []
    fields: Fields = {}
    separator, awaited = "\t", True
    with open_text(path) as file:
        for is_data, group in groupby(_lines(file), lambda numbered: numbered[0]):
            _, number, first = next(group)
            lines = chain([first], (line for _, _, line in group))  # noqa: B031 (the rest of the same group)
            if is_data:
                runs.append(_segment(fields, lines, number, separator, screen, warnings))
                clocks.append(_clocks(fields))
                awaited = False
                continue
            heading = list(lines)
            separator = next((found[1] for line in heading if (found := _SEPARATOR.match(line))), separator)
            rows = [row for line in heading if (row := cells.split(line, separator))]
            update = {"_".join(labels.words(row[0])): row[1:] for row in rows}
            fields |= update
            awaited = awaited or "channels" in update
    if awaited:
        raise truncated("no samples follow its last header")
    # LabVIEW advances each segment's X0, or its time of day, or both.
    by_offset = len({offset for _, offset in clocks}) > 1
    kept, passed = alike([replace(run, start=clock[by_offset]) for run, clock in zip(runs, clocks, strict=True)])
    if len(kept) < len(runs):
        warnings.append(f"Segments with other channels are passed over: {listed(passed)}.")
    return Recording(end_to_end(kept), tuple(dict.fromkeys(warnings)))


def _lines(file: Iterable[str]) -> Iterator[tuple[bool, int, str]]:
    """Each line outside the special blocks, with whether it belongs to a table, and its number."""
    named = special = is_data = False
    for number, line in enumerate(file, 1):
        if named and not special and _DATA_LINE.match(line):
            is_data = True
        elif key := line.strip(' \t\n,;"').casefold():
            special = key.startswith("***start_special") or (special and not key.startswith("***end_special"))
            if special:
                continue
            named = key.startswith("x_value") or (named and not key.startswith("channels"))
            is_data = False
        yield is_data, number, line


def _segment(
    fields: Fields, lines: Iterator[str], number: int, separator: str, screen: Screen, warnings: list[str]
) -> Run:
    if any(name.casefold().startswith("freq") for name in fields.get("x_dimension", ())):
        raise spectra("its X_Dimension is Frequency")
    first = next(lines)
    traces = _channels(fields, has_time=bool(cells.split(first, separator)[0]))
    screen(list(traces.values()))
    # Old files do not state their decimal mark.
    marks = "".join([*fields.get("decimal_separator", ()), *first.split(separator)[: max(traces) + 1]])
    decimal = "," if "," in marks else "."
    table = Table(Layout(separator, decimal, tuple(traces))).read(chain([first], lines), number)
    run = Run(tuple(replace(t, samples=table.columns[n], fault=table.faults.get(n, "")) for n, t in traces.items()))
    declared = max((int(count) for count in fields.get("samples", ()) if count.isdecimal()), default=0)
    if run.samples < declared:
        raise truncated(f"the segment at line {number} has {run.samples} of the {declared} samples that it declares")
    if declared and run.samples % declared:
        warnings.append(
            f"The last block has {run.samples % declared} of {declared} samples: the file may be cut short."
        )
    rate, rounded = _rate(fields, traces)
    warnings.extend(() if run.time else rounded)
    return replace(run, rate=rate)


def _cell(fields: Fields, key: str, column: int) -> str:
    values = fields.get(key, [])
    return values[column - 1] if column <= len(values) else ""


def _channels(fields: Fields, has_time: bool) -> dict[int, Trace]:
    """By column. Where each channel has a time column of its own, the first serves all."""
    signals = {
        column: Trace(*labels.with_unit(label, _cell(fields, "y_unit_label", column)))
        for column, label in enumerate(fields["x_value"], 1)
        if label.casefold() not in ("x_value", "comment", "") and _cell(fields, "samples", column) != "0"
    }
    if not signals:
        raise DeddiError("the row that starts with X_Value names no channel with samples. Export the file again.")
    # With no timing, the X column may count samples.
    time = Trace("time", "s" if _rate(fields, signals)[0] else "")
    return {0: time} | signals if has_time else signals


def _rate(fields: Fields, columns: Iterable[int]) -> tuple[float | None, tuple[str, ...]]:
    stated = (_cell(fields, "delta_x", column) for column in columns if column)
    written = [cell for cell in stated if _STEP.fullmatch(cell) and cells.number(cell) != timing.NO_TIMING]
    steps = {cells.number(cell) or 0.0 for cell in written}
    if len(steps) > 1:
        raise DeddiError(f"its channels differ in time step ({listed(written)} s). Export them at one rate.")
    if not any(steps):
        return None, ()
    return timing.rate_from_step(steps.pop(), cells.resolution(written[0]))


def _clocks(fields: Fields) -> tuple[float, float]:
    """A segment's time of day and its X0, in s."""
    return cells.time_of_day(_cell(fields, "time", 1)) or 0.0, cells.number(_cell(fields, "x_0", 1)) or 0.0
