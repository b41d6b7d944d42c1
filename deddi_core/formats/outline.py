"""Holding a large file of named arrays to the limits by its arrays' shapes, before any is loaded."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.formats.arrangement import arrange
from deddi_core.formats.limits import TooManyChannels, check_size
from deddi_core.formats.recording import Screen

QUICK_BYTES = 20 * 10**6  # a smaller file loads at once, and its channels can then be listed with their labels


def check_outline(unpacked_bytes: int, outline: Callable[[], Mapping[str, Any]], screen: Screen) -> None:
    """`outline` gives the file's tree with a `stand_in` for each array."""
    check_size(unpacked_bytes, "unpacked, it")
    if unpacked_bytes <= QUICK_BYTES:
        return
    try:
        arrange(outline(), screen)
    except TooManyChannels:
        raise
    except DeddiError:
        return  # any other fault is judged on the values
