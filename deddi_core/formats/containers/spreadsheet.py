"""Excel and OpenDocument workbooks, through calamine. Each sheet is handed on as the lines of a tab-separated text."""

from __future__ import annotations

import datetime
import re
import string
import zipfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from deddi_core.errors import DeddiError
from deddi_core.formats.containers import cells
from deddi_core.formats.limits import check_size
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES
from deddi_core.text import one_line

SHEET_CELL_BYTES = 32  # of memory, which calamine takes for every cell up to the furthest one that is filled
_ADDRESS = re.compile(r"([A-Za-z]+)(\d+)")


def sheets(path: Path) -> Generator[tuple[str, Iterator[str]], None, None]:
    """Yield the name and the lines of each visible sheet. Formulas give their stored results, and are not evaluated."""
    if zipfile.is_zipfile(path):
        _check_unpacked(path)
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(about.name)
                if sheet.start is not None:
                    yield about.name, _lines(about.name, sheet.to_python(skip_empty_area=True))


def _lines(name: str, rows: list[list[Any]]) -> Iterator[str]:
    for column in range(len(rows[0])):
        _convert_text_numbers(name, rows, column)
    return ("\t".join(map(_text, row)) + "\n" for row in rows)


def _convert_text_numbers(name: str, rows: list[list[Any]], column: int) -> None:
    """Turn a column's numbers that are stored as text into numbers, by the decimal mark that they show."""
    texts = {n: row[column].strip("' \u00a0") for n, row in enumerate(rows) if isinstance(row[column], str)}
    mark = cells.shown_mark(texts.values())
    numbers = {n: value for n, text in texts.items() if mark and (value := cells.number(text, mark)) is not None}
    if not numbers:
        return
    # Excel with the other decimal mark leaves 0,250 as text, but takes 1,250 for more than a thousand.
    stored = [row[column] for row in rows[min(numbers) :] if isinstance(row[column], int | float)]
    largest = max(map(abs, numbers.values()))
    suspect = max(map(abs, stored), default=0)
    all_whole = all(value == round(value) for value in stored)
    # Three decimals make a number a thousand times too large. Thirty times lies halfway there, on a log scale.
    if all_whole and len(numbers) >= FEWEST_RUN_SAMPLES and suspect >= max(1000, 30 * largest):
        raise DeddiError(
            f"on sheet {name!r}, column {column + 1} holds numbers as text beside whole ones such as {suspect:.0f}, "
            "which seem to have lost their decimal mark. Give the text file from which the sheet was made."
        )
    for n, value in numbers.items():
        rows[n][column] = value


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if type(cell) is datetime.date:  # as a date stamp comes that falls on midnight
        return f"{cell} 00:00:00"
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()!r} s"
    return str(int(cell)) if isinstance(cell, bool) else one_line(cell).replace('"', "'")


def _check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "unpacked, it")
        if any(name.endswith("workbook.bin") for name in archive.namelist()):
            raise DeddiError("it is a binary workbook. Save it as .xlsx.")
        for name in archive.namelist():
            if re.fullmatch(r"content\.xml|xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as content:
                    check_size(
                        Extent(content).cells * SHEET_CELL_BYTES, "with the empty cells between the filled ones, it"
                    )


def _column_number(letters: str) -> int:
    """Return 1 for column A, 26 for Z, 27 for AA and so on."""
    alphabet = string.ascii_uppercase
    number = 0
    for letter in letters.upper():
        number = number * len(alphabet) + alphabet.index(letter) + 1
    return number


class Extent:
    """The cells up to the furthest filled one of each table in a sheet's XML, without building any."""

    def __init__(self, content: IO[bytes]) -> None:
        self._done = self._rows = self._columns = self._row = self._column = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(content)

    @property
    def cells(self) -> int:
        return self._done + self._rows * self._columns

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("row", "table-row"):
            repeated = int(attributes.get("table:number-rows-repeated", 1))
            self._row = int(attributes.get("r", self._row + repeated))
            self._column = 0
        elif tag in ("c", "table-cell", "covered-table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if address := _ADDRESS.fullmatch(attributes.get("r", "")):
                self._row = int(address[2])
                self._column = _column_number(address[1])
        elif tag == "table":
            self._done = self.cells
            self._rows = self._columns = self._row = 0
        if tag in ("v", "is", "p") or "office:value-type" in attributes:
            self._rows = max(self._rows, self._row)
            self._columns = max(self._columns, self._column)
