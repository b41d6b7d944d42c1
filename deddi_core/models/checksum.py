"""The checksum that ties what a model file says of its fit to the equations that were fitted.

Stored files hold it, so what goes into it for an existing model must never change. A field that is added later is
left out of it wherever that field is empty.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from typing import Any

EQUATION_FIELDS = (
    "masses",
    "force_dof",
    "force_gain",
    "base",
    "scaled",
    "sensors",
    "shapes",
    "drives",
    "quadrature_shapes",
    "residual_modes",
)
# An element's entries that no simulation depends on, besides those that end in "_std".
DESCRIPTIVE_FIELDS = ("unit", "std", "scatter", "bounds", "parameter_stds", "support", "doubt")
CHECKSUM_DIGITS = 8  # of each number; a program that rewrites the file with 15, as MATLAB does, has not edited it


def checksum(content: Mapping[str, Any]) -> str:
    """Return the checksum of the equations and the measuring chain, from the JSON values of a model."""
    equations = {name: content[name] for name in EQUATION_FIELDS if content.get(name)}
    equations["elements"] = [
        {name: value for name, value in element.items() if name not in DESCRIPTIVE_FIELDS and not name.endswith("_std")}
        for element in content["elements"]
    ]
    return f"crc32:{zlib.crc32(json.dumps(_rounded(equations), sort_keys=True).encode()):08x}"


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _rounded(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(entry) for entry in value]
    if isinstance(value, str):
        return value
    return f"{float(value):z.{CHECKSUM_DIGITS}g}"
