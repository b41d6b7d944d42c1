"""The point and the direction of each channel, from the file's fields or else from the channel's name."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from deddi_core.formats import labels, units
from deddi_core.formats.recording import Trace
from deddi_core.records.dof import Dof

# An axis with its sense, as in "acc 12:+Z" or "101X-".
_SENSED = re.compile(r"(?i)(.*?)([ :_(]*)(?:([+\-−]R?[XYZ])|(?<![^\W\d_])(R?[XYZ][+\-−]))\)?")
_LONE_AXIS = re.compile(r"(?i)(?<![^\W\d_])[xyz](?![^\W\d_])(?:[ _-]*axis)?")
_JOINED_AXIS = re.compile(r"(?i)[xyz](?![^\W\d_])")  # at the end of a word, as in "accx1"
_GAPS = " :_-.,/()"


def dofs_of(traces: Sequence[Trace]) -> list[Dof]:
    """Return each channel's DOF. Names alone never reverse the samples, so a DOF from a name keeps its minus."""
    hyphen_is_minus = any(re.search(r"(?i)\+R?[XYZ]\)?$", trace.name) for trace in traces)
    stated = [trace.dof or _sensed_dof(trace.name, hyphen_is_minus) for trace in traces]
    named = {n: _sensor_and_axis(trace.name) for n, trace in enumerate(traces) if not stated[n]}
    multiaxial = _multiaxial([dof for dof in named.values() if dof.direction])
    for n, dof in named.items():
        if dof.direction and dof.point.casefold() in multiaxial:
            stated[n] = Dof(dof.point or "sensor", dof.direction)
        elif dof.direction and _names_direction(traces[n], dof):
            stated[n] = Dof("", dof.direction)
    return stated


def _sensed_dof(name: str, hyphen_is_minus: bool) -> Dof:
    """Return the DOF in a name that ends in an axis with its sense; an empty one for any other name."""
    found = _SENSED.fullmatch(name)
    if found is None:
        return Dof()
    before, gap, direction = found[1], found[2], found[3] or found[4]
    if direction.startswith("-") and not (gap or hyphen_is_minus):
        return Dof()  # as in "acc1-x"
    # The force at point 12 and the acceleration at point 12 are at one point.
    first, rest = [*re.split(r"[ _:]+", before, maxsplit=1), ""][:2]
    if first.isalpha() and labels.kind_named(first) in units.MEASURED:
        before = re.sub(r"^(at |@ ?)", "", rest)
    return Dof(before.strip(_GAPS), direction)


def _sensor_and_axis(name: str) -> Dof:
    """Return the name without a letter that may be an axis, and that axis."""
    found = [*_LONE_AXIS.finditer(name)] or [*_JOINED_AXIS.finditer(name)]
    if not found:
        return Dof()
    axis = found[-1]
    before = name[: axis.start()].rstrip(_GAPS)
    after = name[axis.end() :].lstrip(_GAPS)
    return Dof(f"{before} {after}".strip(), axis[0][0])


def _multiaxial(candidates: Sequence[Dof]) -> set[str]:
    """Return the sensors with several axes. One pair, such as x and y, may instead be two DOFs along one line."""
    axes = defaultdict(set)
    for dof in candidates:
        axes[dof.point.casefold()].add(dof.axis)
    alike = Counter(frozenset(own) for own in axes.values())
    return {
        sensor
        for sensor, own in axes.items()
        if len(own) == 3 or (len(own) == 2 and (alike[frozenset(own)] > 1 or labels.names_sensor(sensor)))
    }


def _names_direction(trace: Trace, dof: Dof) -> bool:
    """Return whether a channel's one letter is an axis, as in "Fz" or "acc_z", and no displacement, as in "x1"."""
    if trace.kind == "force" and dof.point.casefold() == "f":
        return True
    return bool(_LONE_AXIS.search(trace.name, 1)) and labels.kind_named(dof.point) in units.MEASURED


def vector_lengths(traces: Sequence[Trace], responses: Sequence[int]) -> list[int]:
    """Return the responses that are the length of a triaxial sensor's vector, which apps add as a fourth column."""
    dofs = dict(zip(responses, dofs_of([traces[n] for n in responses]), strict=True))
    if len({dof.axis for dof in dofs.values() if dof.direction}) < 2:
        return []
    unplaced = [n for n in responses if not dofs[n] and not labels.numbering(traces[n].name)[1]]
    return [n for n in unplaced if not np.any(traces[n].samples < 0)]
