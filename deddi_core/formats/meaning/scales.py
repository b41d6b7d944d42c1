"""What turns each channel into SI units. Angles become radians, and stay angles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, shapes, units
from deddi_core.formats.meaning.roles import Roles
from deddi_core.formats.options import Factor, Reading
from deddi_core.formats.recording import Trace, listed
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import SI_UNITS

ANGLE_WORDS = frozenset({"angle", "angular", "winkel", "theta", "phi", "rotation", "gyro", "gyroscope"})
WIDEST_SWING = 2 * math.pi  # rad; an angle with no unit that swings further is in degrees or in counts


@dataclass(frozen=True)
class Scale:
    factor: float
    source: str  # for people
    angular: bool


def scales(traces: Sequence[Trace], roles: Roles, reading: Reading) -> tuple[list[Scale], list[str]]:
    """One for each of `roles.rows`, and what had to be assumed."""
    warnings: list[str] = []
    responses = [traces[n] for n in roles.responses]
    found = _scales(responses, roles.quantity, reading.response_scale, "--response-scale", warnings)
    if roles.force is not None:
        found.insert(0, drive_scale(traces[roles.force], roles.kinds[0], reading, warnings))
    return found, warnings


def drive_scale(trace: Trace, kind: str, reading: Reading, warnings: list[str]) -> Scale:
    return _scales([trace], kind, reading.force_scale, "--force-scale", warnings)[0]


def require_one_unit(traces: Sequence[Trace], option: str, remedy: str) -> None:
    """One factor cannot be right for both volts and millivolts."""
    stated = {trace.unit: trace for trace in traces if trace.unit}
    if len({_size(unit) for unit in stated}) > 1:
        raise DeddiError(f"one factor ({option}) is given for {listed([t.label for t in stated.values()])}. {remedy}")


def _size(unit: str) -> object:
    known = units.parse(unit)
    return known if known and known.factor else unit.casefold().removesuffix("s").removesuffix("olt")


def _scales(
    traces: Sequence[Trace], kind: str, given: Factor | tuple[Factor, ...], option: str, warnings: list[str]
) -> list[Scale]:
    each = given if isinstance(given, tuple) else (given,) * len(traces)
    if len(each) != len(traces):
        raise DeddiError(f"{len(each)} scales are given for {len(traces)} responses. Give one, or one for each.")
    if given and not isinstance(given, tuple):
        require_one_unit(traces, option, "Give one for each response, as in 0.1,100.")
    traces = [replace(t, unit=own) if isinstance(own, str) else t for t, own in zip(traces, each, strict=True)]
    stated, each = each, tuple(None if isinstance(own, str) else own for own in each)
    found = [
        float(scale) if scale else units.factor(trace.unit, kind) for trace, scale in zip(traces, each, strict=True)
    ]
    for trace, told, factor in zip(traces, stated, found, strict=True):
        if kind != "force" and not told and _is_raw(trace, factor):
            raise DeddiError(
                f"{trace.label!r} holds only whole numbers, as a converter's counts do. "
                f"Give the factor to {SI_UNITS[kind]} ({option})."
            )
    doubtful = [trace for trace, factor in zip(traces, found, strict=True) if factor is None]
    names = listed([trace.label for trace in doubtful])
    si = (units.SI_ANGULAR if doubtful and all(map(_is_angle, doubtful)) else SI_UNITS)[kind]
    # The fit finds the force's gain, but nothing can make up for responses in volts.
    foreign = kind != "force" and any(_is_foreign(trace, kind) for trace in doubtful)
    if foreign or (doubtful and not np.allclose([factor or 1 for factor in found], 1)):
        raise DeddiError(f"no unit of {kind} is stated for {names}. Give the factor to {si} ({option}).")
    if doubtful:
        warnings.append(f"No unit of {kind} is stated for {names}; the values are taken as {si} (see {option}).")
    return [
        Scale(factor or 1.0, option if scale else trace.unit_from if factor else "assumed", _is_angle(trace))
        for trace, scale, factor in zip(traces, each, found, strict=True)
    ]


def _is_raw(trace: Trace, factor: float | None) -> bool:
    """Whole millimetres or thousandths of g are measured; whole metres, m/s² or g are not."""
    return ((factor or 0) >= 1 or not trace.unit) and shapes.is_whole(trace.samples)


def _is_foreign(trace: Trace, kind: str) -> bool:
    if trace.unit:
        return units.kind_of(trace.unit) not in QUANTITIES or units.is_angular(trace.unit)
    wide = np.fmax.reduce(trace.samples) - np.fmin.reduce(trace.samples) > WIDEST_SWING
    return kind == "displacement" and _is_angle(trace) and bool(wide)


def _is_angle(trace: Trace) -> bool:
    if units.kind_of(trace.unit):
        return units.is_angular(trace.unit)
    return not ANGLE_WORDS.isdisjoint(labels.words(trace.name))
