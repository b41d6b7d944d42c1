"""The named arrays of a MATLAB, NumPy or HDF5 file, taken out of their structs and cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from deddi_core.formats import labels, shapes, starts, units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.tree import Annotated, Tree, Unreadable, number_of, text_of
from deddi_core.formats.rates import Rate, qualifier, stated
from deddi_core.formats.recording import Trace

RAW = "counts"
FEWEST_VALUES = 8  # a shorter array is a setting, not a signal
_VALUES = ("data", "values", "value", "samples", "signal", "y")
_NAMES = ("name", "label", "channelname", "title")
_UNITS = ("unit", "units", "unitstr", "unitstring", "yunits", "yunit")
_NAME_LISTS = ("names", "labels", "channels", "channelnames", "channelname", "columns", "columnnames", "header")
_SCALES = ("scalefactor", "scale", "scalingfactor", "scaling", "slope", "multiplier")
_COUNT_SIZES = ("yincrement", "yinc", "lsb")  # which files also state beside values that are converted already
_OFFSETS = ("addoffset", "intercept", "yorigin", "yorg")
_UNCLEAR_SCALES = ("gain", "sensitivity", "calibration", "cal", "conversion", "factor")  # to multiply or to divide by


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: np.ndarray  # real, without axes of length 1
    scope: tuple[str, ...]  # the structs around it
    index: tuple[int, ...]  # its place in the cell and struct arrays around it
    unit: str = ""
    column_names: tuple[str, ...] = ()
    column_units: tuple[str, ...] = ()
    rates: tuple[Rate, ...] = ()  # those among its own attributes
    start: float | None = None  # s
    unit_from: str = "its name, or a variable beside it"
    alias: str = ""

    @cached_property
    def kind(self) -> str:
        return Trace(self.name, self.unit, self.values).kind


@dataclass
class Variables:
    arrays: list[Variable] = field(default_factory=list)
    scalars: list[Variable] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    spectra: list[str] = field(default_factory=list)

    def add_struct(self, struct: Tree, scope: tuple[str, ...] = (), index: tuple[int, ...] = ()) -> None:
        for key, value in struct.items():
            name, unit = labels.split_label(key)
            names, column_units = (_strings(_field(struct, keys), key) for keys in (_NAME_LISTS, _UNITS))
            place = Variable(name, np.empty(0), scope, index, unit or _unit_of(key, struct), names, column_units)
            if factor := _factor_beside(key, struct):
                place = replace(place, unit=RAW, unit_from=f"the variable {factor} beside it")
            self._add(value, replace(place, start=_start(_named_for(key, struct))))

    def _add(self, value: Any, place: Variable) -> None:
        if isinstance(value, Annotated):
            self._add_annotated(value, place)
        elif isinstance(value, Mapping):
            self._add_nested(value, place)
        elif isinstance(value, list):
            self._add_list(value, place)
        elif isinstance(value, str):
            self.texts.append(value)
            if qualifier(place.name) is not None and (setting := _setting(value)):
                self.scalars.append(replace(place, values=np.array(setting[0]), unit=setting[1] or place.unit))
        elif isinstance(value, Unreadable):
            self.skipped.append(f"{place.name} ({value.reason})")
        else:
            self._add_array(np.squeeze(value), place)

    def _add_list(self, items: list[Any], place: Variable) -> None:
        """Named channels, or a time and its signals, were recorded together; any other list counts runs or sensors."""
        if records := _timed_lists(items):
            for n, (time, *signals) in enumerate(records):
                inner = replace(place, index=(*place.index, n)) if len(records) > 1 else place
                self._add_array(time, replace(inner, name="time", unit=""))
                for number, signal in enumerate(signals, 1):
                    self._add_array(signal, replace(inner, name=place.name + str(number) * (len(signals) > 1)))
            return
        names = [text_of(_field(item, _NAMES)) for item in items if isinstance(item, Mapping) and _signal_key(item)]
        together = len({*names} - {""}) == len(items) and not any(labels.run_marker(name)[0] for name in names)
        for n, item in enumerate(items):
            self._add(item, place if together or len(items) == 1 else replace(place, index=(*place.index, n)))

    def _add_nested(self, struct: Tree, place: Variable) -> None:
        """A struct with a field such as `data` is one channel, called by its `name` field or its own name."""
        key = _signal_key(struct, place.name)
        if key is None or (np.squeeze(_values(struct[key])).ndim > 1 and not labels.kind_named(place.name)):
            self.add_struct(struct, (*place.scope, place.name), place.index)
            return
        called = text_of(_field(struct, _NAMES))
        name, unit = labels.split_label(place.name if not called or labels.run_marker(called)[0] else called)
        others = {k: v for k, v in struct.items() if k != key}
        own = struct[key].attributes if isinstance(struct[key], Annotated) else {}
        inner = replace(place, name=name, unit=unit or place.unit, scope=(*place.scope, name))
        self._add_annotated(Annotated(_values(struct[key]), {**others, **own}), inner)
        self.add_struct(others, inner.scope, place.index)

    def _add_annotated(self, array: Annotated, place: Variable) -> None:
        attributes = array.attributes
        if place.unit != RAW and (unit := units.tidy(text_of(_field(attributes, _UNITS)))):
            # A time's unit may name its origin: "seconds since 2024-02-01".
            place = replace(place, unit=unit.partition(" since ")[0], unit_from="its attributes")
        values, unclear = _unpacked(np.squeeze(array.values), attributes)
        if unclear:
            place = replace(place, unit=RAW, unit_from=f"its whole numbers, beside a {unclear}")
        settings = {key: _setting(value) for key, value in attributes.items()}
        found = (stated(key, *setting, f"its attribute {key}") for key, setting in settings.items() if setting)
        place = replace(
            place,
            column_names=_strings(_field(attributes, _NAME_LISTS), "data") or place.column_names,
            column_units=_strings(_field(attributes, _UNITS), "") or place.column_units,
            rates=tuple(filter(None, found)),
            start=place.start if (start := _start(attributes)) is None else start,
        )
        self._add_array(values, place)

    def _add_array(self, values: np.ndarray, place: Variable) -> None:
        if values.dtype.kind == "c" or (values.size > 1 and labels.kind_named(place.name) == "spectrum"):
            self.spectra.append(place.name)
        elif values.dtype.kind in "iuf" and values.size == 1:
            self.scalars.append(replace(place, values=values))
        elif values.dtype.kind in "iuf" and values.size and max(values.shape) >= FEWEST_VALUES:
            self.arrays.append(replace(place, values=values))
        elif values.dtype.kind in "mM" and values.size >= FEWEST_VALUES:
            seconds = (values - values.flat[0]) / np.timedelta64(1, "s")
            self.arrays.append(replace(place, values=seconds, unit="s"))


def _timed_lists(items: list[Any]) -> list[list[np.ndarray]]:
    """A cell of vectors as records that each begin with their time, whether a record is a row or a column of it."""
    vectors = [np.squeeze(item) for item in items if isinstance(item, np.ndarray) and item.dtype.kind in "iuf"]
    is_time = [shapes.rises_evenly(vector) for vector in vectors]
    count = sum(is_time)
    if len(vectors) < len(items) or not 0 < count < len(items) or len(items) % count:
        return []
    width = len(items) // count
    if all(is_time[:count]):
        records = [vectors[n::count] for n in range(count)]
    else:
        records = [vectors[start : start + width] for start in range(0, len(items), width) if is_time[start]]
    fitting = all(len(record[0]) in vector.shape for record in records for vector in record)
    return records if len(records) == count and fitting else []


def _unpacked(values: np.ndarray, attributes: Tree) -> tuple[np.ndarray, str]:
    """The values times their scale factor, and the name of any factor whose sense is not clear."""
    if values.dtype.kind not in "iuf" or shapes.is_stand_in(values):
        return values, ""
    scales = _SCALES + _COUNT_SIZES * (values.dtype.kind in "iu")
    scale, offset = (_factor(_field(attributes, names), values) for names in (scales, _OFFSETS))
    if (fill := number_of(attributes.get("_FillValue"))) is not None and (values == fill).any():
        values = np.where(values == fill, np.nan, values)
    if scale is not None:
        return values * scale + (0.0 if offset is None else offset), ""
    given = [
        name
        for name in (*scales, *_UNCLEAR_SCALES)
        if (value := _field(attributes, (name,))) is not None and number_of(value) != 1
    ]
    return values, given[0] if given and values.dtype.kind in "iu" else ""


def _factor_beside(key: str, struct: Tree) -> str:
    """The name of a neighbour that may have to be applied to an array that states no scale of its own."""
    values, stem = _values(struct[key]), "".join(labels.words(key))
    own = isinstance(struct[key], Annotated) and _field(struct[key].attributes, _SCALES + _COUNT_SIZES) is not None
    if own or not isinstance(values, np.ndarray) or values.size < FEWEST_VALUES:
        return ""
    words = (*_SCALES, *_COUNT_SIZES, *_UNCLEAR_SCALES) if values.dtype.kind in "iu" else ("scalefactor",)
    names = [name for word in words for name in (word, stem + word, word + stem)]
    found = [other for other in struct if "".join(labels.words(other)) in names and number_of(struct[other]) != 1]
    return "" if _is_time(key) else "".join(found[:1])


def _factor(value: Any, values: np.ndarray) -> np.ndarray | None:
    """One number, or one for each channel of a matrix."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        return None
    shape = [length if length == value.size else 1 for length in values.shape]
    return value.astype(np.float64).reshape(shape) if np.prod(shape) == value.size else None


def _start(settings: Tree) -> float | None:
    """In s. A date and an offset from it add up."""
    stated = (starts.stated(key, text_of(value) or number_of(value)) for key, value in settings.items())
    found = [start for start in stated if start is not None]
    by_kind = {start > starts.DATED_S: start for start in reversed(found)}
    return sum(by_kind.values()) if found else None


def _named_for(key: str, struct: Tree) -> Tree:
    """The neighbours such as acc_t0 or t0_acc, without the array's name."""
    if not isinstance(values := _values(struct[key]), np.ndarray) or values.size < FEWEST_VALUES:
        return {}
    named = ((other.removeprefix(f"{key}_").removesuffix(f"_{key}"), other) for other in struct)
    return {rest: struct[other] for rest, other in named if rest != other}


def _setting(value: Any) -> tuple[float, str] | None:
    """A number, or text such as "2 kHz", with its unit."""
    written, _, unit = text_of(value).strip().partition(" ")
    number = cells.number(written, ".") if written else number_of(value)
    return None if number is None else (number, unit)


def _values(value: Any) -> Any:
    return value.values if isinstance(value, Annotated) else value


def _field(struct: Tree, names: tuple[str, ...]) -> Any:
    return next((value for key, value in struct.items() if "".join(labels.words(key)) in names), None)


def _signal_key(struct: Tree, name: str = "") -> str | None:
    arrays = {key: _values(value) for key, value in struct.items()}
    signals = [
        key
        for key, value in arrays.items()
        if isinstance(value, np.ndarray) and value.size >= FEWEST_VALUES and not _is_time(key)
    ]
    return signals[0] if len(signals) == 1 and signals[0].removeprefix(name).casefold() in _VALUES else None


def _is_time(key: str) -> bool:
    return Trace(*labels.split_label(key)).kind == "time"


def _strings(value: Any, key: str) -> tuple[str, ...]:
    """One text for each column of the array called `key`. A single text describes only an array such as `data`."""
    if isinstance(value, list) and len(value) > 1:
        return tuple(map(text_of, value))
    single = text_of(value[0] if isinstance(value, list) and value else value)
    return (single,) if single and key.casefold() in _VALUES else ()


def _unit_of(key: str, struct: Tree) -> str:
    """From a neighbour such as `Acc_unit`, from a struct `units` with the same fields, or from `Data`'s header."""
    table = _field(struct, _UNITS)
    stem = "".join(labels.words(key))
    beside = _field(struct, tuple(stem + unit for unit in _UNITS))
    if beside is None and stem in _VALUES and isinstance(header := _field(struct, ("header",)), Mapping):
        beside = _field(header, _UNITS)
    return units.tidy(text_of(table.get(key, beside) if isinstance(table, Mapping) else beside))
