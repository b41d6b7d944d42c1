"""One column of values for all channels, and another that says whose each value is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.limits import MAX_CHANNELS, check_channel_count

KEYS = frozenset({"channel", "ch", "sensor", "signal", "name", "variable", "series", "tag", "node", "kanal"})
OF_KEYS = frozenset({"id", "name", "no", "number", "type"})


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in head]
    width = max(map(len, rows[len(rows) // 2 :]), default=0)
    for at, row in enumerate(rows[: len(rows) // 2]):
        for key in (n for n, cell in enumerate(row) if len(row) == width > 1 and _is_key(cell)):
            held = {below[key] for below in rows[at + 1 :] if len(below) > key}
            if len(held) <= MAX_CHANNELS and all(cell.isdecimal() or cells.number(cell) is None for cell in held):
                if all(map(str.isdecimal, held)) and labels.words(row[key]) == ["signal"]:
                    continue  # a converter's counts
                body = (cells.split(line, separator) for line in islice(lines, at + 1, None))
                return Plain(_one_below_another(head[:at], row, key, body), "one column for all channels")
    return None


def _is_key(cell: str) -> bool:
    first, *rest = labels.words(cell) or [""]
    return first in KEYS and {*rest} <= OF_KEYS


def _one_below_another(above: Sequence[str], names: list[str], key: int, body: Iterable[list[str]]) -> Iterator[str]:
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
