"""A table with a column that says whose each row is: which channel's, which run's or which specimen's."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice

from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.limits import MAX_CHANNELS, check_channel_count

MOST_ROW_CAPTIONS = 4  # cells of text in a row of samples, such as its name and its unit; a row with more is a header
KEYS = frozenset({"channel", "ch", "sensor", "signal", "name", "variable", "series", "tag", "node", "kanal"})
RUN_KEYS = frozenset({"run", "trial", "test", "repeat", "experiment", "specimen"})
OF_KEYS = frozenset({"id", "name", "no", "nr", "number", "type"})


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return one table for each channel or run that a column names; None if no column does."""
    if not {*labels.words(" ".join(re.findall(r"[^\W\d_]{2,}", "".join(head))))} & (KEYS | RUN_KEYS):
        return None
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in head]
    for keys, parted in ((KEYS, _one_below_another), (RUN_KEYS, _run_by_run)):
        if found := _key_column(rows, keys):
            at, key = found
            body = (cells.split(line, separator) for line in islice(lines, at + 1, None))
            return Plain(parted(head[:at], rows[at], key, body), f"rows marked by {rows[at][key]}")
    return None


def _key_column(rows: Sequence[list[str]], keys: frozenset[str]) -> tuple[int, int] | None:
    """Return the header's line, and the column in it."""
    width = max(map(len, rows[len(rows) // 2 :]), default=0)
    for at, row in enumerate(rows[: len(rows) // 2]):
        for key, cell in enumerate(row if len(row) == width > 1 else ()):
            first, *rest = labels.words(cell) or [""]
            # A caption such as "Test,tower" among the settings is no header: rows of samples must follow it.
            if first in keys and {*rest} <= OF_KEYS and _holds_keys(rows[at + 1 :], key, first):
                return at, key
    return None


def _holds_keys(rows: Sequence[list[str]], key: int, heading: str) -> bool:
    """Return whether these are rows of samples, in which column `key` takes a few names or whole numbers."""
    rows = [row for row in rows if row]
    if not all(len(row) > key and sum(map(cells.is_value, row)) >= len(row) - MOST_ROW_CAPTIONS for row in rows[:-1]):
        return False
    if not all(any(cells.is_value(cell) for n, cell in enumerate(row) if n != key) for row in rows[:-1]):
        return False
    held = {row[key] for row in rows[:-1]}
    counts = heading == "signal" and all(map(str.isdecimal, held))  # of a converter
    named = all(cell.isdecimal() or cells.number(cell) is None for cell in held)
    return named and "" not in held and len(held) <= min(MAX_CHANNELS, len(rows) // 4) and not counts


def _run_by_run(above: Sequence[str], names: list[str], key: int, body: Iterable[list[str]]) -> Iterator[str]:
    """Yield one table for each run. The key column stays, as zeros, so that the others keep their numbers."""
    yield from above
    for name, rows in groupby(filter(None, body), lambda row: "".join(row[key : key + 1])):
        yield f"{'specimen' if labels.names_specimen(names[key]) else 'run'} {name}\n"
        yield "\t".join(names) + "\n"
        yield from ("\t".join([*row[:key], "0", *row[key + 1 :]]) + "\n" for row in rows)


def _one_below_another(above: Sequence[str], names: list[str], key: int, body: Iterable[list[str]]) -> Iterator[str]:
    """Yield one table for each name in the key column, with that name in its headings."""
    unit = next((n for n, name in enumerate(names) if labels.words(name) in (["unit"], ["units"])), None)
    kept = [n for n in range(len(names)) if n not in (key, unit)]
    by_key = defaultdict(list)
    for row in filter(None, body):
        row += [""] * (len(names) - len(row))
        by_key[row[key], "" if unit is None else row[unit]].append("\t".join(row[n] for n in kept) + "\n")
        check_channel_count(len(by_key))
    yield from above
    for (name, stated), rows in by_key.items():
        owner = f"{names[key]} {name}" if name.isdecimal() else name
        yield "\t".join(_label(names[n], owner, stated, alone=len(kept) <= 2) for n in kept) + "\n"
        yield from rows


def _label(heading: str, owner: str, stated: str, alone: bool) -> str:
    name, unit = labels.split_label(heading)
    if labels.kind_named(name) in ("time", "other"):
        return heading
    name = owner if alone and not labels.kind_named(name) else f"{owner} {name}"
    return f"{name} ({stated or unit})" if stated or unit else name
