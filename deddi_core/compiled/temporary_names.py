"""Keeping Numba's test of a cache folder from hanging on Windows."""

from __future__ import annotations

import contextlib
import tempfile
import threading
from collections.abc import Iterator

MOST_NAMES = 100  # tried in one folder; a true clash of random names is so rare that a few tries would do
_one_at_a_time = threading.RLock()


@contextlib.contextmanager
def few_temporary_names() -> Iterator[None]:
    """Make `tempfile` give up early, within this block alone.

    Numba tries its cache folder with `tempfile`, which on Windows answers a denial by trying two billion other names.
    With few, Numba passes from a read-only installation to the user's cache at once.
    """
    with _one_at_a_time:
        usual = tempfile.TMP_MAX
        tempfile.TMP_MAX = min(usual, MOST_NAMES)  # type: ignore[misc]
        try:
            yield
        finally:
            tempfile.TMP_MAX = usual  # type: ignore[misc]
