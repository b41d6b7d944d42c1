"""Cells that carry their unit, as in the "0.001 sec" of MATLAB's writetimetable."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from deddi_core.formats import units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import SEPARATORS
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES

_QUANTITY = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([^\d\s.,eE][^\s,]*)")


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    sample = [line for line in head[len(head) // 2 :] if line.strip()][: FEWEST_RUN_SAMPLES // 2]
    for separator in SEPARATORS:
        rows = [cells.split(line, separator) for line in sample]
        found = {n: unit for n, column in enumerate(zip(*rows, strict=False)) if (unit := _shared_unit(column))}
        if found and len(rows) == FEWEST_RUN_SAMPLES // 2:
            return Plain((_bare(line, separator, found) for line in lines), "units in the cells", units=found)
    return None


def _shared_unit(column: Sequence[str]) -> str:
    spelled = {found[2] if (found := _QUANTITY.fullmatch(cell)) else "" for cell in column}
    return unit if len(spelled) == 1 and units.parse(unit := spelled.pop()) else ""


def _bare(line: str, separator: str | None, found: dict[int, str]) -> str:
    """Return the line without its units. A cell in another unit stays as it is, and is then refused as text."""
    row, bare = cells.split(line, separator), False
    for n, unit in found.items():
        if n < len(row) and (quantity := _QUANTITY.fullmatch(row[n])) and quantity[2] == unit:
            row[n], bare = quantity[1], True
    if not bare:
        return line
    row = [f'"{cell}"' if separator and separator in cell else cell for cell in row]
    return (separator or " ").join(row) + cells.line_end(line)
