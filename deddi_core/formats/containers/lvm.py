"""LabVIEW measurement files: a file header, then segments that each have a header and a table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

from deddi_core.formats import labels
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.text import open_text
from deddi_core.formats.recording import truncated

_DATA_LINE = re.compile(r"[\s,;\"]*(?:[-+−.\d]|nan\b|inf\b)", re.IGNORECASE)
_SEPARATOR = re.compile(r"\W*(?:separator|x_value)\"? *([\t,;])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Segment:
    fields: dict[str, list[str]]  # by the first cell of a header line; one value per column after it
    separator: str
    number: int  # of its first line of samples
    first: str
    lines: Iterator[str]  # from the first on; they must be read before the next segment

    def cell(self, key: str, column: int) -> str:
        values = self.fields.get(key, [])
        return values[column - 1] if column <= len(values) else ""


def segments(path: Path) -> Iterator[Segment]:
    """Yield each table of samples, with the header fields that hold for it."""
    fields: dict[str, list[str]] = {}
    separator, samples_due = "\t", True
    with open_text(path) as file:
        for is_data, group in groupby(_lines(file), lambda numbered: numbered[0]):
            _, number, first = next(group)
            lines = chain([first], (line for _, _, line in group))  # noqa: B031 (the rest of the same group)
            if is_data:
                yield Segment(fields, separator, number, first, lines)
                samples_due = False
                continue
            heading = list(lines)
            separator = next((found[1] for line in heading if (found := _SEPARATOR.match(line))), separator)
            rows = [row for line in heading if (row := cells.split(line, separator))]
            update = {"_".join(labels.words(row[0])): row[1:] for row in rows}
            fields |= update
            samples_due = samples_due or "channels" in update
    if samples_due:
        raise truncated("no samples follow its last header")


def _lines(file: Iterable[str]) -> Iterator[tuple[bool, int, str]]:
    """Yield each line outside the special blocks, with whether it belongs to a table, and its number."""
    under_names = in_special_block = is_data = False
    for number, line in enumerate(file, 1):
        if under_names and not in_special_block and _DATA_LINE.match(line):
            is_data = True
        elif key := line.strip(' \t\n,;"').casefold():
            if key.startswith(("***start_special", "***end_special")):
                in_special_block = key.startswith("***start_special")
            if in_special_block:
                continue
            if key.startswith(("x_value", "channels")):  # the row of names, or the start of the next header
                under_names = key.startswith("x_value")
            is_data = False
        yield is_data, number, line
