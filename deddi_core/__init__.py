"""Nonlinear impact testing: read hits, identify equations of motion, and save them.

The names in `__all__` are the public interface, which later releases keep. It includes no submodule but
`predict`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from deddi_core.errors import DeddiError
from deddi_core.version import VERSION as __version__

if TYPE_CHECKING:
    from deddi_core import predict
    from deddi_core.api import Identification, identify, simulate, validate
    from deddi_core.formats import read
    from deddi_core.models.element import Element
    from deddi_core.models.evidence import Score
    from deddi_core.models.model import Model
    from deddi_core.models.model_file import load_model
    from deddi_core.records.hit import Hit

__all__ = [
    "DeddiError",
    "Element",
    "Hit",
    "Identification",
    "Model",
    "Score",
    "__version__",
    "identify",
    "load_model",
    "predict",
    "read",
    "simulate",
    "validate",
]

# Loaded on first use, so that `deddi --help` waits for neither NumPy nor Numba.
_HOMES = {
    **dict.fromkeys(("Identification", "identify", "simulate", "validate"), "api"),
    "Element": "models.element",
    "Model": "models.model",
    "Score": "models.evidence",
    "Hit": "records.hit",
    "load_model": "models.model_file",
    "read": "formats",
}


def __getattr__(name: str) -> Any:
    if name == "predict":
        return importlib.import_module(f"{__name__}.predict")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
