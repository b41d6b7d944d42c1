"""Universal Files: the time responses among the datasets 58 and 58b, as channels and runs."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, rates, units
from deddi_core.formats.containers import cells, uff, uff_codes
from deddi_core.formats.containers.uff import Content, Function
from deddi_core.formats.containers.uff_codes import FunctionType, QuantityCode
from deddi_core.formats.recording import Recording, Run, Trace, listed, spectra
from deddi_core.formats.request import Request
from deddi_core.records.hit import SI_UNITS


def read(path: Path, request: Request) -> Recording:
    """Return the file's time responses, each as a group of its own under the number of its run."""
    with uff.opened(path) as content:
        found = list(uff.functions(content))
        records = [function for function in found if is_time_record(function)]
        others = [function.titles[0] or "unnamed" for function in found if not is_time_record(function)]
        if not records:
            if any(function.function_type == FunctionType.FRF for function in found):
                raise DeddiError(f"{spectra(listed(others))} For the modes alone, `deddi modes` takes these FRFs.")
            if others:
                raise spectra(listed(others))
            raise DeddiError("it has no dataset 58, so no signals. Export the time responses as dataset 58 or 58b.")
        named = [dict(zip(members, _described(members), strict=True)) for members in _by_run(records)]
        if len({trace.dof for members in named for trace in members.values() if trace.kind == "force"}) > 1:
            named = [_with_one_hammer(members) for members in named]
        request.screen(list(named[0].values()))
        runs = [
            replace(_loaded(content, *pair), place=(f"run {n}",))
            for n, members in enumerate(named, 1)
            for pair in members.items()
        ]
    skipped = tuple(f"{name} (not a time record)" for name in others)
    return Recording(tuple(runs), (), skipped, "\n".join(records[0].titles))


def _with_one_hammer(members: dict[Function, Trace]) -> dict[Function, Trace]:
    """Return a run's channels with its one force called "force", so that a roving hammer is one channel in all runs."""
    forces = [function for function, trace in members.items() if trace.kind == "force"]
    return members | {forces[0]: replace(members[forces[0]], name="force")} if len(forces) == 1 else members


def is_time_record(function: Function) -> bool:
    abscissa = function.abscissa
    along_frequency = abscissa.code == QuantityCode.FREQUENCY or units.kind_of(abscissa.unit) == "frequency"
    may_be_time = function.function_type in (FunctionType.GENERAL, FunctionType.TIME_RESPONSE)
    return may_be_time and function.form.is_real and not along_frequency


def _is_force(function: Function) -> bool:
    return _trace(function, "").kind == "force"


def _channel_key(function: Function, roving: bool) -> Hashable:
    """Return a key that is equal for the records of one channel in several runs."""
    title = labels.run_marker(function.titles[0])[1]
    if roving and _is_force(function):
        return "force"
    stem = labels.numbering(title)[0] if function.response.node else title
    return function.ordinate, function.response.dof, stem


def _by_run(records: Sequence[Function]) -> list[list[Function]]:
    """Return the records of each run. With no force and no nodes, like records are channels of one run."""
    forces = [n for n, record in enumerate(records) if _is_force(record)]
    # A hammer has moved from point to point if the other channels repeat as often as there are forces.
    repeats = math.gcd(*Counter(_channel_key(record, roving=True) for record in records).values())
    roving = 1 < len(forces) < len(records) and repeats == len(forces)
    counts = Counter(_channel_key(record, roving) for record in records)
    placed = forces or all(record.response.node or labels.run_marker(record.titles[0])[0] for record in records)
    titled = not forces and len({labels.run_marker(record.titles[0])[1] for record in records}) > len(counts)
    runs = math.gcd(*counts.values()) if placed and not titled else 1
    if (
        runs < len(forces)
        and len({_channel_key(records[n], roving=False) for n in forces}) == 1
        and _are_placed(records)
    ):
        raise DeddiError(
            f"its {len(forces)} hits do not all have the same responses, as when a sensor is moved. "
            "Export the hits of one set of sensors to a file of their own."
        )
    placed_so_far: Counter[Hashable] = Counter()
    sets = defaultdict(list)
    for record in records:
        place = _channel_key(record, roving)
        sets[placed_so_far[place] * runs // counts[place]].append(record)
        placed_so_far[place] += 1
    return list(sets.values())


def _are_placed(records: Sequence[Function]) -> bool:
    """Return whether every record states its node, and one at least is a response."""
    return all(record.response.node for record in records) and not all(map(_is_force, records))


def _described(records: Sequence[Function]) -> list[Trace]:
    """Return the channels, under the first kind of name that tells them all apart."""
    titles = [labels.split_label(record.titles[0])[0] for record in records]
    axes = [_ordinate_name(record) for record in records]
    places = [f"{axis} {r.response.node}{r.response.dof.axis}" for axis, r in zip(axes, records, strict=True)]
    numbered = [f"{axis} {n}" for n, axis in enumerate(axes, 1)]
    # A title may count the runs, as in "Hit 2, floor 1", and then the place must serve.
    stable = [title if not re.search(r"(?i)\b(run|hit|avg|average)\b", title) else "" for title in titles]
    names = next(names for names in (stable, places, numbered) if len({*names} - {""}) == len(records))
    return [_trace(record, name) for record, name in zip(records, names, strict=True)]


def _ordinate_name(function: Function) -> str:
    kind = uff_codes.kind_of(function.ordinate.code)
    return function.ordinate.label or (kind if kind in units.MEASURED else "channel")


def _trace(function: Function, name: str) -> Trace:
    """Return the channel that a function describes, without its samples."""
    ordinate = function.ordinate
    unit = ordinate.unit or labels.split_label(function.titles[0])[1]
    labelled = Trace(ordinate.label, unit).kind or labels.kind_named(function.titles[0])
    declared = uff_codes.kind_of(ordinate.code) or (labelled if labelled in SI_UNITS else "")
    return Trace(name, unit, declared=declared, dof=function.response.dof, unit_from="its axis label")


def _loaded(content: Content, function: Function, trace: Trace) -> Run:
    """Return one channel with its samples and its time base. With no unit of its own, it takes that of dataset 164."""
    time, samples = uff.values(content, function)
    if function.response.sense < 0:
        samples = -samples
    if function.unit_system and not trace.unit and trace.kind in SI_UNITS:
        dof = function.response.dof
        samples = samples / function.unit_system.per_si_unit(trace.kind, dof)
        trace = replace(trace, unit=units.si_unit(trace.kind, angular="R" in dof.axis), unit_from="dataset 164")
    trace = replace(trace, samples=samples)
    time_unit = function.abscissa.unit or "s"
    if time is not None:
        clock = Trace("time", time_unit, time, declared="time")
        return Run((clock, replace(trace, clock=clock)))
    seconds = units.factor(time_unit, "time") or 1
    step, start = ((cells.number(written) or 0.0) * seconds for written in (function.step, function.start))
    rate = rates.from_step(step, cells.resolution(function.step) * seconds, "its abscissa increment")
    return Run((replace(trace, rates=(rate,), start=start),))
