"""Siglent and Tektronix oscilloscopes, whose settings may stand beside the samples, in the first three columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain

SETTINGS_COLUMNS = 3  # before the samples: a setting's name, its value and its unit


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the table with its channels in seconds and volts; None if the text is no such export."""
    if not any(re.match(r"(?i)\W*record length", line) for line in head[:5]):
        return None
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in head]
    last = next(row for row in reversed(rows) if row)
    if len(last) > SETTINGS_COLUMNS and not any(last[:SETTINGS_COLUMNS]):
        return _beside(rows, lines, separator, [n for n, cell in enumerate(last) if cell])
    stated = {row[0].casefold(): row[1:] for row in rows if row}
    if "second" not in stated:
        return None
    names = stated.get("source", [])
    if len(names) != len(stated["second"]):
        names = [f"CH{n}" for n in range(1, len(stated["second"]) + 1)]
    return Plain(lines, "Siglent", ["time (s)", *(f"{name} (V)" for name in names)])


def _beside(rows: Sequence[list[str]], lines: Iterable[str], separator: str | None, kept: Sequence[int]) -> Plain:
    """Return the table of the `kept` columns, without the settings beside them."""

    def samples(line: str) -> str:
        row = cells.split(line, separator)
        return "\t".join(row[n] if n < len(row) else "" for n in kept) + cells.line_end(line)

    if any(row[SETTINGS_COLUMNS : SETTINGS_COLUMNS + 1] == ["Second"] for row in rows):
        return Plain(map(samples, lines), "Siglent")
    width = SETTINGS_COLUMNS + len(["time", "value", "blank"])  # Tektronix repeats all these for each channel
    names = [row[n + 1] for row in rows for n in range(0, len(row) - 1, width) if row[n].casefold() == "source"]
    labels = [label for name in names for label in ("time (s)", f"{name} (V)")]
    return Plain(map(samples, lines), "Tektronix", labels if len(labels) == len(kept) else ())
