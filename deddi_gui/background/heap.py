"""Keeping a long-lived process small under glibc, which holds on to freed arrays. Elsewhere these do nothing."""

from __future__ import annotations

import contextlib
import ctypes
import sys

M_ARENA_MAX = -8  # from glibc's malloc.h


def share_between_threads() -> None:
    """By default each thread has a heap of its own, which stays as large as it ever was."""
    _call("mallopt", M_ARENA_MAX, 1)


def give_back() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), name)(*arguments)
