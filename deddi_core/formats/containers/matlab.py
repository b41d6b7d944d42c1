"""MATLAB files up to version 7, through SciPy."""

from __future__ import annotations

import mmap
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from deddi_core.formats.containers.matlab_elements import check_elements
from deddi_core.formats.containers.matlab_tables import with_tables
from deddi_core.formats.containers.tree import MATLAB_OBJECT, Inspector, Tree, Unreadable
from deddi_core.formats.recording import truncated

# By the tens digit of a version 4 variable's type.
VERSION_4_TYPES = (np.float64, np.float32, np.int32, np.int16, np.uint16, np.uint8)


def load(path: Path, inspect: Inspector) -> Tree:
    """Return the file's variables, once its structure has been checked."""
    with path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if 0 in content[:4]:
                _check_version_4(content)
            else:
                check_elements(content, inspect)
        with warnings.catch_warnings(action="ignore"):  # SciPy warns of each variable that it passes over
            loaded = matlab.loadmat(file)
    return with_tables({name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}, path)


def _check_version_4(content: mmap.mmap) -> None:
    """Refuse a file whose variables do not end where it does."""
    order = "<" if content[2:4] == b"\0\0" else ">"
    header = struct.Struct(f"{order}5I")
    at = 0
    while at + header.size <= len(content):
        kind, rows, columns, is_complex, name_bytes = header.unpack_from(content, at)
        value_bytes = np.dtype(VERSION_4_TYPES[kind // 10 % 10]).itemsize
        parts = 2 if is_complex else 1
        at += header.size + name_bytes + rows * columns * parts * value_bytes
    if at != len(content):
        raise truncated("its last variable is incomplete")


def _plain(value: Any) -> Any:
    """Return one of SciPy's values as a part of a `Tree`. A cell or a struct array of one item becomes that item."""
    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject | matlab.MatlabFunction):
        return MATLAB_OBJECT
    if not isinstance(value, np.ndarray):
        return Unreadable("not a full array")
    if value.dtype.names:
        items: list[Any] = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
    elif value.dtype.kind == "O":
        items = [_plain(item) for item in value.ravel("F")]
    elif value.dtype.kind == "U":
        items = [str(item).rstrip() for item in value.ravel()]
    else:
        return value
    return items[0] if len(items) == 1 else items
