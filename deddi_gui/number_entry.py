"""The one rule by which every field reads numbers.

A point or a comma is the decimal mark. Values are parted by spaces or semicolons, or by commas that cannot be decimal
marks. What could also be digits grouped in thousands is refused.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from deddi_core.errors import DeddiError

NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# 2,251 is a hammer's sensitivity in Germany and a thousand times that in England.
AMBIGUOUS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}((,\d{3})+(\.\d*)?|(\.\d{3})+,\d+)|0\d\d([.,]\d*)?")  # the last, of "1 000"


def read_number(text: str, name: str) -> float:
    """Return the one finite number in a text. Raises `DeddiError`, which calls the number by its `name`."""
    word = text.strip().replace("−", "-")
    if not word:
        raise DeddiError(f"Enter the {name}.")
    if AMBIGUOUS_COMMA.fullmatch(word):
        raise DeddiError(f"Write the {name} as {word.replace(',', '.')} or as {word.replace(',', '')}.")
    if not NUMBER.fullmatch(word) or not math.isfinite(number := float(word.replace(",", "."))):
        raise DeddiError(f"The {name} is {word!r}. Enter a number, without its unit.")
    return number


def read_numbers(text: str, name: str) -> tuple[float, ...]:
    """Return the numbers in a text. `name` is that of one value."""
    values = []
    for word in filter(None, re.split(r",?(?:[\s;]+|$)", text)):
        if GROUPED.fullmatch(word) and not AMBIGUOUS_COMMA.fullmatch(word):
            raise DeddiError(
                f"{text.strip()!r} can be read in two ways. Group no digits, and part values with a space."
            )
        listed = word.count(",") > 1 or "." in word
        values += [read_number(part, name) for part in (word.split(",") if listed else [word])]
    return tuple(values)


def written(values: Iterable[float | None]) -> str:
    """Return the text by which a field shows what it understood. Reading it gives the same values."""
    return ", ".join(f"{value:.12g}" for value in values if value is not None)


def read_range(text: str, name: str) -> tuple[float, ...] | None:
    """Return numbers that "to" or a dash may also part; None for an empty text."""
    return read_numbers(re.sub(r"(?<=[0-9])\s*(to|[-–])\s*", " ", text), name) or None


def written_range(ends: Iterable[float | None]) -> str:
    return written(ends).replace(", ", " to ")


def read_optional(text: str, name: str) -> float | None:
    return read_number(text, name) if text.strip() else None


def read_count(text: str, name: str) -> int | None:
    """Return a whole number; None for an empty text."""
    if text.strip() and not re.fullmatch(r"\s*[0-9]{1,4}\s*", text):
        raise DeddiError(f"The {name} is {text.strip()!r}. Enter a whole number.")
    return int(text) if text.strip() else None
