"""A table that lies on its side: one row to a channel."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.containers.text import SAMPLED_CHARACTERS
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.limits import MAX_CHANNELS, MAX_COLUMNS, check_channel_count
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES

_DELIMITED = re.compile(r"[^\s,;|]+")


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    """Return the table turned upright, if it has more columns than rows: a test has more samples than channels."""
    longest = max(head, key=len, default="")
    if len(_DELIMITED.findall(longest)) < FEWEST_RUN_SAMPLES:
        return None
    long_lines = [line for line in head if 2 * len(line) > len(longest)]
    last_rows = long_lines[-4:]  # a few will do, since each holds many numbers
    separator = find_separator([line[:SAMPLED_CHARACTERS] for line in last_rows])
    columns = len(cells.split(longest, separator))
    if not any(_is_channel(line, separator) for line in long_lines):
        return None
    if columns <= MAX_COLUMNS and len(long_lines) >= min(columns, MAX_CHANNELS):
        return None
    above, rows = [], []
    for line in lines:
        if not _is_channel(line, separator):
            above.append(line)
            continue
        rows.append(cells.split(line, separator))
        if len(rows) > MAX_COLUMNS:
            check_channel_count(min(len(rows[0]), len(rows) + sum(1 for _ in lines)))
    turned = ("\t".join(column) + "\n" for column in zip_longest(*rows, fillvalue=""))
    return Plain(chain(above, turned), "channels in rows")


def _is_channel(line: str, separator: str | None) -> bool:
    row = cells.split(line[:SAMPLED_CHARACTERS], separator)[: 2 * FEWEST_RUN_SAMPLES]
    return sum(cells.number(cell) is not None for cell in row) >= FEWEST_RUN_SAMPLES
