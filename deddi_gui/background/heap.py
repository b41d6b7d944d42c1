"""Keeping a long-lived process quick to start, and small under glibc, which holds on to freed arrays."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator

M_ARENA_MAX = -8  # the code in glibc's malloc.h for the setting that limits the number of heaps


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """What is imported stays, so the garbage collector need not walk through it, now or later."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def share_between_threads() -> None:
    """By default each thread has a heap of its own, which stays as large as it ever was."""
    _call("mallopt", M_ARENA_MAX, 1)


def give_back() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), name)(*arguments)
