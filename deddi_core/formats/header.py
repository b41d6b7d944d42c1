"""What the lines above a table say: the channels' names and units, and perhaps the sample rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.formats import cells, labels, timing, units
from deddi_core.formats.layout import SEPARATORS
from deddi_core.formats.recording import Trace, listed
from deddi_core.formats.table import Layout

_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ ?")
_UNITS_CAPTION = re.compile(r"(?i)^units?\s*[:=]\s*")
_SPACED_LABEL = re.compile(r"\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))?")
_SETTING = re.compile(
    r"([^\W\d][\w ]*?) *(?:[(\[](\w+)[)\]])?[\s:=;,\"]+(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)[\s;,\"]*([^\W\d]+(?:/s)?)?"
)


def find_channels(lines: Sequence[str], layout: Layout, first_row: Sequence[str]) -> list[Trace]:
    """One trace per column, without samples."""
    lines = [_COMMENT_MARK.sub("", line) for line in lines if cells.split(line, layout.separator)]
    rows = [row for line in lines if (row := _labels(line, layout, first_row)) and not cells.is_count(row)]
    unit_row = next((row for row in reversed(rows) if _are_units(row)), [])
    names = max((row for row in reversed(rows) if row is not unit_row), key=_telling, default=[])
    if lines and not _telling(names):
        _refuse_misfit(cells.split(lines[-1], layout.separator), layout, rows)
    traces = []
    for n in range(max(layout.width or 0, len(names))):
        stated = unit_row[n] if n < len(unit_row) and not _is_caption(unit_row[n]) else ""
        name, unit = labels.with_unit(names[n] if n < len(names) else "", _UNITS_CAPTION.sub("", stated))
        traces.append(_column(name, unit, n, layout, first_row[n] if n < len(first_row) else ""))
    return traces


def _column(name: str, unit: str, n: int, layout: Layout, first_cell: str) -> Trace:
    if n in layout.stamps:
        return Trace(name or "time", "s", declared="time")
    trace = Trace(name or f"column {n + 1}", unit)
    if n in layout.columns:
        return trace
    # A signal that the header promises must not vanish because its cells are spoiled.
    if trace.kind in units.MEASURED or labels.kind_hinted(name) or (trace.kind == "time" and unit):
        held = f"holds text, such as {first_cell[:30]!r}, not plain numbers" if first_cell else "is empty"
        return replace(trace, fault=f"column {n + 1} {held}")
    return replace(trace, declared="text")


def _labels(line: str, layout: Layout, first_row: Sequence[str]) -> list[str]:
    """The line's cells, if it has one for each column. Its separator need not be the data's."""
    width, own = layout.width or 0, cells.split(line, layout.separator)
    if layout.separator and layout.columns[-1] < len(own) <= 2 * width:
        return own
    if layout.separator and 1 < len(own) < width and _are_units(own):
        return own
    splits = (
        [_SPACED_LABEL.findall(line), re.split(r"\s{2,}", line.strip())]
        if len(own) == 1 or not layout.separator
        else []
    )
    splits = [cells.split(line, separator) for separator in SEPARATORS[:-1]] + splits + [own]
    for row in splits:
        if len(row) == width - 1 and layout.separator is None and cells.is_date(first_row[0]):
            return ["date", *row]
        if len(row) == width and (layout.separator is None or _telling(row) > 1):
            return row
    return []


def _is_caption(cell: str) -> bool:
    return labels.words(cell) in (["unit"], ["units"])


def _are_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if units.tidy(cell)]
    known = [cell for cell in filled if units.parse(cell) or _is_caption(cell) or units.tidy(cell) != cell]
    return len(known) > len(filled) / 2


def _telling(row: Sequence[str]) -> int:
    """How many of the cells name a kind of signal."""
    return sum(bool(Trace(*labels.split_label(cell)).kind) for cell in row)


def _refuse_misfit(row: list[str], layout: Layout, fitting: Sequence[list[str]]) -> None:
    if row not in fitting and _telling(row) > 1:
        raise DeddiError(
            f"the header names {len(row)} columns ({listed(row)}), but the rows have {layout.width}. "
            "Give each column one name; with decimal commas, part the columns by semicolons or tabs."
        )


def find_rate(lines: Sequence[str]) -> tuple[float | None, tuple[str, ...]]:
    """The rate in a line such as "Sample rate: 2 kHz" or "dt = 0.5 ms", and any warning."""
    for line in lines:
        for name, bracketed, value, trailing in _SETTING.findall(line[:200]):
            amount, unit = float(value.replace(",", ".")), bracketed or trailing
            if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", value) and unit.casefold() != "khz":
                continue  # 16,384 Hz, or 16.384 Hz?
            if labels.is_rate(name) and amount > 0:
                return amount * (1e3 if unit.casefold() in ("khz", "ks/s", "ksps") else 1), ()
            if labels.is_step(name) and amount > 0:
                seconds = units.factor(unit, "time") or 1
                return timing.rate_from_step(amount * seconds, cells.resolution(value) * seconds)
    return None, ()
