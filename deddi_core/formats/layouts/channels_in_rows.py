"""A table that lies on its side: one row to a channel."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

from deddi_core.formats.containers import cells
from deddi_core.formats.containers.dialect import find_separator
from deddi_core.formats.layouts.plain import Plain
from deddi_core.formats.limits import MAX_CHANNELS, check_channel_count
from deddi_core.formats.recording import FEWEST_SAMPLES

SAMPLED_CHARACTERS = 4000
MOST_CAPTIONS = 4  # cells before a row's values: its name, its unit and the like


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    starts = [line[:SAMPLED_CHARACTERS] for line in head]
    longest = max(map(len, starts), default=0)
    separator = find_separator([line for line in starts if 2 * len(line) > longest])
    widths = [_values(cells.split(line, separator)) for line in starts]
    wide = sum(width >= FEWEST_SAMPLES for width in widths)
    if not wide or (wide >= FEWEST_SAMPLES and max(widths) <= 2 * MAX_CHANNELS):
        return None
    above, rows = [], []
    for line in lines:
        if _values(cells.split(line[:SAMPLED_CHARACTERS], separator)) < FEWEST_SAMPLES:
            above.append(line)
            continue
        rows.append(cells.split(line, separator))
        if len(rows) > 2 * MAX_CHANNELS:
            check_channel_count(min(len(rows[0]), len(rows) + sum(1 for _ in lines)))
    turned = ("\t".join(column) + "\n" for column in zip_longest(*rows, fillvalue=""))
    return Plain(chain(above, turned), "channels in rows")


def _values(row: Sequence[str]) -> int:
    return sum(cells.number(cell) is not None for cell in row[: 2 * MAX_CHANNELS + MOST_CAPTIONS])
