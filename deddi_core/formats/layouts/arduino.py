"""What a microcontroller prints, as a serial monitor saves it: "09:50:36.120 -> ax:0.1,ay:0.2"."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from deddi_core.formats import units
from deddi_core.formats.layouts.plain import Plain

_ARRIVAL = re.compile(r"\ufeff?\d\d:\d\d:\d\d[.,]\d{3} -> ")
_PAIR = re.compile(r"([^\W\d][\w.()\[\]/^ -]*?) *[:=][ \t]*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf|ovf)")
_SUFFIX = re.compile(r" ?([^\s,;|]+)")
MONITOR_LINE_SHARE = 0.6  # of the first lines, which must look alike; a header of settings makes up far less


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the capture as a table, if most of its lines have arrival stamps or the same labels."""
    filled = [line for line in head if line.strip()]
    needed = MONITOR_LINE_SHARE * len(filled)
    if sum(":" in line or "=" in line for line in filled) <= needed:
        return None
    stamped = sum(bool(_ARRIVAL.match(line)) for line in filled) > needed
    # The search for labels is slow on a long line that has none.
    spellings = Counter(tuple(_labels(_unstamped(line[:1000]))) for line in filled)
    commonest, count = spellings.most_common(1)[0]
    names = commonest if count > needed else ()
    if not (stamped or names):
        return None
    # The stamps say when the computer got a line, in bursts, and not when it was sampled.
    rows = _without_ragged_end(map(_unstamped, lines))
    return Plain(_values(rows, names) if names else rows, "serial monitor", names)


def _unstamped(line: str) -> str:
    return _ARRIVAL.sub("", line, 1)


def _without_ragged_end(lines: Iterable[str]) -> Iterator[str]:
    """Return the complete lines, since a capture is stopped in mid-line."""
    return (line for line in lines if line.endswith("\n"))


def _pairs(line: str) -> Iterator[tuple[str, str]]:
    """Yield each label, with any unit that follows its value, and the value."""
    at = 0
    while pair := _PAIR.search(line, at):
        at = pair.end()
        suffix = _SUFFIX.match(line, at)
        if suffix and units.parse(suffix[1]) and not line[suffix.end() :].lstrip().startswith((":", "=")):
            at = suffix.end()
            yield f"{pair[1]} ({suffix[1]})", pair[2]
        else:
            yield pair[1], pair[2]


def _labels(line: str) -> list[str]:
    # The T of a date stamp, as in 2024-02-01T10:00:00, labels nothing.
    return [] if re.search(r"\d:\d\d:\d\d", line) else [label for label, _ in _pairs(line)]


def _values(lines: Iterable[str], names: Sequence[str]) -> Iterator[str]:
    """Yield a row for each line from the first whole one on. Any other line becomes a comment."""
    begun = False
    for line in lines:
        pairs = dict(_pairs(line))
        begun = begun or list(pairs) == list(names)
        if begun and pairs.keys() & names:
            yield "\t".join(pairs.get(name, "nan") for name in names) + "\n"
        else:
            yield f"# {line}"
