"""Channels that a file has several times over: are they the runs of one sensor, or several sensors in one run?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels
from deddi_core.formats.meaning.extent import extent, is_dated, simultaneous
from deddi_core.formats.recording import Run, Trace, quoted
from deddi_core.formats.request import Request

RUNS, SENSORS = "runs", "sensors"


def has_force(run: Run) -> bool:
    return any(trace.kind == "force" for trace in run.traces)


def counts_runs(part: str) -> bool:
    """Return whether a part of a place is a run's name, as "Hit 2" is."""
    return bool(labels.run_marker(part)[0])


def unfolded(run: Run) -> list[Run]:
    """Return runs that lie side by side in one table, each as a group of its own."""
    return _by_marker(run) or _by_period(run) or [run]


def _by_marker(run: Run) -> list[Run]:
    """Return the runs in columns such as "Run 1: force, Run 2: force". A column with no run serves all."""
    marked = [(*labels.group_marker(trace.name), trace) for trace in run.traces]
    markers = list(dict.fromkeys(marker for marker, _, trace in marked if marker and trace.is_signal))
    if len(markers) < 2 or any(trace.kind == "force" and not marker for marker, _, trace in marked):
        return []
    runs = []
    for marker in markers:
        members = [(rest, trace) for own, rest, trace in marked if own in ("", marker)]
        traces = [_renamed(trace, rest or trace.kind or "response") for rest, trace in members]
        runs.append(Run(tuple(traces), (*run.place, marker), run.recorded_at))
    return runs


def _renamed(trace: Trace, label: str) -> Trace:
    name, unit = (label, trace.unit) if trace.unit else labels.split_label(label)
    return replace(trace, name=name, unit=unit, alias=trace.alias or trace.name)


def _by_period(run: Run) -> list[Run]:
    """Return the runs in columns such as "t, force, acc, t, force, acc", or "t.1, force.1" from pandas."""
    names = [_without_copy_number(trace, run.signals) for trace in run.signals]
    period = len({*names})
    # Oscilloscopes call every channel "Value".
    are_runs = has_force(run) or len({trace.clock for trace in run.signals}) > 1 or all(t.kind for t in run.signals)
    if period == len(names) or names != names[:period] * (len(names) // period) or not are_runs:
        return []
    runs = []
    for number, start in enumerate(range(0, len(names), period), 1):
        signals = run.signals[start : start + period]
        clocks = [signals[0].clock] if signals[0].clock else []
        renamed = map(_renamed, signals, names)
        runs.append(Run((*clocks, *renamed), (*run.place, f"set {number}"), run.recorded_at))
    return runs


def _without_copy_number(trace: Trace, others: Sequence[Trace]) -> str:
    if trace.name.rpartition(".")[2].strip().isdecimal():
        stem = trace.name.rpartition(".")[0].strip()
        if any(other.name == stem for other in others):
            return stem
    return trace.name


def sensors_named(groups: Sequence[Run], request: Request) -> list[Run]:
    """Return the groups. Where those with the same channels are sensors, each channel takes its group's name."""
    groups = _forces_named(groups)
    counts = Counter(name for group in groups for name in {*_responses(group)})
    forces = [group for group in groups if has_force(group)]
    runs = max(len(forces), 1)
    like = [group for group in groups if any(counts[name] > runs for name in _responses(group))]
    if not like:
        return list(groups)
    # What is left of a place, without the parts that all share and those that count runs, may name a sensor.
    common = set.intersection(*({*group.place} for group in like))
    of_runs = {part for group in forces for part in group.place} if len(forces) > 1 else set()
    own = {g: [p for p in dict.fromkeys(g.place) if p not in common | of_runs and not counts_runs(p)] for g in like}
    repeated = {part for group in like for part in group.place if part in of_runs or counts_runs(part)}
    names = list(dict.fromkeys(" ".join(parts) for parts in own.values()))
    if len(names) < 2 or (len(forces) > 1 and len(names) == len(like)):
        if len(forces) > 1 and not any(has_force(group) for group in like):
            raise DeddiError(
                f"it has {len(like)} records of {quoted(_responses(like[0]))} for {len(forces)} of the force. "
                "Give each sensor a name of its own."
            )
        return list(groups)
    # They are sensors only if those of the first run were recorded together.
    first = [g for g in like if repeated.intersection(g.place) == repeated.intersection(like[0].place)]
    together = len(first) > 1 and all(simultaneous(first[0], group) for group in first)
    if not (together and (forces or _are_sensors(first, [own[g] for g in first], request))):
        return list(groups)
    return [_named_after(group, own[group]) if group in own else group for group in groups]


def _forces_named(groups: Sequence[Run]) -> list[Run]:
    """Return the groups, with a force renamed if it shares a name, such as Voltage, with the responses."""
    taken = {name for group in groups for name in _responses(group)}

    def named(trace: Trace) -> Trace:
        return replace(trace, name=f"force {trace.name}") if trace.kind == "force" and trace.name in taken else trace

    return [group if _responses(group) else replace(group, traces=tuple(map(named, group.traces))) for group in groups]


def _responses(group: Run) -> list[str]:
    return [trace.name for trace in group.signals if trace.kind not in ("force", "other")]


def _are_sensors(groups: Sequence[Run], places: Sequence[list[str]], request: Request) -> bool:
    """Return whether like groups are sensors, where there is no force to count the runs by."""
    names = [" ".join(parts) for parts in places]
    sensors = all(labels.names_sensor(part) for parts in places for part in parts)
    if any(map(labels.names_specimen, names)) or len({extent(group.signals[0]).samples for group in groups}) > 1:
        return sensors
    if sensors or all(map(is_dated, groups)):
        return True
    one, other = (group.signals[0].clock for group in groups[:2])
    own_time = one and other and not np.may_share_memory(one.samples, other.samples)
    if own_time and all(name.startswith("#") for name in names):
        return False  # a list of records, each with its own time
    doubt = f"{quoted(names)} each hold {quoted(_responses(groups[0]))}, and may be runs or sensors"
    readings = {RUNS: f"{len(names)} free decays, one after another", SENSORS: f"{len(names)} sensors in one decay"}
    return request.settle(doubt, readings) == SENSORS


def _named_after(group: Run, parts: Sequence[str]) -> Run:
    """Return a sensor's group with these parts of its place moved into the names of its responses."""
    owner = " ".join(parts).replace("#", "")

    def named(trace: Trace) -> Trace:
        name = f"{trace.name} {owner}" if owner.isdecimal() else f"{owner} {trace.name}"
        if trace.alias and trace.alias != trace.name:
            name = trace.alias
        return replace(
            trace, name=name.strip(), declared=trace.kind if trace.kind != Trace(name).kind else trace.declared
        )

    traces = tuple(named(trace) if trace.name in _responses(group) else trace for trace in group.traces)
    return Run(traces, tuple(part for part in group.place if part not in parts), group.recorded_at)
