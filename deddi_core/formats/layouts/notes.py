"""What the text around a table says of its channels: in a header, beside the samples or on another sheet."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from deddi_core.formats import labels, properties, starts, units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.table import Dialect
from deddi_core.formats.containers.text import SAMPLED_CHARACTERS
from deddi_core.formats.layouts.settings import LONGEST_SETTING, find_rates
from deddi_core.formats.properties import Setting
from deddi_core.formats.recording import Trace

_LATER_SETTING = re.compile(r"; *([^;:=]+)[:=] *([^;\n]+)")  # where a line holds several
_UNIT_NOTE = re.compile(r"(?i)([^,;\t]*?)\bin(?: units of)?\b\s*([^\s,;]+?)\.?\s*(?:[,;]|$)")


def with_notes(traces: Sequence[Trace], lines: Sequence[str], separator: str | None, aligned: bool) -> list[Trace]:
    """Return the traces with the units, calibrations and overloads that the lines state.

    If the lines are `aligned` with the table, a row such as "Gain,2,5" has a value for each column.
    """
    if not lines:
        return list(traces)
    rows = [row for line in lines if (row := _cells(line, separator))]
    signals = [n for n, trace in enumerate(traces) if trace.is_signal]
    own: dict[int, list[Setting]] = {n: list(_in_channel_table(rows, traces[n])) for n in signals}
    shared = [(f"{subject} unit", unit) for line in lines for subject, unit in _unit_notes(line)]
    shared += [pair for line in lines if ";" in line for pair in _LATER_SETTING.findall(line[:LONGEST_SETTING])]
    for row in rows:
        if aligned and (values := _by_column(row, traces)):
            for n in signals:
                own[n].append((row[0], values[n]))
        else:
            shared += _captioned(row)
    described = list(traces)
    for n in signals:
        if len(signals) == 1:
            own[n] += [(caption, value) for caption, value in shared if not properties.parse(caption).owner]
        described[n] = _exported(properties.described(traces[n], own[n], shared, "the setting"), lines)
    return described


def _cells(line: str, separator: str | None) -> list[str]:
    """Return a line's cells. A caption may end in a colon, whatever parts the values."""
    line = line[:SAMPLED_CHARACTERS].lstrip("#%/ ")
    if captioned := re.match(r'([^\W\d][^,;\t:="]*)[:=] *(.*)', line):
        return [captioned[1].strip(), *cells.split(captioned[2].lstrip("\t"), separator or "\t")]
    return cells.split(line, separator or "\t")


def _exported(trace: Trace, lines: Sequence[str]) -> Trace:
    """Return the trace with its calibration in the sense of a text export, which as a rule holds converted values."""
    if not trace.calibrations:
        return trace
    is_raw = any(re.search(r"(?i)\bnot (been )?applied", line) for line in lines)
    if is_raw and [each.topic for each in trace.calibrations] == ["multiplier"]:
        return replace(trace, gain=trace.calibrations[0].value, calibrations=())
    if is_raw:
        return replace(trace, calibrations=tuple(replace(each, topic="multiplier") for each in trace.calibrations))
    plain = (replace(each, topic="calibration") if each.topic == "multiplier" else each for each in trace.calibrations)
    return replace(trace, calibrations=tuple(plain))


def _unit_notes(line: str) -> Iterator[tuple[str, str]]:
    """Yield the subject and the unit of each note such as "all accelerations are in g"."""
    for subject, unit in _UNIT_NOTE.findall(line[:LONGEST_SETTING].strip()):
        yield " ".join(word for word in labels.words(subject) if word not in ("all", "are", "is")), unit


def _captioned(row: Sequence[str]) -> Iterator[Setting]:
    """Yield each caption in a row with the value after it, as in "acc1 sensitivity | 100 | mV/g"."""
    is_list = len(row) > 2 and (all(map(properties.quantity_of, row[1:])) or all(map(units.parse, row[1:])))
    if is_list:  # of values for several channels, which are not known to be whose
        yield from ((row[0], value) for value in row[1:])
        return
    for n, cell in enumerate(row):
        parts = [*re.split(r"\s*[:=]\s*", cell, maxsplit=1), *row[n + 1 : n + 3]]
        caption, value, unit = [*parts, "", ""][:3]
        if value and properties.parse(caption).topic:
            yield caption, f"{value} {unit}" if units.ratio(unit) else value


def _by_column(row: Sequence[str], traces: Sequence[Trace]) -> dict[int, str]:
    """Return each column's value in a row of settings. Its caption stands over the time, or before the first column."""
    width = len(traces)
    while width > len(row) and traces[width - 1].kind in ("text", "frequency", "spectrum"):
        width -= 1  # what was added beside the table has no settings
    first = width - len(row) + 1
    if first not in (0, 1) or len(row) < 2 or (len(row) == 2 and sum(t.is_signal for t in traces[:width]) > 1):
        return {}
    return {n: row[n - first + 1] if first <= n < width else "" for n in range(len(traces))}


def _in_channel_table(rows: Sequence[list[str]], trace: Trace) -> Iterator[Setting]:
    """Yield the settings from a table that lists the channels by name, one to a row or one to a column."""
    name = labels.words(trace.name)
    headings: list[str] = []
    column = None
    for row in rows:
        at = next((n for n, cell in enumerate(row) if cell and labels.words(cell) == name), None)
        if at is None:
            if column and column < len(row):
                yield row[0], row[column]
            if any(properties.parse(cell).topic for cell in row[1:]):
                headings = row
        elif headings:
            yield from zip(headings, row, strict=False)
        elif at:
            column = at
        elif len(row) > 1 and (kind := units.kind_of(row[1])) in units.MEASURED and trace.kind in ("", kind):
            yield "unit", row[1]


def with_own_timing(
    traces: Sequence[Trace], above: Sequence[str], dialect: Dialect, cautions: list[str]
) -> list[Trace]:
    """Return each signal with the rate and the start that its column states, where the columns differ in them."""
    found = list(traces)
    signals = [n for n, trace in enumerate(traces) if trace.kind not in ("time", "text", "frequency", "spectrum")]
    if len({traces[n].clock for n in signals}) != 1:
        return found
    for row in filter(None, (cells.split(line, dialect.separator) for line in above)):
        values = _by_column(row, traces)
        own = {n: values[n] for n in signals if values}
        if len({*own.values()}) < 2 or not own[signals[0]]:
            continue
        began = {n: start for n, cell in own.items() if (start := starts.stated(row[0], cell)) is not None}
        if 0 < len(began) < len(own):
            cautions.append(f"The row {row[0]!r} lacks a time for some channels, so they are not aligned by it.")
        for n, cell in own.items():
            if len(began) == len(own):
                found[n] = replace(found[n], start=began[n] - began[signals[0]])
            if not traces[n].clock and (rates := find_rates([f"{row[0]}: {cell}"], dialect.decimal)):
                found[n] = replace(found[n], rates=tuple(rates))
    return found
