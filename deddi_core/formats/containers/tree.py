"""The tree in which MATLAB, NumPy and HDF5 files are handed on: dicts (structs), lists (cells), text and arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deddi_core.formats.containers import cells
from deddi_core.formats.limits import check_size
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES

UNINSPECTED_BYTES = 20 * 10**6  # a smaller file loads at once, so a refusal can list its channels with their labels
Tree = Mapping[str, Any]
Inspector = Callable[[Tree], None]  # shown a large file's tree before its arrays are loaded, so that it can refuse


@dataclass(frozen=True)
class Unreadable:
    """Stands in a tree for a variable that cannot be loaded."""

    reason: str


@dataclass(frozen=True, eq=False)
class Annotated:
    """An array with attributes of its own."""

    values: np.ndarray
    attributes: Tree


MATLAB_OBJECT = Unreadable(
    "a MATLAB object; save it as a plain array or, for a table or a timetable, install deddi[matlab]"
)


def stand_in(shape: Sequence[int], dtype: DTypeLike = float) -> np.ndarray:
    """Return an array that takes the place of one that is not loaded, and no memory."""
    return np.broadcast_to(np.zeros((), float if np.dtype(dtype).kind in "iuf" else dtype), tuple(shape))


def check_outline(unpacked_bytes: int, outline: Callable[[], Tree], inspect: Inspector) -> None:
    """Refuse a file past the limits. `outline` gives its tree with a `stand_in` for each array."""
    check_size(unpacked_bytes, "unpacked, it")
    if unpacked_bytes > UNINSPECTED_BYTES:
        inspect(outline())


def text_of(value: Any) -> str:
    """Return the text, also if it is stored one letter to a row; "" if the value is none."""
    if isinstance(value, list) and all(isinstance(item, str) and len(item) <= 1 for item in value):
        return "".join(letter or " " for letter in value).strip()
    return value.strip() if isinstance(value, str) else ""


def texts_of(value: Any, count: int) -> list[str]:
    """Return `count` texts, from a list or from a matrix of letters that lies either way; or none if there are not."""
    if count == 1:
        text = text_of(value[0] if isinstance(value, list) and len(value) == 1 else value)
        return [text] if text else []
    if not isinstance(value, list) or not any(map(text_of, value)):
        return []
    if len(value) == count:
        return [text_of(item) for item in value]
    if all(isinstance(row, str) for row in value) and max(map(len, value)) == count:
        return ["".join(letters).strip() for letters in zip(*(row.ljust(count) for row in value), strict=True)]
    return []


def number_of(value: Any) -> float | None:
    is_number = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "iuf"
    return float(value.item()) if is_number else None


def numbers_in(items: Sequence[Any]) -> np.ndarray | None:
    """Return the samples in a list of numbers that are stored as text; None if it is any other list."""
    if len(items) < FEWEST_RUN_SAMPLES or not all(isinstance(item, str) for item in items):
        return None
    mark = cells.decimal_mark(items[:1000])  # the first show it, and a vote of all would take as long as the parsing
    numbers = [cells.number(item.strip(), mark) for item in items]
    nearly_all_numbers = numbers.count(None) < len(items) / 10
    return np.array(numbers, dtype=np.float64) if mark and nearly_all_numbers else None


def values_of(value: Any) -> Any:
    """Return an array without its attributes, and anything else as it is."""
    return value.values if isinstance(value, Annotated) else value


def items_of(value: Any) -> list[Any]:
    """Return the items of a cell or a struct array, which is stored as its item if it has only one."""
    return value if isinstance(value, list) else [value]


def field_at(tree: Any, *names: str) -> Any:
    """Return the field of a field, or None."""
    for name in names:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree
