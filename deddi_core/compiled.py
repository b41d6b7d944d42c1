"""How the inner loops are compiled."""

from __future__ import annotations

import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

R = TypeVar("R")

# Numba tries its cache folder with `tempfile`, which on Windows answers a denial by trying this many other names: two
# billion, unless it is lowered. With few, Numba passes from a read-only installation to the user's cache at once.
tempfile.TMP_MAX = min(tempfile.TMP_MAX, 100)  # type: ignore[misc]

# Not "nnan" or "ninf": a diverging simulation must still be noticed.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
# Without Numba's runtime a kernel cannot allocate, and is spared the reference counts that would take half its time.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile on first use, and keep the result on disk wherever Numba finds a writable place.

    Numba's cache follows only the kernel's own file. The name that it is kept under follows every other file of ours
    that this one draws on, so that no change can leave it stale.
    """
    homes = {getattr(value, "__module__", getattr(value, "__name__", "")) for value in function.__globals__.values()}
    sources = [sys.modules[home].__file__ for home in sorted(map(str, homes)) if home.startswith("deddi_core.")]
    function.__qualname__ += f"_{zlib.crc32(b''.join(Path(source).read_bytes() for source in sources if source)):x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., R]) -> Callable[..., R]:
    """Compile into each kernel that calls it."""
    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Python never calls it
    return numba.njit(forceinline=True, **unwrapped, **_OPTIONS)(function)
