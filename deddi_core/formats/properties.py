"""What a file's settings say of a channel: its unit, a calibration, an overload.

A setting is a caption with a value. It may be a TDMS property, an attribute, a variable, a line of a header or a cell
on another sheet: every reader hands them to `described`, so that all understand the same captions.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from deddi_core.formats import labels, units
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.tree import number_of, text_of
from deddi_core.formats.recording import Calibration, Trace

Setting = tuple[str, Any]

# The first that matches the words of a caption is its topic.
_TOPICS = {
    "sensitivity unit": r"sens(itivity)? ?units?",
    "count size": r"y ?inc(rement)?|lsb( size| weight)?|bit weight",
    "multiplier": r"(scale|scaling|conversion|cal) ?factors?|multipliers?|slope",
    "calibration": r"(calib\w*|cal|gain) ?(coef\w*|factors?|constants?|values?)|calib|calibrations?|cal|gains?|scales?"
    r"|scaling|sens|sensitivit(y|ies)|empfindlichkeit|conversion|factors?|coefficients?",
    "unit": r"(eng|y)?units?( ?(string|str|description|label|name))?|eu|uom|einheit|unite|unidad",
    "overload": r"over ?(loads?|loaded|range)|ovl|ovld|clipped|clipping",
    "quantity": r"quantity|type",
}
# These words say nothing of whose setting it is.
_NEUTRAL = re.compile(
    r"channels?|chan|ch|sensor|signal|data|values|y|axis|vertical|vert|amplitude|engineering|eng|physical|measurement"
    r"|ni|info|meta|metadata|header|settings|config|setup|of|for|in|flag|status"
)
# With one of these words, a caption is about something other than the values of the samples.
_OTHER_MATTER = re.compile(
    r"x|time|horizontal|frequency|power|date|due|id|serial|offset|full|range|display|trigger|damping|quality"
    r"|decimation|crest"
)


class Caption(NamedTuple):
    topic: str  # a key of `_TOPICS`, or ""
    owner: tuple[str, ...] = ()  # its other words, such as ("acc", "1") in "acc1 unit"
    unit: str = ""  # as in "Sensitivity (mV/g)"


@lru_cache(maxsize=units.CACHED_NAMES)
def parse(caption: str) -> Caption:
    """Return what a caption is about."""
    name, unit = caption, ""
    if bracketed := re.fullmatch(r"(.+?)[(\[](.+/.+)[)\]][\s:]*", caption):
        name, unit = bracketed.groups()
    spelled = " ".join(labels.words(name))
    for topic, pattern in _TOPICS.items():
        if found := re.search(rf"\b({pattern})\b", spelled):
            others = f"{spelled[: found.start()]} {spelled[found.end() :]}".split()
            return Caption(topic, tuple(word for word in others if not is_neutral(word)), unit)
    return Caption("")


def is_neutral(word: str) -> bool:
    return bool(_NEUTRAL.fullmatch(word))


def concerns(caption: str, name: str) -> bool:
    """Return whether a caption names the array called `name`, or no array at all."""
    return not parse(caption).owner or _is_named_in(parse(caption).owner, Trace(name))


def described(trace: Trace, own: Iterable[Setting], shared: Iterable[Setting] = (), source: str = "its") -> Trace:
    """Return the trace with what its `own` settings state, and those of the `shared` ones that concern it."""
    settings = [
        (caption, value) for caption, value in own if not any(map(_OTHER_MATTER.fullmatch, parse(caption).owner))
    ]
    general = []
    for caption, value in shared:
        if _is_named_in(parse(caption).owner, trace):
            settings.append((caption, value))
        elif _is_general(parse(caption).owner):
            general.append((caption, value))
    for caption, value in settings:
        topic = parse(caption).topic
        if topic == "unit":
            trace = _with_unit(trace, caption, units.tidy(labels.clean(text_of(value))), f"{source} {caption}")
        elif topic == "quantity" and not trace.kind and labels.kind_named(text_of(value)) in units.MEASURED:
            trace = replace(trace, declared=labels.kind_named(text_of(value)))
    trace = with_noted_units(trace, [text_of(value) for caption, value in general if parse(caption).topic == "unit"])
    general = [(caption, value) for caption, value in general if not parse(caption).owner]
    calibrations = _calibrations(settings, is_own=True) or _calibrations(general, is_own=False)
    overloaded = any(parse(caption).topic == "overload" and _is_set(value) for caption, value in settings + general)
    if not (calibrations or overloaded):
        return trace
    calibrations = tuple(dict.fromkeys((*trace.calibrations, *calibrations)))
    return replace(trace, calibrations=calibrations, overloaded=trace.overloaded or overloaded)


def with_noted_units(trace: Trace, noted: Iterable[str]) -> Trace:
    """Return the trace with the unit of its kind, of those that the file notes for no channel in particular."""
    known = [unit for unit in map(units.tidy, noted) if units.kind_of(unit) in units.MEASURED]
    if trace.unit or not known:
        return trace
    trace = replace(trace, noted_units=tuple(dict.fromkeys((*trace.noted_units, *known))))
    return with_unit_of_kind(trace, trace.kind or labels.kind_hinted(trace.name))


def with_unit_of_kind(trace: Trace, kind: str) -> Trace:
    """Return the trace with the noted unit of that kind, if it has none of its own and only one is noted."""
    fitting = {units.parse(unit): unit for unit in trace.noted_units if units.kind_of(unit) == kind}
    if trace.unit or len(fitting) != 1:
        return trace
    return replace(trace, unit=min(fitting.values()), unit_from="a note in the file")


def _is_named_in(owner: tuple[str, ...], trace: Trace) -> bool:
    """Return whether these words are the channel's name, that name without its number, or its kind."""
    if not owner:
        return False
    name = tuple(word for word in labels.words(trace.name) if not is_neutral(word))
    if owner in (name, labels.numbering(trace.name)[0]):
        return True
    return len(owner) == 1 and trace.kind in units.MEASURED and _kind(owner[0]) == trace.kind


def _is_general(owner: tuple[str, ...]) -> bool:
    return not owner or (len(owner) == 1 and _kind(owner[0]) in units.MEASURED)


def _kind(word: str) -> str:
    return labels.kind_named(word) or labels.kind_named(word.removesuffix("s"))


def _with_unit(trace: Trace, caption: str, unit: str, source: str) -> Trace:
    """Return the trace with the unit of a setting. A known unit of its own stays, with a remark if the two differ."""
    known, before = units.parse(unit), units.parse(trace.unit)
    # A caption such as "unit under test" gives a unit only if its value is one.
    is_plain = not parse(caption).owner or _is_named_in(parse(caption).owner, trace)
    if not unit or unit == trace.unit or not (known or is_plain):
        return trace
    if not trace.unit or (known and not before):
        return replace(trace, unit=unit, unit_from=source)
    if known and known.factor and known != before:
        return replace(trace, remarks=(*trace.remarks, f"the unit is taken as {trace.unit}, but {source} says {unit}"))
    return trace


def _calibrations(settings: list[Setting], is_own: bool) -> tuple[Calibration, ...]:
    """Return the factors among the settings, but for a plain 1, which changes nothing."""
    beside = [text_of(value) for caption, value in settings if parse(caption).topic == "sensitivity unit"]
    found = []
    for caption, value in settings:
        topic, _, unit = parse(caption)
        stated = quantity_of(value) if topic in ("count size", "multiplier", "calibration") else None
        if stated is None:
            continue
        number, own_unit = stated
        unit = own_unit or unit or "".join(beside[:1])
        if 0 < abs(number) < math.inf and (number != 1 or "/" in unit):
            found.append(Calibration(caption.strip(" :"), number, unit, topic, is_own))
    return tuple(found)


def quantity_of(value: Any) -> tuple[float, str] | None:
    """Return the number and the unit of a setting such as 5, "2 kHz" or "100mV/g"; None if it is no number."""
    if isinstance(value, int | float | np.integer | np.floating):
        return float(value), ""
    written = re.fullmatch(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\W\d]\S*|[(\[].+)?", text_of(value))
    number = cells.number(written[1], ".") if written else number_of(value)
    return None if number is None else (number, units.tidy(written[2] or "") if written else "")


def _is_set(flag: Any) -> bool:
    if text_of(flag).casefold() in ("true", "yes", "overload", "overloaded"):
        return True
    stated = quantity_of(flag)
    return stated == (1, "") or (isinstance(flag, np.ndarray | np.bool_) and flag.size == 1 and flag.item() is True)
