"""Finding the separator, the decimal mark and the columns of a delimited text, from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

from deddi_core.errors import DeddiError
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.table import Dialect
from deddi_core.formats.limits import MAX_COLUMNS, check_channel_count
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES

SEPARATORS = ("\t", ";", "|", ",", None)  # where two fit equally, the earlier is meant
SURE_DATA_ROWS = 5  # rows of numbers on end that are surely samples; a header may hold a few, as ranges and gains
FEWEST_VALUE_CELLS = 0.3  # share of the cells with digits that a true separator leaves as values, among names and dates
_ONE_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


def find_dialect(head: Sequence[str]) -> tuple[Dialect, int]:
    """Return the dialect of the data, and the index of their first line."""
    sample = _sample(head)
    separator = find_separator(head)
    rows = [cells.split(line, separator) for line in sample]
    dialect = _columns(rows, separator)
    if not dialect.columns:
        raise DeddiError(
            "it holds no table of numbers. Give a recording: delimited text with one row per sample, LVM, UFF, "
            "TDMS, MATLAB, HDF5, WAV, NumPy or a workbook."
        )
    decimal = cells.decimal_mark([cell for row in rows for cell in row])
    if not decimal:
        example = next(cell for row in rows for cell in row if "," in cell)
        raise DeddiError(
            f"the comma in {example!r} may mark decimals or thousands. Export the numbers with decimal points."
        )
    dialect = _with_marks(dialect, rows, decimal)
    first = _first_data_line(head, dialect)
    # Columns that end early, as those of a shorter run do, show only in the first rows.
    early = _columns([cells.split(line, separator) for line in head[first : first + FEWEST_RUN_SAMPLES]], separator)
    if {*early.columns} > {*dialect.columns}:
        dialect = replace(early, decimal=decimal, other_mark=dialect.other_mark)
    return dialect, first


def _with_marks(dialect: Dialect, rows: Sequence[list[str]], decimal: str) -> Dialect:
    """Return the dialect with its decimal mark, and the columns that use the other one throughout."""
    other = "," if decimal == "." else "."
    columns = {n: [row[n] for row in rows if n < len(row)] for n in dialect.columns if n not in dialect.stamps}
    differing = [
        n
        for n, column in columns.items()
        if other in "".join(column) and decimal not in "".join(column) and cells.shown_mark(column) == other
    ]
    return replace(dialect, decimal=decimal, other_mark=frozenset(differing))


def find_separator(head: Sequence[str]) -> str | None:
    """Return what parts the cells of the rows of numbers; None for any space."""
    return _separator_of(tuple(_sample(head)))


@lru_cache(maxsize=1)  # each program's layout asks in turn
def _separator_of(sample: tuple[str, ...]) -> str | None:
    """Return the separator that fits these lines best."""
    last = [line.strip() for line in sample[len(sample) // 2 :]]
    # No whole number is written 05 or -0, so such lines hold one number each, with a decimal comma.
    if all(map(_ONE_NUMBER.fullmatch, last)) and any(re.search(r"^-0,|,0\d", line) for line in last):
        return ";"
    text = "".join(line.strip("\n") for line in sample)
    present: set[str | None] = {each for each in SEPARATORS if each and each in text}
    if len(text.split()) > 1:
        present.add(None)
    # A separator that the text lacks leaves each line whole, so the first such one stands for all.
    absent = next((each for each in SEPARATORS if each not in present), None)
    candidates = [each for each in SEPARATORS if each in present or each == absent]
    return max(candidates, key=lambda separator: _fit(sample, separator))


def _sample(head: Sequence[str]) -> list[str]:
    """Return the last lines that may be rows of numbers."""
    numeric = filter(_may_be_numbers, reversed(head))
    return list(islice(numeric, 2 * FEWEST_RUN_SAMPLES))[::-1]


def _may_be_numbers(line: str) -> bool:
    """Return whether a line begins with a digit for every four letters. Rows may have labels and dates among them."""
    beginning = line[:200]  # this tells, and is quick to count
    return sum(map(str.isdigit, beginning)) > sum(map(str.isalpha, beginning)) / 4


def _fit(lines: Sequence[str], separator: str | None) -> tuple[bool, float]:
    """Return whether the separator parts the rows at all, and the share of the cells that it leaves as values."""
    rows = [row for line in lines if (row := cells.split(line, separator)[:MAX_COLUMNS])]
    found = [cell for row in rows for cell in row if cell and any(map(str.isdigit, cell))]
    if not found:
        return False, 0.0
    share = sum(cells.is_value(cell) or cells.is_date(cell) for cell in found) / len(found)
    parts = sum(len(row) > 1 for row in rows) > len(rows) / 2 and share > FEWEST_VALUE_CELLS
    # Tabs, semicolons and bars are never part of a number, so they outrank a comma that fits as well.
    rank = 1 if parts and separator in SEPARATORS[:3] else 0
    return parts, rank + round(share, 1)


def _columns(rows: Sequence[list[str]], separator: str | None) -> Dialect:
    """Return the dialect of these rows: the columns that are mostly values, and those of them that are times of day."""
    rows = [row for row in rows if any(map(cells.is_value, row[:MAX_COLUMNS]))]
    if not rows:
        return Dialect(separator, ".", ())
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        check_channel_count(width)
    columns, stamps = [], set()
    for n in range(width):
        filled = [row[n] for row in rows if n < len(row) and row[n]]
        times = sum(":" in cell and cells.time_of_day(cell) is not None for cell in filled)
        if times > len(filled) / 2:
            stamps.add(n)
        values = sum(cells.is_value(cell) or cells.is_missing(cell) or cells.is_garbled(cell) for cell in filled)
        if values > len(filled) / 2:
            columns.append(n)
    return Dialect(separator, ".", tuple(columns), frozenset(stamps), width)


def _first_data_line(head: Sequence[str], dialect: Dialect) -> int:
    """Return the first row of numbers below the last row of names that comes before the data run steadily."""
    first, steady = None, 0
    # A first column that the samples leave empty holds the captions of the settings above them.
    later = (cells.split(line, dialect.separator) for line in head[len(head) // 2 :])
    captioned = dialect.columns[0] == 1 and not any(row[0] for row in later if len(row) > 1)
    for n, line in enumerate(head):
        row = cells.split(line, dialect.separator)
        values = [dialect.value(row, column) is not None for column in dialect.columns]
        if first is None and (cells.is_count(row) or (captioned and row and row[0])):
            continue
        if sum(values) >= len(values) / 2 and dialect.is_sample(row) and not cells.is_comment(row):
            if first is None:
                first = n
            steady += 1
            if steady == SURE_DATA_ROWS:
                break
        elif len(row) >= len(values) and not any(values) and not all(map(cells.is_missing, row)):
            first, steady = None, 0
    if first is None:
        raise DeddiError("no rows of numbers follow its header. Export the samples too, one row each.")
    return first
