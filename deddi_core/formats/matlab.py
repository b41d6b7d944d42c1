"""MATLAB files up to version 7, through SciPy."""

from __future__ import annotations

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from deddi_core.formats.arrangement import arrange
from deddi_core.formats.limits import check_size
from deddi_core.formats.recording import Recording, Screen, truncated
from deddi_core.formats.variables import MATLAB_OBJECT, Unreadable

HEADER_BYTES, TAG_BYTES, COMPRESSED = 128, 8, 15  # MAT-File Format, "Level 5 MAT-File Format"
PEEK_BYTES = 1024  # enough of a compressed variable to unpack its tag


def read(path: Path, screen: Screen) -> Recording:
    check_size(_unpacked_size(path), "unpacked, it")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        loaded = matlab.loadmat(file)
    return arrange({name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}, screen)


def _unpacked_size(path: Path) -> int:
    """Walk the variables' tags, which also shows whether the file is whole."""
    size, total = path.stat().st_size, 0
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        if len(header) < HEADER_BYTES:
            raise truncated("it ends within its header")
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while len(raw := file.read(TAG_BYTES)) == TAG_BYTES:
            kind, length = tag.unpack(raw)
            end = file.tell() + length
            if end > size:
                raise truncated(f"its last variable lacks {end - size} bytes")
            if kind == COMPRESSED:
                length = tag.unpack(zlib.decompressobj().decompress(file.read(PEEK_BYTES), TAG_BYTES))[1]
            total += length
            file.seek(end)
    return total


def _plain(value: Any) -> Any:
    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject | matlab.MatlabFunction):
        return MATLAB_OBJECT
    if not isinstance(value, np.ndarray):
        return Unreadable("not a full array")
    if value.dtype.names:
        items: list[Any] = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
    elif value.dtype.kind == "O":
        items = [_plain(item) for item in value.ravel("F")]
    elif value.dtype.kind == "U":
        items = [str(item).strip() for item in value.ravel()]
    else:
        return value
    return items[0] if len(items) == 1 else items
