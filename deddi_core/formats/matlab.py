"""MATLAB files up to version 7, through SciPy."""

from __future__ import annotations

import mmap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import matlab

from deddi_core.formats.arrangement import arrange
from deddi_core.formats.matlab_elements import check_elements
from deddi_core.formats.recording import Recording, Screen
from deddi_core.formats.variables import MATLAB_OBJECT, Unreadable


def read(path: Path, screen: Screen) -> Recording:
    with path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            check_elements(content, screen)
        with warnings.catch_warnings(action="ignore"):  # SciPy warns of each variable that it passes over
            loaded = matlab.loadmat(file)
    return arrange({name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}, screen)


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
