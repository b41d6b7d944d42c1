"""What the lines above a table say of its channels' names and units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, properties, units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import SEPARATORS
from deddi_core.formats.containers.table import Dialect
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.recording import Trace, listed, quoted_cell

_COMMENT_MARK = re.compile(r"^\s*(#|%|//)+ ?")
_UNITS_CAPTION = re.compile(r"(?i)^units?\s*[:=]\s*")
_SPACED_LABEL = re.compile(r"\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))?")
_NAMES_CAPTION = re.compile(r'(?i)^\W*(headers?|columns|names|labels?|signals?|(vert\w*)?units)"?\s*[,:;\t]\s*')


def find_channels(lines: Sequence[str], dialect: Dialect, first_row: Sequence[str], plain: Plain) -> list[Trace]:
    """Return one trace per column, without samples."""
    names, unit_row = (plain.labels, []) if plain.labels else _header(lines, dialect, first_row)
    traces = []
    if unit_row and _is_caption(unit_row[0]):
        unit_row = ["", *unit_row[1:]]
    for n in range(max(dialect.width or 0, len(names))):
        stated = unit_row[n] if n < len(unit_row) else ""
        name, unit = labels.with_unit(names[n] if n < len(names) else "", _UNITS_CAPTION.sub("", stated))
        trace = _column(name, plain.units.get(n, unit), n, dialect, first_row[n] if n < len(first_row) else "")
        traces.append(replace(trace, unit_from="its cells" if n in plain.units else "the header"))
    return traces


def _header(lines: Sequence[str], dialect: Dialect, first_row: Sequence[str]) -> tuple[Sequence[str], list[str]]:
    """Return the row of names and the row of units."""
    lines = [_COMMENT_MARK.sub("", line) for line in lines if cells.split(line, dialect.separator)]
    found = {n: row for n, line in enumerate(lines) if (row := _labels(line, dialect, first_row))}
    rows = [row for row in found.values() if not cells.is_count(row)]
    # An oscilloscope also lists each channel's horizontal unit.
    of_time = [row for row in rows if len(row) > 2 and all(units.kind_of(cell) == "time" for cell in row[1:])]
    unit_row = next((row for row in reversed(rows) if _are_units(row) and row not in of_time), [])
    candidates = [row for row in rows if row is not unit_row and row not in of_time and not _are_settings(row)]
    names = max(reversed(candidates), key=_merit_as_names, default=[])
    if lines and not _kinds_named(names):
        _refuse_misfit(cells.split(lines[-1], dialect.separator), dialect, rows)
    at = next((n for n, row in found.items() if row is names), 0)
    if at and len({*names}) < len(names):
        return _under(cells.split(lines[at - 1], dialect.separator), names), unit_row
    return names, unit_row


def _are_settings(row: Sequence[str]) -> bool:
    """Return whether a row holds a value for each channel, such as its range, and not its name."""
    values = row[1:] or row
    if all(cell.isdecimal() for cell in values):  # channels may go by their numbers
        numbers = [int(cell) for cell in values]
        return numbers != sorted({*numbers}) or _is_captioned_setting(row)
    measures = [cell for cell in values if properties.quantity_of(cell.lstrip("±+/-")) and not _is_dof(cell)]
    return len(measures) > len(values) / 2 or _is_captioned_setting(row)


def _is_dof(cell: str) -> bool:
    """Return whether a cell that starts with a number is a name all the same, such as 12Z or 2F."""
    quantity = properties.quantity_of(cell)
    return bool(quantity and quantity[1] and not units.parse(quantity[1]) and not units.ratio(quantity[1]))


def _is_captioned_setting(row: Sequence[str]) -> bool:
    if len(row) < 2 or _kinds_named(row[:1]):
        return False
    topic = properties.parse(row[0]).topic
    return topic not in ("", "quantity") or bool({"range", "offset", "coupling", "serial"} & {*labels.words(row[0])})


def _merit_as_names(row: Sequence[str]) -> tuple[bool, int, int, bool]:
    """Return what ranks the rows that may hold the names: the kinds that they tell, their caption, no repeats."""
    caption = {*labels.words(row[0])} if row else set()
    if caption & {"name", "names"}:
        rank = 2
    elif caption & {"ch", "channel", "channels"}:
        rank = 1
    else:
        rank = 0
    return properties.parse(row[0]).topic != "quantity", _kinds_named(row), rank, len({*row}) == len(row)


def _under(captions: Sequence[str], names: Sequence[str]) -> Sequence[str]:
    """Return repeated names told apart by the row above, whose cells may each span several columns."""
    full, caption = [], ""
    for name, cell in zip(names, [*captions, *[""] * len(names)], strict=False):
        caption = cell or caption
        full.append(f"{caption} {name}".strip())
    are_distinct = len({*full}) == len(full) and all(cells.number(caption) is None for caption in captions)
    return full if are_distinct else names


def _column(name: str, unit: str, n: int, dialect: Dialect, first_cell: str) -> Trace:
    """Return the channel in column `n`, without its samples."""
    if n in dialect.stamps:
        return Trace(name or "time", "s", declared="time")
    trace = Trace(name or f"column {n + 1}", unit)
    if n in dialect.columns:
        return trace
    # A signal that the header promises must not vanish because its cells are spoiled.
    if trace.kind in units.MEASURED or labels.kind_hinted(name) or (trace.kind == "time" and unit):
        held = f"holds text, such as {quoted_cell(first_cell)}, not plain numbers" if first_cell else "is empty"
        return replace(trace, fault=f"column {n + 1} {held}")
    return replace(trace, declared="text")


def _labels(line: str, dialect: Dialect, first_row: Sequence[str]) -> list[str]:
    """Return the line's cells, if it has one for each column. Its separator need not be the data's."""
    width, bare = dialect.width or 0, _NAMES_CAPTION.sub("", line)
    captioned = cells.split(bare, dialect.separator)
    if bare != line and len(captioned) == width:
        return captioned
    own = cells.split(line, dialect.separator)
    if len(own) == width + 1:  # a caption may push the cells one on
        if _is_captioned_setting(own):
            return own[1:] if _are_units(own) else []
        if labels.words(own[0])[:1] in (["ch"], ["channel"]) and not labels.numbering(own[0])[1]:
            return own[1:]
    if bare != line and len(captioned) == width - 1 > 0 and len(own) < width:
        return ["", *captioned]  # the time column has none
    if dialect.separator and dialect.columns[-1] < len(own) <= 2 * width:
        return own
    if dialect.separator and 1 < len(own) < width and _are_units(own):
        return own
    splits = [cells.split(line, separator) for separator in SEPARATORS if separator]
    if len(own) == 1 or not dialect.separator:
        splits += [_SPACED_LABEL.findall(line), re.split(r"\s{2,}", line.strip())]
    splits.append(own)
    for row in splits:
        if len(row) == width - 1 and dialect.separator is None and cells.is_date(first_row[0]):
            return ["date", *row]
        if len(row) == width and (dialect.separator is None or _kinds_named(row) > 1):
            return row
    return []


def _is_caption(cell: str) -> bool:
    """Return whether a cell only says that its row holds the units, as "Unit:" does and "Unit: g" does not."""
    return properties.parse(cell).topic == "unit" and not re.search(r"[:=]\s*\S", cell)


def _are_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if units.tidy(cell) and not units.tidy(cell).isdecimal()]
    known = [cell for cell in filled if units.parse(cell) or _is_caption(cell) or units.tidy(cell) != cell]
    return len(known) > len(filled) / 2


def _kinds_named(row: Sequence[str]) -> int:
    """Return how many of the cells name a kind of signal."""
    return sum(bool(Trace(*labels.split_label(cell)).kind) for cell in row)


def _refuse_misfit(row: list[str], dialect: Dialect, fitting: Sequence[list[str]]) -> None:
    if row not in fitting and _kinds_named(row) > 1:
        raise DeddiError(
            f"the header names {len(row)} columns ({listed(row)}), but the rows have {dialect.width}. "
            "Give each column one name; with decimal commas, part the columns by semicolons or tabs."
        )
