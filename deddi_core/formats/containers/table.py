"""The rows of numbers in a text file. NumPy parses block after block; only a block it refuses is read cell by cell."""

from __future__ import annotations

import re
import statistics
import warnings
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.containers import cells
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, quoted_cell, truncated
from deddi_core.formats.units import DAY_S

LINES_AT_A_TIME = 8192  # converted in one block, which bounds the memory and the slow work that a spoiled cell causes
COMPARED_LINES = 2000  # above the last, to tell if that is cut; among so many, a whole number is seldom the shortest


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None: any space
    decimal: str
    columns: tuple[int, ...]  # the cells that hold numbers or times, from 0
    stamps: frozenset[int] = frozenset()  # those of them that hold times of day
    width: int | None = None  # the most cells that a row may have; None where free text follows the numbers
    other_mark: frozenset[int] = frozenset()  # the columns that were pasted in with the other decimal mark

    def value(self, row: list[str], column: int) -> float | None:
        cell = row[column] if column < len(row) else ""
        if column in self.stamps:
            return cells.time_of_day(cell)
        return cells.number(cell, "" if column in self.other_mark else self.decimal)

    def is_sample(self, row: list[str]) -> bool:
        """Return whether a row is meant as data, even if its first value is spoiled; the rest are remarks."""
        lead = row[min(self.columns[0], len(row) - 1)]
        if self.value(row, self.columns[0]) is not None or cells.is_missing(lead):
            return True
        others = [self.value(row, column) is not None for column in self.columns[1:]]
        numeric = lead[:1].isdigit() or (bool(others) and all(others))
        return numeric and not cells.is_comment(row) and any(map(str.isdigit, lead))


@dataclass
class Table:
    """The values of a dialect's columns. A cell that could not be read is NaN, and its column has a fault."""

    dialect: Dialect
    columns: dict[int, Array] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    remarks: list[int] = field(default_factory=list)  # the lines of text that were passed over
    texts: list[str] = field(default_factory=list)  # what the first of those and of the comments say
    _summary: int | None = None  # a line such as "Total, 1, 2", which is harmless only below all the data
    cautions: list[str] = field(default_factory=list)
    ends_in_mid_number: bool = False  # with no line break, and fewer decimals than most rows have
    _begun: set[int] = field(default_factory=set)  # the columns that have had a value
    _interrupted: set[int] = field(default_factory=set)  # those whose fault comes after a value

    def read(self, lines: Iterable[str], first_line: int) -> Table:
        """Return the table, filled from these lines. `first_line` is the number of the first in its file."""
        # These grow in place, so that a long file is never held twice.
        columns = [array("d") for _ in self.dialect.columns]
        remaining = iter(lines)
        last_lines: list[str] = []
        while block := list(islice(remaining, LINES_AT_A_TIME)):
            values = self._parsed_by_numpy(block) if self._summary is None else None
            if values is None:
                values = np.array(list(self._parsed_by_cell(block, first_line))).reshape(-1, len(columns))
            else:
                self._begun.update(self.dialect.columns)
            for column, part in zip(columns, values.T, strict=True):
                column.frombytes(part.tobytes())
            first_line += len(block)
            last_lines = [*last_lines, *block[-COMPARED_LINES:]][-COMPARED_LINES:]
        if last_lines and not last_lines[-1].endswith("\n"):
            decimals = [len(re.split(r"[.,]", line.strip())[-1]) for line in last_lines]
            self.ends_in_mid_number = decimals[-1] != statistics.mode(decimals)
        stop = -1 if self._last_row_is_doubtful(last_lines, first_line - 1) else None
        for n, column in zip(self.dialect.columns, columns, strict=True):
            values = np.frombuffer(column)[:stop]
            self.columns[n] = _past_midnight(values) if n in self.dialect.stamps else values
        return self

    def _last_row_is_doubtful(self, lines: list[str], number: int) -> bool:
        """Return whether the last row may have been cut: it has no line break, and is shorter than those above."""
        if len(lines) < FEWEST_RUN_SAMPLES or lines[-1].endswith("\n"):
            return False
        rows = [cells.split(line, self.dialect.separator) for line in lines]
        *above, last = [row for row in rows if row and self.dialect.is_sample(row)] or [[]]
        if last is not rows[-1] or not above:
            return False
        if len(last) <= self.dialect.columns[-1] < len(above[-1]):
            raise truncated(f"its last row, line {number}, lacks values")
        if len(last[-1].lstrip("+-")) >= min(len(row[-1].lstrip("+-")) for row in above):
            return False
        if last[-1].endswith(tuple(".,eE+-")):
            raise truncated(f"its last row, line {number}, stops short within a number")
        self.cautions.append(f"The last row, line {number}, is left out: its last number may be cut short.")
        return True

    def _parsed_by_numpy(self, block: list[str]) -> Array | None:
        """Return a block's values, or None unless every line is a whole row of finite numbers."""
        dialect, text = self.dialect, "".join(block)
        if not self._regular(text, block) or ('"' in text and text.count('"') % 2):
            return None
        if dialect.decimal == ",":
            if dialect.separator == "," or ("." in text and not dialect.stamps):
                return None
            block = text.replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy warns of a block of empty lines
                values = np.loadtxt(
                    block,
                    delimiter=dialect.separator,
                    usecols=None if self._all_numbers else dialect.columns,
                    converters=dict.fromkeys(dialect.stamps, cells.time_of_day) or None,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        except (ValueError, TypeError):
            return None
        whole = values.shape[1] == len(dialect.columns) and ('"' not in text or len(values) == text.count("\n"))
        return values if whole and np.isfinite(values).all() else None

    @property
    def _all_numbers(self) -> bool:
        return self.dialect.separator is None and self.dialect.width == len(self.dialect.columns)

    def _regular(self, text: str, block: list[str]) -> bool:
        """Return whether no row has a cell too many, which NumPy would pass over."""
        separator, width = self.dialect.separator, self.dialect.width
        if width is None or self._all_numbers:
            return True
        if separator is None:
            return False
        extra = text.count(separator) - (width - 1) * len(block)
        return extra == 0 or extra == text.count(separator + "\n") == len(block)

    def _parsed_by_cell(self, block: list[str], first_line: int) -> Iterator[list[float]]:
        """Yield the values of each row of samples in a block, and note the remarks and the faults among them."""
        dialect = self.dialect
        for number, line in enumerate(block, first_line):
            row = cells.split(line, dialect.separator)
            if row and not dialect.is_sample(row) and len(self.texts) < COMPARED_LINES:
                self.texts.append(line)
            if not row or cells.is_comment(row):
                continue
            values = [dialect.value(row, column) for column in dialect.columns]
            if None in values and not dialect.is_sample(row):
                self.remarks.append(number)
                if any(value is not None for value in values):
                    self._summary = self._summary or number
                continue
            self._check_row(row, number)
            for column, value in zip(dialect.columns, values, strict=True):
                if value is not None:
                    self._begun.add(column)
                else:
                    self._note_fault(row, column, number)
            yield [np.nan if value is None else value for value in values]

    def _note_fault(self, row: list[str], column: int, number: int) -> None:
        """Keep a column's first fault. Blanks before its first value do no harm, so a later fault replaces them."""
        if column in self._begun:
            if column in self._interrupted:
                return
            self._interrupted.add(column)
        elif column in self.faults:
            return
        cell = row[column] if column < len(row) else ""
        held = f"holds {quoted_cell(cell)}, not a plain number," if cell else "is empty"
        self.faults[column] = f"line {number} {held} in column {column + 1}"

    def _check_row(self, row: list[str], number: int) -> None:
        if self._summary:
            raise DeddiError(f"line {self._summary} has text in place of its first number. Repair or remove it.")
        # Text after the last column is a note; a further number is a fault.
        width = self.dialect.width
        if width is not None and len(row) > width and any(map(str.isdigit, row[width][:2])):
            raise DeddiError(
                f"line {number} has {len(row)} cells where the others have {self.dialect.width}. Repair or remove it."
            )


def _past_midnight(seconds: Array) -> Array:
    """Return times of day that run on, with a day added wherever they fall by more than half of one."""
    midnights = np.diff(seconds, prepend=seconds[:1]) < -DAY_S / 2
    return seconds + DAY_S * np.cumsum(midnights)
