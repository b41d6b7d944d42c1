"""Simulink's "structure with time": a time vector beside signals, each with its values and perhaps a label."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from deddi_core.formats.containers.tree import Annotated, Tree, field_at, items_of, text_of


def flattened(tree: Tree) -> Tree:
    """Return the tree with each such structure as a time and named arrays; the same tree if it has none."""
    found = {name: _flattened(name, value) for name, value in tree.items()}
    return found if any(found[name] is not value for name, value in tree.items()) else tree


def _flattened(variable: str, value: Any) -> Any:
    """Return a structure with time as a struct of its time and its signals. Any other struct is searched in turn."""
    signals = items_of(field_at(value, "signals"))
    if not all(isinstance(field_at(signal, "values"), np.ndarray) for signal in signals) or "time" not in value:
        return flattened(value) if isinstance(value, Mapping) else value
    struct = {name: field for name, field in value.items() if name != "signals"}
    if isinstance(value["time"], np.ndarray):
        struct["time"] = Annotated(value["time"], {"unit": "s"})
    for n, signal in enumerate(signals, 1):
        block = text_of(signal.get("blockName")).rpartition("/")[2]
        name = text_of(signal.get("label")).strip("<>") or (variable if len(signals) == 1 else block)
        name = name if name and name not in struct else f"{name or variable} {n}"
        struct[name] = Annotated(signal["values"], {key: signal[key] for key in ("unit", "units") if key in signal})
    return struct
