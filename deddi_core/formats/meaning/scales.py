"""What turns each channel into SI units. Angles become radians, and stay angles."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns, units
from deddi_core.formats.meaning.roles import Roles
from deddi_core.formats.options import Factor, Reading
from deddi_core.formats.properties import with_unit_of_kind
from deddi_core.formats.recording import Trace, listed, quoted
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import SI_UNITS

ANGLE_WORDS = frozenset({"angle", "angular", "winkel", "theta", "phi", "rotation", "gyro", "gyroscope"})


@dataclass(frozen=True)
class Scale:
    factor: float
    source: str  # for people
    angular: bool


def scales(traces: Sequence[Trace], roles: Roles, reading: Reading) -> tuple[list[Scale], list[str]]:
    """Return the scale of each of `roles.rows`, and what had to be assumed."""
    warnings: list[str] = []
    responses = [traces[n] for n in roles.responses]
    found = _scales(responses, roles.quantity, reading.response_scale, "--response-scale", warnings)
    if roles.force is not None:
        found.insert(0, drive_scale(traces[roles.force], roles.kinds[0], reading, warnings))
    return found, warnings


def drive_scale(trace: Trace, kind: str, reading: Reading, warnings: list[str]) -> Scale:
    return _scales([trace], kind, reading.force_scale, "--force-scale", warnings)[0]


def require_one_unit(traces: Sequence[Trace], option: str, remedy: str) -> None:
    """Refuse one factor for channels in different units, such as volts and millivolts."""
    stated = {trace.unit: trace for trace in traces if trace.unit}
    if len({_size(unit) for unit in stated}) > 1:
        raise DeddiError(f"one factor ({option}) is given for {listed([t.label for t in stated.values()])}. {remedy}")


def _size(unit: str) -> object:
    """Return a key that is equal for two spellings of one unit, such as V and volts."""
    known = units.parse(unit)
    return known if known and known.factor else unit.casefold().removesuffix("s").removesuffix("olt")


def _scales(
    traces: Sequence[Trace], kind: str, given: Factor | tuple[Factor, ...], option: str, warnings: list[str]
) -> list[Scale]:
    """Return the scale of each channel of one kind. One with no unit is taken as SI, if nothing speaks against it."""
    each = given if isinstance(given, tuple) else (given,) * len(traces)
    if len(each) != len(traces):
        raise DeddiError(f"{len(each)} scales are given for {len(traces)} responses. Give one, or one for each.")
    if given and not isinstance(given, tuple):
        require_one_unit(traces, option, "Give one for each response, as in 0.1,100.")
    traces = [_in_unit(trace, kind, own) for trace, own in zip(traces, each, strict=True)]
    found = [_scale(trace, kind, own, option) for trace, own in zip(traces, each, strict=True)]
    remarks = _remarks(traces, each, option)
    if unknown := [trace for trace, scale in zip(traces, found, strict=True) if scale is None]:
        names = listed([trace.label for trace in unknown])
        si = units.si_unit(kind, angular=all(map(_is_angle, unknown)))
        # The fit finds the force's gain, but nothing can make up for responses in volts.
        not_si = kind != "force" and any(_cannot_be_si(trace, kind) for trace in unknown)
        if not_si or any(scale and not math.isclose(scale.factor, 1) for scale in found):
            refusal = f"no unit of {kind} is stated for {names}. Give the factor to {si} ({option})."
            raise DeddiError(" ".join([refusal, *remarks]))
        warnings.append(f"No unit of {kind} is stated for {names}; the values are taken as {si} (see {option}).")
    warnings += remarks
    return [scale or Scale(trace.gain, "assumed", _is_angle(trace)) for trace, scale in zip(traces, found, strict=True)]


def _in_unit(trace: Trace, kind: str, given: Factor) -> Trace:
    """Return the trace with the unit that the user named, or else with one that the file notes for its kind."""
    if isinstance(given, str) and given != trace.unit:
        return replace(trace, unit=given)
    return with_unit_of_kind(trace, kind)


def _scale(trace: Trace, kind: str, given: Factor, option: str) -> Scale | None:
    """Return the factor to SI; None if the unit is unknown. A given factor replaces both the unit and the gain."""
    if given and not isinstance(given, str):
        return Scale(float(given), option, _is_angle(trace))
    if trace.question:
        raise DeddiError(f"{trace.question}, or give the factor from the file's numbers to SI ({option}).")
    factor = units.factor(trace.unit, kind)
    if kind != "force" and not given and not trace.calibrations and trace.gain == 1 and _is_raw(trace, factor):
        raise DeddiError(
            f"{trace.label!r} holds only whole numbers, as a converter's counts do. "
            f"Give the factor to {SI_UNITS[kind]} ({option})."
        )
    return Scale(trace.gain * factor, trace.unit_from, _is_angle(trace)) if factor else None


def _remarks(traces: Sequence[Trace], given: Sequence[Factor], option: str) -> list[str]:
    """Return a sentence for each thing that the file states of these channels' scales and that is not applied."""
    names = defaultdict(list)
    for trace, factor in zip(traces, given, strict=True):
        if factor is None or isinstance(factor, str):
            for remark in trace.remarks:
                names[remark].append(trace.name)
        elif trace.gain != 1 or trace.question:
            names["the given factor replaces the file's own scaling"].append(trace.name)
    return [f"For {quoted(channels)}, {remark} (see {option})." for remark, channels in names.items()]


def _is_raw(trace: Trace, factor: float | None) -> bool:
    """Return whether a channel holds counts. Whole mm or mg are measured; whole metres, m/s² or g are not."""
    return ((factor or 0) >= 1 or not trace.unit) and patterns.is_whole(trace.samples)


def _cannot_be_si(trace: Trace, kind: str) -> bool:
    """Return whether a response with no usable unit is plainly not in SI units, as one in volts is."""
    if trace.unit:
        return units.kind_of(trace.unit) not in QUANTITIES or units.is_angular(trace.unit)
    # An angle that swings by more than a full turn in radians is in degrees or in counts.
    return kind == "displacement" and _is_angle(trace) and bool(patterns.peak_to_peak(trace.samples) > math.tau)


def _is_angle(trace: Trace) -> bool:
    if units.kind_of(trace.unit):
        return units.is_angular(trace.unit)
    return not ANGLE_WORDS.isdisjoint(labels.words(trace.name))
