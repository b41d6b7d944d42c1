"""The named arrays of a MATLAB or NumPy file, taken out of their structs and cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deddi_core.formats import labels, units

FEWEST_VALUES = 8  # a shorter array is a setting, not a signal
_VALUES = ("data", "values", "value", "samples", "signal", "y")
_NAMES = ("name", "label", "channelname", "title")
_UNITS = ("unit", "units", "unitstr")
_NAME_LISTS = ("names", "labels", "channels", "channelnames", "channelname", "columns", "header")


@dataclass(frozen=True)
class Unreadable:
    """Stands in a file's tree for a variable that cannot be loaded."""

    reason: str


MATLAB_OBJECT = Unreadable("a MATLAB object, such as a table or a string; save it as a plain array")


def stand_in(shape: Sequence[int], dtype: DTypeLike = float) -> np.ndarray:
    """Takes the place of an array that is not loaded, and no memory."""
    return np.broadcast_to(np.zeros((), float if np.dtype(dtype).kind in "iuf" else dtype), tuple(shape))


def is_stand_in(values: np.ndarray) -> bool:
    return not any(values.strides)


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: np.ndarray  # real, without axes of length 1
    scope: tuple[str, ...]  # the structs around it
    index: tuple[int, ...]  # its place in the cell and struct arrays around it
    unit: str = ""
    column_names: tuple[str, ...] = ()
    column_units: tuple[str, ...] = ()


@dataclass
class Variables:
    """A tree holds dicts (structs), lists (cells and struct arrays), strings, arrays and `Unreadable`."""

    arrays: list[Variable] = field(default_factory=list)
    scalars: list[Variable] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    spectra: list[str] = field(default_factory=list)

    def add_struct(self, struct: Mapping[str, Any], scope: tuple[str, ...] = (), index: tuple[int, ...] = ()) -> None:
        for key, value in struct.items():
            name, unit = labels.split_label(key)
            described = Variable(
                name,
                np.empty(0),
                scope,
                index,
                unit or _unit_of(key, struct),
                _strings(_field(struct, _NAME_LISTS), key),
                _strings(_field(struct, _UNITS), key),
            )
            self._add(value, described)

    def _add(self, value: Any, place: Variable) -> None:
        if isinstance(value, Mapping):
            self._add_nested(value, place)
        elif isinstance(value, list):
            # A list of named channels was recorded together; any other list counts runs.
            names = [_text(_field(item, _NAMES)) for item in value if isinstance(item, Mapping) and _signal_key(item)]
            together = len({*names} - {""}) == len(value)
            for n, item in enumerate(value):
                self._add(item, place if together or len(value) == 1 else replace(place, index=(*place.index, n)))
        elif isinstance(value, str):
            self.texts.append(value)
        elif isinstance(value, Unreadable):
            self.skipped.append(f"{place.name} ({value.reason})")
        else:
            self._add_array(np.squeeze(value), place)

    def _add_nested(self, struct: Mapping[str, Any], place: Variable) -> None:
        """A struct with a field such as `data` is one channel, called by its `name` field or its own name."""
        key = _signal_key(struct)
        if key is None or (np.squeeze(struct[key]).ndim > 1 and not labels.kind_named(place.name)):
            self.add_struct(struct, (*place.scope, place.name), place.index)
            return
        name, unit = labels.split_label(_text(_field(struct, _NAMES)) or place.name)
        inner = replace(place, name=name, unit=units.tidy(_text(_field(struct, _UNITS))) or unit or place.unit)
        self._add(struct[key], replace(inner, scope=(*place.scope, name)))
        self.add_struct({k: v for k, v in struct.items() if k != key}, (*place.scope, name), place.index)

    def _add_array(self, values: np.ndarray, place: Variable) -> None:
        if values.dtype.kind == "c" or (values.size > 1 and labels.kind_named(place.name) == "spectrum"):
            self.spectra.append(place.name)
        elif values.dtype.kind in "iuf" and values.size == 1:
            self.scalars.append(replace(place, values=values))
        elif values.dtype.kind in "iuf" and values.size and max(values.shape) >= FEWEST_VALUES:
            self.arrays.append(replace(place, values=values))


def _field(struct: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    return next((value for key, value in struct.items() if "".join(labels.words(key)) in names), None)


def _signal_key(struct: Mapping[str, Any]) -> str | None:
    signals = [
        key
        for key, value in struct.items()
        if isinstance(value, np.ndarray) and value.size >= FEWEST_VALUES and labels.kind_named(key) != "time"
    ]
    return signals[0] if len(signals) == 1 and signals[0].casefold() in _VALUES else None


def _text(value: Any) -> str:
    return value if isinstance(value, str) else ""


def _strings(value: Any, key: str) -> tuple[str, ...]:
    """One text for each column of the array called `key`. A single text describes only an array such as `data`."""
    if isinstance(value, list) and len(value) > 1:
        return tuple(map(_text, value))
    single = _text(value[0] if isinstance(value, list) and value else value)
    return (single,) if single and key.casefold() in _VALUES else ()


def _unit_of(key: str, struct: Mapping[str, Any]) -> str:
    """From a neighbour such as `Acc_unit`, or from a struct `units` with the same fields."""
    table = _field(struct, _UNITS)
    stem = "".join(labels.words(key))
    beside = _field(struct, tuple(stem + unit for unit in _UNITS))
    return units.tidy(_text(table.get(key, beside) if isinstance(table, Mapping) else beside))
