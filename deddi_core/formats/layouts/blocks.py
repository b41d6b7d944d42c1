"""Tables that lie one below another in a text, each under a heading of its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from deddi_core.formats import labels, units
from deddi_core.formats.layouts.settings import find_rates
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace

HEADING_END_ROWS = 3  # rows of numbers on end that close a heading; fewer may be a date and a time within it
MOST_HEADER_LINES = 500  # above a table's first row: room for a line on each of the most channels, and quick to search
MOST_TITLE_WORDS = 5  # in a line that names a run or a sensor, as "Hit 2 on floor 1" does; more are a remark
_BLANK = ' \t\n,;|"'  # all that an empty row may hold
_NUMBERS = re.compile(r"[\s,;|\"]*(?:[-+−(]?[.,]?\d|nan\b|[-+]?inf\b)", re.IGNORECASE)


class Blocks:
    """Gives each table's first line number and its lines, which must be read before the next is asked for."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._source = enumerate(lines, 1)
        self._begun: list[str] | None = []  # the lines of the next table that have been read
        self._number = 1
        self._headings: set[str] = set()

    def __iter__(self) -> Iterator[tuple[int, Iterator[str]]]:
        while self._begun is not None:
            begun, self._begun = self._begun, None
            yield self._number, self._block(begun)

    def _block(self, begun: list[str]) -> Iterator[str]:
        """Yield one table's lines: its header and first rows, and then all up to the next heading."""
        yield from begun
        rows = HEADING_END_ROWS if begun else 0
        for _, line in self._source:
            yield line
            if _NUMBERS.match(line):
                rows += 1
            elif line.strip(_BLANK) and len(self._headings) < MOST_HEADER_LINES:
                rows = 0
                self._headings.add(line)
            if rows >= FEWEST_RUN_SAMPLES:
                break
        gap: list[str] = []
        for number, line in self._source:
            if not gap and _NUMBERS.match(line):
                yield line
                continue
            gap.append(line)
            ended = len(gap) > HEADING_END_ROWS and all(map(_NUMBERS.match, gap[-HEADING_END_ROWS:]))
            if ended and self._is_heading([line for line in gap if not _NUMBERS.match(line)]):
                # Blank lines may have drawn the last rows of this table into the gap.
                rest = next(n for n, line in enumerate(gap) if line.strip(_BLANK) and not _NUMBERS.match(line))
                yield from gap[:rest]
                self._begun, self._number = gap[rest:], number - len(gap) + rest + 1
                return
            if ended or len(gap) > MOST_HEADER_LINES:
                yield from gap
                gap = []
        yield from gap

    def _is_heading(self, lines: Sequence[str]) -> bool:
        """Return whether lines of text repeat an earlier heading, name channels or a run, or state a rate."""
        if any(line in self._headings or _names_channels(line) or is_title(line) for line in lines):
            return True
        return bool(find_rates(lines, "."))


def _names_channels(line: str) -> bool:
    row = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line.strip())]
    row = row if len(row) > 1 else line.split()[: MOST_TITLE_WORDS + 1]
    if len(row) <= 2 and units.parse(labels.split_label(line)[1] or "-"):
        return True  # a lone column, with its unit
    kinds = [Trace(*labels.split_label(cell)).kind for cell in row if not _NUMBERS.match(cell)]
    return len(kinds) == len(row) and ("time" in kinds or sum(map(bool, kinds)) > 1)


def title_in(line: str) -> str:
    """Return a line without the separators, quotes and comment marks around its text."""
    return line.strip(_BLANK + "#%")


def is_title(line: str) -> bool:
    """Return whether a short line names a run, a sensor or a specimen."""
    text = title_in(line)
    if len(labels.words(text)) > MOST_TITLE_WORDS or re.search(r"[,;\t|]", text) or find_rates([line], "."):
        return False
    named = labels.names_sensor(text) or labels.names_specimen(text) or labels.kind_hinted(text)
    return bool(named or labels.run_marker(text)[0] or labels.words(text)[:1] == ["run"])
