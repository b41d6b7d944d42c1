"""The cells of a line of text, and the numbers and times that they spell."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_MISSING = re.compile(r"|-+|[+-]?(nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]|###+")
_CLOCK = re.compile(
    r"(?:[^:]*[ T_])?(?:(\d\d?):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([ap]m)? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}")
# East Asian keyboards type a wide form of each printable ASCII character. Unicode lists them in the same order.
_FULL_WIDTH = {ord("！") + offset: ord("!") + offset for offset in range(ord("~") - ord("!") + 1)}
_SIGNS = _FULL_WIDTH | str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\x1a": ""}
)


def split(line: str, separator: str | None) -> list[str]:
    """Return the cells, trimmed and unquoted, without the empty ones at the end. A separator of None is any space."""
    if '"' not in line:
        found = line.split(separator)
    else:
        try:
            found = next(csv.reader([line.strip("\n")], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            found = [line]
    if not line.isascii() or "\x1a" in line:
        found = [cell.translate(_SIGNS) for cell in found]
    cells = [cell.strip() for cell in found]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def line_end(line: str) -> str:
    """Return the line break, if there is one. A rewritten line keeps it, since its lack shows a cut file."""
    return "\n" if line.endswith("\n") else ""


def number(cell: str, decimal: str = "") -> float | None:
    """Return the value, or None if the cell is no number. With no decimal mark given, either will do."""
    if decimal != "," and _PLAIN.fullmatch(cell):
        return float(cell)
    if grouped := _GROUPED.fullmatch(cell):
        mark, more_groups, fraction = grouped.groups()
        may_be_decimal = mark in ".," and not (more_groups or fraction)
        if may_be_decimal and decimal not in ("", mark):
            return None  # 1.234 among decimal commas may be a thousand, or a slip
        if not may_be_decimal:
            cell = cell.replace(mark, "")
    plain = cell.lower().replace(",", ".").replace("d", "e")
    return float(plain) if _PLAIN.fullmatch(plain) else None


def is_value(cell: str) -> bool:
    """Return whether a cell is a number or a time of day."""
    return bool(_PLAIN.fullmatch(cell)) or number(cell) is not None or time_of_day(cell) is not None


def resolution(cell: str) -> float:
    """Return what the last digit of a plain number is worth."""
    exponent = Decimal(cell.strip().lower().replace(",", ".").replace("d", "e")).as_tuple().exponent
    return 10.0 ** min(int(exponent), 0)


def shown_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most cells show beyond doubt, or "". That of 1,234 could part thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        grouped = _GROUPED.fullmatch(cell)
        if marks and number(cell) is not None and (not grouped or grouped[3]):
            votes[marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def decimal_mark(cells: Sequence[str]) -> str:
    """Return the mark that the cells show, or else a point; "" if their commas could all part thousands."""
    if shown := shown_mark(cells):
        return shown
    return "" if any("," in cell and number(cell) is not None for cell in cells) else "."


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.lower()))


def is_garbled(cell: str) -> bool:
    """Return whether a cell is meant as a number, in a form that is not read, such as an accountant's (1.5) or 1.5-."""
    return bool(re.fullmatch(r"\(\d[\d.,e-]*\)|\d[\d.,]*-", cell))


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%", "//")) and not is_missing(row[0])


def is_count(row: list[str]) -> bool:
    """Return whether a row only numbers the columns, as pandas does for those with no name."""
    return len(row) > 2 and any(row == [str(first + n) for n in range(len(row))] for first in (0, 1))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def time_of_day(cell: str) -> float | None:
    """Return the seconds since midnight. The date is ignored, so the order of day and month never matters."""
    match = _CLOCK.fullmatch(cell.strip())
    if match is None:
        return None
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes = match.groups("0")
    hour = int(hours)
    if half.lower() in ("am", "pm"):
        hour %= 12
    if half.lower() == "pm":
        hour += 12
    zone = _seconds(int(zone_hours), int(zone_minutes))
    if sign == "-":
        zone = -zone
    return _seconds(hour, int(minutes)) + int(seconds) - zone + float(f"0.{fraction}")


def _seconds(hours: int, minutes: int) -> int:
    return 3600 * hours + 60 * minutes
