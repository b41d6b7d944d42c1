"""The rows of numbers in a text file. NumPy parses block after block; only a block it balks at is read cell by cell."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import cells
from deddi_core.formats.recording import FEWEST_SAMPLES, truncated

BLOCK_LINES = 8192
COMPARED_LINES = 2000  # above the last; enough that a whole number is hardly ever the shortest


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None: any space
    decimal: str
    columns: tuple[int, ...]  # the cells that hold numbers or times, from 0
    stamps: frozenset[int] = frozenset()  # those of them that hold times of day
    width: int | None = None  # the most cells that a row may have; None where free text follows the numbers

    def value(self, row: list[str], column: int) -> float | None:
        cell = row[column] if column < len(row) else ""
        return cells.time_of_day(cell) if column in self.stamps else cells.number(cell, self.decimal)

    def is_sample(self, row: list[str]) -> bool:
        """Whether a row is meant as data, even if its first value is spoiled; the rest are remarks."""
        lead = row[min(self.columns[0], len(row) - 1)]
        if self.value(row, self.columns[0]) is not None or cells.is_missing(lead):
            return True
        others = [self.value(row, column) is not None for column in self.columns[1:]]
        return not cells.is_comment(row) and any(map(str.isdigit, lead)) and (all(others) or lead[0].isdigit())


@dataclass
class Table:
    """The values of a layout's columns. A cell that could not be read is NaN, and its column has a fault."""

    layout: Layout
    columns: dict[int, Array] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    remarks: list[int] = field(default_factory=list)  # the lines of text that were passed over
    _summary: int | None = None  # a line such as "Total, 1, 2", which is harmless only below all the data
    _short: int | None = None  # the last line read, if it lacks cells

    def read(self, lines: Iterable[str], first_line: int) -> Table:
        blocks = [np.empty((0, len(self.layout.columns)))]
        remaining = iter(lines)
        last_lines: list[str] = []
        while block := list(islice(remaining, BLOCK_LINES)):
            values = self._quickly(block) if self._summary is None else None
            if values is None:
                values = np.array(list(self._carefully(block, first_line))).reshape(-1, len(self.layout.columns))
            elif len(values):
                self._short = None
            blocks.append(values)
            first_line += len(block)
            last_lines = [*last_lines, *block[-COMPARED_LINES:]][-COMPARED_LINES:]
        if self._short:
            raise truncated(f"its last row, line {self._short}, lacks values")
        if self._ends_in_mid_number(last_lines):
            raise DeddiError(
                f"the file seems truncated: its last row, line {first_line - 1}, stops short within a number. "
                "Copy it again or, if it is whole, end it with a line break."
            )
        for n, column in enumerate(self.layout.columns):
            values = np.concatenate([block[:, n] for block in blocks])
            self.columns[column] = _past_midnight(values) if column in self.layout.stamps else values
        return self

    def _ends_in_mid_number(self, lines: list[str]) -> bool:
        """With no line break after it, a last number that is shorter than any above it was cut."""
        if len(lines) < FEWEST_SAMPLES or not lines[-1].endswith(tuple("0123456789.eE+-")):
            return False
        rows = [
            row for line in lines if (row := cells.split(line, self.layout.separator)) and self.layout.is_sample(row)
        ]
        *above, last = [len(row[-1].lstrip("+-")) for row in rows] or [0]
        return last < min(above, default=0)

    def _quickly(self, block: list[str]) -> Array | None:
        layout, text = self.layout, "".join(block)
        if '"' in text or not self._regular(text, block):
            return None
        if layout.decimal == ",":
            if layout.separator == "," or ("." in text and not layout.stamps):
                return None
            block = text.replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy warns of a block of empty lines
                values = np.loadtxt(
                    block,
                    delimiter=layout.separator,
                    usecols=None if self._all_numbers else layout.columns,
                    converters=dict.fromkeys(layout.stamps, cells.time_of_day) or None,
                    comments=None,
                    ndmin=2,
                )
        except (ValueError, TypeError):
            return None
        return values if values.shape[1] == len(layout.columns) and np.isfinite(values).all() else None

    @property
    def _all_numbers(self) -> bool:
        return self.layout.separator is None and self.layout.width == len(self.layout.columns)

    def _regular(self, text: str, block: list[str]) -> bool:
        """Whether no row has a cell too many, which NumPy would pass over."""
        separator, width = self.layout.separator, self.layout.width
        if width is None or self._all_numbers:
            return True
        if separator is None:
            return False
        extra = text.count(separator) - (width - 1) * len(block)
        return extra == 0 or extra == text.count(separator + "\n") == len(block)

    def _carefully(self, block: list[str], first_line: int) -> Iterator[list[float]]:
        layout = self.layout
        for number, line in enumerate(block, first_line):
            row = cells.split(line, layout.separator)
            if not row or cells.is_comment(row):
                continue
            values = [layout.value(row, column) for column in layout.columns]
            if None in values and not layout.is_sample(row):
                self.remarks.append(number)
                if any(value is not None for value in values):
                    self._summary = self._summary or number
                continue
            self._check_row(row, number)
            for column, value in zip(layout.columns, values, strict=True):
                if value is None:
                    cell = row[column] if column < len(row) else ""
                    held = f"holds {cell[:30]!r}, not a plain number," if cell else "is empty"
                    self.faults.setdefault(column, f"line {number} {held} in column {column + 1}")
            yield [np.nan if value is None else value for value in values]

    def _check_row(self, row: list[str], number: int) -> None:
        if self._summary:
            raise DeddiError(f"line {self._summary} has text in place of its first number. Repair or remove it.")
        if self.layout.width is not None and len(row) > self.layout.width:
            raise DeddiError(
                f"line {number} has {len(row)} cells where the others have {self.layout.width}. Repair or remove it."
            )
        self._short = number if len(row) <= self.layout.columns[-1] else None


def _past_midnight(seconds: Array) -> Array:
    return seconds + cells.DAY_S * np.r_[0, np.cumsum(np.diff(seconds) < -cells.DAY_S / 2)][: len(seconds)]
