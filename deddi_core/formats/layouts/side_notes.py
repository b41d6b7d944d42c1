"""Notes that stand to the left or the right of a table's first rows, as people type them into a spreadsheet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES


def parted(head: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the lines without the notes, whose cells are left empty; and the notes, as lines of their own."""
    separator = find_separator(head)
    if separator is None:
        return list(head), []
    outlines = {(line[:1] == separator, line.rstrip(separator + " \n").count(separator)) for line in head}
    if len(outlines) == 1:  # every line has the same cells
        return list(head), []
    rows = [cells.split(line, separator) for line in head]
    fillings = Counter(tuple(map(bool, row)) for row in rows if row)
    filled: Counter[int] = Counter()
    for filling, count in fillings.items():
        filled.update({n: count for n, is_filled in enumerate(filling) if is_filled})
    columns = [n for n, count in filled.items() if count >= FEWEST_RUN_SAMPLES]
    if not columns:
        return list(head), []
    table = slice(min(columns), max(columns) + 1)
    beside = [n for n, row in enumerate(rows) if any(row[: table.start]) or len(row) > table.stop]
    if not any(_is_sample(rows[n][table], len(columns)) and _has_note(rows, n, table) for n in beside):
        return list(head), []
    lines, notes = list(head), []
    for n in beside:
        row = rows[n]
        if sum(map(bool, row[table])) > len(columns) / 2 and _has_note(rows, n, table):
            kept = [f'"{cell}"' if separator in cell else cell for cell in row[table]]
            lines[n] = separator.join([""] * table.start + kept) + "\n"
            notes += [
                "\t".join(side).strip("\t") + "\n" for side in (row[: table.start], row[table.stop :]) if any(side)
            ]
    return lines, notes


def _is_sample(row: Sequence[str], columns: int) -> bool:
    return sum(map(cells.is_value, row)) > columns / 2


def _has_note(rows: Sequence[list[str]], n: int, table: slice) -> bool:
    """Return whether a row's outer cells are a note. A number that just runs on, under no heading, is a fault."""
    if len(rows[n]) <= table.stop:
        return bool(table.start > 1 or not _is_caption(rows, n, table))
    above = rows[n - 1][table.stop : table.stop + 1] if n else []
    return not cells.is_value(rows[n][table.stop]) or any(cell and not cells.is_value(cell) for cell in above)


def _is_caption(rows: Sequence[list[str]], n: int, table: slice) -> bool:
    """Return whether a row lies above the first plain row of samples, so that its first cell captions a setting."""
    return not any(row and not row[0] and _is_sample(row[table], 1) for row in rows[:n])
