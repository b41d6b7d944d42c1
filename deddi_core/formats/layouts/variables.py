"""The named arrays of a MATLAB, NumPy or HDF5 file, taken out of their structs and cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from deddi_core.formats import labels, patterns, properties, rates, starts, units
from deddi_core.formats.containers.tree import Annotated, Tree, Unreadable, number_of, numbers_in, text_of, values_of
from deddi_core.formats.layouts import neighbours
from deddi_core.formats.patterns import FEWEST_PATTERN_VALUES
from deddi_core.formats.properties import Setting
from deddi_core.formats.recording import Trace

VALUES = ("data", "values", "value", "samples", "signal", "y")
_NAMES = ("name", "label", "channelname", "title")
_SCALES = ("scalefactor", "scale", "scalingfactor", "scaling", "slope", "multiplier")
_OFFSETS = ("addoffset", "intercept", "yorigin", "yorg")


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    values: np.ndarray  # real, without axes of length 1
    scope: tuple[str, ...]  # the structs around it
    index: tuple[int, ...]  # its place in the cell and struct arrays around it
    unit: str = ""  # from its name, or from a setting that has one for all its columns
    own: tuple[Setting, ...] = ()  # its attributes, or the fields beside its `data`
    shared: tuple[Setting, ...] = ()  # the settings of the structs around it, the nearest first
    rates: tuple[rates.Rate, ...] = ()  # those among its own attributes
    start: float | None = None  # s
    unit_from: str = "its name"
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

    def add_struct(
        self, struct: Tree, scope: tuple[str, ...] = (), index: tuple[int, ...] = (), outer: Sequence[Setting] = ()
    ) -> None:
        nearest = dict(neighbours.settings_in(struct))
        shared = (*nearest.items(), *((caption, value) for caption, value in outer if caption not in nearest))
        for key, value in struct.items():
            if isinstance(value, np.ndarray) and value.size > 1 and not neighbours.is_signal(key, value):
                continue
            name, unit = labels.split_label(key)
            own = neighbours.listed_by_name(shared, key)
            if key.casefold() in VALUES:  # the settings beside it describe nothing else
                own += [(caption, value) for caption, value in nearest.items() if not properties.parse(caption).owner]
            start = _start(_named_for(key, struct))
            self._add(value, Variable(name, np.empty(0), scope, index, unit, tuple(own), shared, start=start))

    def _add(self, value: Any, place: Variable) -> None:
        if isinstance(value, Annotated):
            self._add_annotated(value, place)
        elif isinstance(value, Mapping):
            self._add_nested(value, place)
        elif isinstance(value, list):
            self._add_list(value, place)
        elif isinstance(value, str):
            self.texts.append(value)
            if rates.parse_name(place.name) and (setting := properties.quantity_of(value)):
                self.scalars.append(replace(place, values=np.array(setting[0]), unit=setting[1] or place.unit))
        elif isinstance(value, Unreadable):
            self.skipped.append(f"{place.name} ({value.reason})")
        else:
            self._add_array(np.squeeze(value), place)

    def _add_list(self, items: list[Any], place: Variable) -> None:
        """Add a list. Named channels, or a time and its signals, belong together; other items are runs or sensors."""
        if (numbers := numbers_in(items)) is not None:
            self._add_array(numbers, place)
            return
        if records := _timed_lists(items):
            for n, (time, *signals) in enumerate(records):
                inner = replace(place, index=(*place.index, n)) if len(records) > 1 else place
                self._add_array(time, replace(inner, name="time", unit="", own=(), shared=()))
                for number, signal in enumerate(signals, 1):
                    name = f"{place.name}{number}" if len(signals) > 1 else place.name
                    self._add_array(signal, replace(inner, name=name))
            return
        names = [text_of(_field(item, _NAMES)) for item in items if isinstance(item, Mapping) and _signal_key(item)]
        together = len({*names} - {""}) == len(items) and not any(labels.run_marker(name)[0] for name in names)
        for n, item in enumerate(items):
            self._add(item, place if together or len(items) == 1 else replace(place, index=(*place.index, n)))

    def _add_nested(self, struct: Tree, place: Variable) -> None:
        """Add a struct. With a field such as `data` it is one channel, called by its `name` field or its own name."""
        key = _signal_key(struct, place.name)
        if key is None or (np.squeeze(values_of(struct[key])).ndim > 1 and not labels.kind_named(place.name)):
            self.add_struct(struct, (*place.scope, place.name), place.index, place.shared)
            return
        called = text_of(_field(struct, _NAMES))
        name, unit = labels.split_label(place.name if not called or labels.run_marker(called)[0] else called)
        others = {k: v for k, v in struct.items() if k != key}
        own = struct[key].attributes if isinstance(struct[key], Annotated) else {}
        inner = replace(place, name=name, unit=unit or place.unit, scope=(*place.scope, name))
        self._add_annotated(Annotated(values_of(struct[key]), {**others, **own}), inner)
        self.add_struct(others, inner.scope, place.index)

    def _add_annotated(self, array: Annotated, place: Variable) -> None:
        values, attributes = _unpacked(np.squeeze(array.values), array.attributes)
        settings = {key: properties.quantity_of(value) for key, value in attributes.items()}
        found = (rates.stated(key, *setting, f"its attribute {key}") for key, setting in settings.items() if setting)
        start = _start(attributes)
        place = replace(
            place,
            own=(*neighbours.settings_in(attributes), *place.own),
            rates=tuple(filter(None, found)),
            start=place.start if start is None else start,
        )
        self._add_array(values, place)

    def _add_array(self, values: np.ndarray, place: Variable) -> None:
        if values.dtype.kind == "c" or (values.size > 1 and labels.kind_named(place.name) == "spectrum"):
            self.spectra.append(place.name)
        elif values.dtype.kind in "iuf" and values.size == 1:
            self.scalars.append(_with_unit(replace(place, values=values, shared=_named(place))))
        elif values.dtype.kind in "iuf" and values.size and max(values.shape) >= FEWEST_PATTERN_VALUES:
            self.arrays.append(_with_unit(replace(place, values=values)))
        elif values.dtype.kind in "mM" and values.size >= FEWEST_PATTERN_VALUES:
            seconds = (values - values.flat[0]) / np.timedelta64(1, "s")
            self.arrays.append(replace(place, values=seconds, unit="s"))


def _named(place: Variable) -> tuple[Setting, ...]:
    """Return the shared settings that have some array's name in theirs."""
    return tuple((caption, value) for caption, value in place.shared if properties.parse(caption).owner)


def _with_unit(variable: Variable) -> Variable:
    """Return the variable with the unit that is stated for all of it, which tells a time from a force."""
    own = [(caption, text_of(value).partition(" since ")[0]) for caption, value in variable.own]  # "s since 2024-02-01"
    trace = properties.described(Trace(variable.name, variable.unit), own, _named(variable), "the setting")
    if trace.unit == variable.unit or not units.tidy(trace.unit):
        return variable
    return replace(variable, unit=trace.unit, unit_from=trace.unit_from)


def _timed_lists(items: list[Any]) -> list[list[np.ndarray]]:
    """Return a cell of vectors as records that each begin with their time, be they its rows or its columns."""
    vectors = [np.squeeze(item) for item in items if isinstance(item, np.ndarray) and item.dtype.kind in "iuf"]
    is_time = [patterns.rises_evenly(vector) for vector in vectors]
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


def _unpacked(values: np.ndarray, attributes: Tree) -> tuple[np.ndarray, Tree]:
    """Return the values times their own scale factor, as netCDF packs them, and the attributes that are left."""
    if values.dtype.kind not in "iuf" or patterns.is_stand_in(values):
        return values, attributes
    scales = (*_SCALES, "yincrement", "yinc", "lsb") if values.dtype.kind in "iu" else _SCALES
    scale, offset = (_factor(_field(attributes, names), values) for names in (scales, _OFFSETS))
    if (fill := number_of(attributes.get("_FillValue"))) is not None and (values == fill).any():
        values = np.where(values == fill, np.nan, values)
    if scale is None:
        return values, attributes
    left = {key: value for key, value in attributes.items() if "".join(labels.words(key)) not in scales}
    return values * scale + (0.0 if offset is None else offset), left


def _factor(value: Any, values: np.ndarray) -> np.ndarray | None:
    """Return one number, or one for each channel of a matrix."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        return None
    shape = [length if length == value.size else 1 for length in values.shape]
    return value.astype(np.float64).reshape(shape) if np.prod(shape) == value.size else None


def _start(settings: Tree) -> float | None:
    """Return the stated start in s, if any. A date and an offset from it add up."""
    stated = (starts.stated(key, text_of(value) or number_of(value)) for key, value in settings.items())
    found = [start for start in stated if start is not None]
    by_kind = {start > starts.EARLIEST_DATE_S: start for start in reversed(found)}
    return sum(by_kind.values()) if found else None


def _named_for(key: str, struct: Tree) -> Tree:
    """Return the neighbours such as acc_t0 or t0_acc, without the array's name."""
    if not isinstance(values := values_of(struct[key]), np.ndarray) or values.size < FEWEST_PATTERN_VALUES:
        return {}
    named = ((other.removeprefix(f"{key}_").removesuffix(f"_{key}"), other) for other in struct)
    return {rest: struct[other] for rest, other in named if rest != other}


def _field(struct: Tree, names: tuple[str, ...]) -> Any:
    return next((value for key, value in struct.items() if "".join(labels.words(key)) in names), None)


def _signal_key(struct: Tree, name: str = "") -> str | None:
    arrays = {key: values_of(value) for key, value in struct.items()}
    signals = [
        key
        for key, value in arrays.items()
        if isinstance(value, np.ndarray) and value.size >= FEWEST_PATTERN_VALUES and not _is_time(key)
    ]
    return signals[0] if len(signals) == 1 and signals[0].removeprefix(name).casefold() in VALUES else None


def _is_time(key: str) -> bool:
    return Trace(*labels.split_label(key)).kind == "time"
