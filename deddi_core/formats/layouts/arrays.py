"""Named arrays in general: which of them are signals on one time base, and what else says when they were sampled."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns, properties, rates
from deddi_core.formats.containers.tree import Tree
from deddi_core.formats.layouts import axes, neighbours
from deddi_core.formats.layouts.clocks import time_unit
from deddi_core.formats.layouts.columns import timed
from deddi_core.formats.layouts.variables import VALUES, Variable, Variables
from deddi_core.formats.limits import MAX_CHANNELS, check_channel_count
from deddi_core.formats.recording import Recording, Run, Trace, listed, spectra
from deddi_core.formats.request import Request
from deddi_core.formats.units import MEASURED


def arranged(tree: Tree, request: Request) -> Recording:
    """Return the groups of signals in a tree that no known program wrote."""
    found = Variables()
    found.add_struct(tree)
    pairs = [variable for variable in found.arrays if _is_time_and_value(variable)]
    groups = [_on_own_time(variable, found) for variable in pairs]
    found.arrays = [variable for variable in found.arrays if variable not in pairs]
    clocks = [variable for variable in found.arrays if _is_clock(variable)]
    for (clock, _, _, _, stated), members in _grouped(found, clocks).items():
        place = (*members[0].scope, *(f"#{n + 1}" for n in members[0].index))
        if clock and len({other.name for other in clocks if other.scope == clock.scope}) > 1:
            suffix, clock, members = _without_suffix(clock, members)
            if suffix:
                place += (suffix,)
        runs = list(_runs(clock, members, found.skipped, request))
        for n, traces in enumerate(runs, 1):
            own_place = (*place, f"run {n}") if len(runs) > 1 else place
            groups.append(Run(tuple(map(_started_once, timed(traces, stated))), own_place))
    if not groups:
        if found.spectra:
            raise spectra(listed(found.spectra))
        passed = f" Passed over: {listed(found.skipped)}." if found.skipped else ""
        raise DeddiError(f"it holds no signals. Save the time, force and responses as numeric arrays.{passed}")
    skipped = found.skipped + [f"{name} (a spectrum)" for name in found.spectra]
    return Recording(tuple(groups), (), tuple(skipped), "\n".join(found.texts))


def _is_time_and_value(variable: Variable) -> bool:
    """Return whether an array is one signal with its own time, in two columns or two rows."""
    values = variable.values
    if values.ndim != 2 or min(values.shape) != 2 or variable.kind == "time":
        return False
    if neighbours.column_names((*variable.own, *variable.shared), 2):
        return False
    time = axes.samples_first(variable, max(values.shape))[:, 0]
    return patterns.rises_evenly(time) and not patterns.counts(time)


def _on_own_time(variable: Variable, found: Variables) -> Run:
    """Return an array of times and values as a group of one signal."""
    time, values = axes.samples_first(variable, max(variable.values.shape)).T
    marker, rest = labels.run_marker(variable.name)
    signal = replace(variable, name=rest or "response", values=values, alias=f"{variable.name}2")
    traces = [Trace("time", "", np.asarray(time, dtype=np.float64), "time"), *_traces(signal, values[:, None])]
    stated = variable.rates or _rates(variable, _rate_settings(found), found.arrays)
    place = (*variable.scope, *(f"#{n + 1}" for n in variable.index), *filter(None, [marker]))
    return Run(timed(traces, stated), place)


def _rate_settings(found: Variables) -> list[Variable]:
    return [scalar for scalar in found.scalars if rates.parse_name(scalar.name)]


def _started_once(trace: Trace) -> Trace:
    """Return the trace without its stated start, if its time vector already begins with that."""
    if not (trace.clock and trace.start):
        return trace
    seconds = time_unit(trace.clock)[0] or 1
    return replace(trace, start=None) if np.isclose(trace.clock.samples[0] * seconds, trace.start) else trace


def _grouped(found: Variables, clocks: Sequence[Variable]) -> dict[tuple[Any, ...], list[Variable]]:
    """Return the signals by their clock, place, length and rates.

    Those that lie along a frequency axis go to the spectra.
    """
    frequencies = [variable for variable in found.arrays if _is_frequency_axis(variable)]
    settings = _rate_settings(found)
    decimations = {f"the variable {s.name}": float(s.values) for s in found.scalars if rates.names_decimation(s.name)}
    groups = defaultdict(list)
    for variable in found.arrays:
        if variable in clocks:
            continue
        clock, axis = _nearest(variable, clocks), _nearest(variable, frequencies)
        nearer = axis and (not clock or _closeness(variable, axis)[0] > _closeness(variable, clock)[0])
        if variable in frequencies or nearer:
            found.spectra.append(variable.name)
        else:
            samples = max((clock or variable).values.shape)
            stated = variable.rates or _rates(variable, settings, found.arrays)
            stated += tuple(rates.decimated(stated, decimations))
            groups[clock, variable.scope, variable.index, samples, stated].append(variable)
    return groups


def _is_clock(variable: Variable) -> bool:
    return variable.kind == "time" or (labels.words(variable.name)[:1] == ["t"] and _rises(variable))


def _is_frequency_axis(variable: Variable) -> bool:
    """Return whether an array is a frequency axis. A rising `f` is frequency, and not force."""
    return (variable.kind == "frequency" or variable.name.casefold() == "f") and _rises(variable)


def _rises(variable: Variable) -> bool:
    values = variable.values
    return values.ndim == 1 and (patterns.is_stand_in(values) or bool((values[1:] > values[:-1]).all()))


def _nearest(variable: Variable, candidates: Sequence[Variable]) -> Variable | None:
    fitting = [
        axis
        for axis in candidates
        if max(axis.values.shape) in variable.values.shape and variable.index[: len(axis.index)] == axis.index
    ]
    return max(fitting, key=lambda axis: _closeness(variable, axis), default=None)


def _closeness(variable: Variable, other: Variable) -> tuple[int, int, int]:
    """Return how near two variables are: among the structs, among the cells, and in how their names end."""
    shared = _shared(variable.scope, other.scope)
    return 2 * shared - len(other.scope), len(other.index), len(_suffix(variable.name, other.name))


def _suffix(one: str, other: str) -> str:
    return one[len(one) - _shared(one[::-1], other[::-1]) :]


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    """Return the length of the start that two sequences have in common."""
    differing = (n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _without_suffix(clock: Variable, members: list[Variable]) -> tuple[str, Variable, list[Variable]]:
    """Return a set's suffix, and its variables without it: `t_a, x_a` is a set, but `t_acc, acc` is none."""
    suffix = min((_suffix(clock.name, member.name) for member in members), key=len)
    if not suffix.strip("_") or any(member.name == suffix.lstrip("_") for member in members) or clock.name == "time":
        return "", clock, members
    renamed = [replace(v, name=v.name.removesuffix(suffix).rstrip("_") or v.name, alias=v.name) for v in members]
    return suffix.strip("_"), replace(clock, name=clock.name.removesuffix(suffix).rstrip("_") or "t"), renamed


def _rates(variable: Variable, settings: Sequence[Variable], arrays: Sequence[Variable]) -> tuple[rates.Rate, ...]:
    """Return the nearest rates in the tree.

    Among them, fs_low is that of acc_low, and of no array with another name.
    """
    reaching = [s for s in settings if variable.index[: len(s.index)] == s.index and _stated(s)]
    closest = max((_closeness(variable, setting)[:2] for setting in reaching), default=None)
    near = [setting for setting in reaching if _closeness(variable, setting)[:2] == closest]
    own = [setting for setting in near if _is_named_for(setting, variable)]
    if own:
        return tuple(replace(rate, owner="") for rate in map(_stated, own) if rate)
    free = [setting for setting in near if not any(_is_named_for(setting, other) for other in arrays)]
    return tuple(filter(None, map(_stated, free or near)))


def _stated(setting: Variable) -> rates.Rate | None:
    name = ".".join((*setting.scope, setting.name))
    return rates.stated(setting.name, float(setting.values), setting.unit, f"the variable {name}")


def _is_named_for(setting: Variable, variable: Variable) -> bool:
    parts = rates.parse_name(setting.name)
    further = {*parts.before, *parts.after} if parts else set()
    return bool(further) and further <= {*labels.words(variable.name)}


def _runs(
    clock: Variable | None, members: list[Variable], skipped: list[str], request: Request
) -> Iterator[list[Trace]]:
    """Yield each run's channels. The runs are the force's columns, or else lie along an axis of the responses."""
    samples = max((clock or members[0]).values.shape)
    alone = len(members) == 1
    force = next((axes.samples_first(s, samples) for s in members if s.kind == "force" and s.values.ndim <= 2), None)
    force_has_runs = force is not None and force.ndim > 1
    # Among others, an array of three axes that does not say what it holds is not asked about.
    of_three_axes = {
        signal: axes.runs_last(signal, samples, force, request)
        for signal in members
        if signal.values.ndim == 3 and (signal.kind in MEASURED or alone or force_has_runs)
    }
    count = next((values.shape[2] for values in of_three_axes.values()), 1) if force is None else force[0].size
    usable = []
    for signal in [clock, *members] if clock else members:
        stored = of_three_axes.get(signal, axes.samples_first(signal, samples))
        values = _by_channel_and_run(stored, count, is_clock=signal is clock)
        if _suits(signal, values, count, alone, skipped) and values is not None:
            usable.append((signal, values))
    if usable:
        for run in range(count):
            yield [trace for signal, values in usable for trace in _traces(signal, values[:, :, run])]


def _suits(signal: Variable, values: np.ndarray | None, runs: int, alone: bool, skipped: list[str]) -> bool:
    """Return whether an array has a usable shape. If not, refuse a force or a response, and pass over any other."""
    if values is not None and (signal.kind in MEASURED or alone):
        check_channel_count(values.shape[1])
    if values is None and signal.kind in MEASURED:
        raise DeddiError(
            f"{signal.name!r} is {axes.size_of(signal)}, which does not suit {runs} runs. "
            "Save the force as samples × runs and the responses as samples × channels × runs."
        )
    if values is None or values.shape[1] > MAX_CHANNELS:
        skipped.append(f"{signal.name} (another shape)")
        return False
    return True


def _by_channel_and_run(values: np.ndarray, runs: int, is_clock: bool) -> np.ndarray | None:
    """Return the values as samples × channels × runs, or None if they have no such shape."""
    if values.ndim == 1 and (runs == 1 or is_clock):
        return np.broadcast_to(values[:, None, None], (len(values), 1, runs))
    if values.ndim == 2 and (runs == 1 or values.shape[1] == runs):
        return values[:, :, None] if runs == 1 else values[:, None, :]
    return values if values.ndim == 3 and values.shape[2] == runs else None


def _traces(signal: Variable, columns: np.ndarray) -> Iterator[Trace]:
    """Yield each column with the name, the unit and the calibration that are stated for it."""
    count = columns.shape[1]
    # Beside several vectors, a setting with one value is not that of each.
    listing = (*signal.own, *signal.shared) if count > 1 else signal.own
    names = neighbours.column_names(listing, count) if count > 1 or signal.name.casefold() in VALUES else []
    for n in range(count):
        name, unit = labels.split_label(names[n]) if names and names[n] else (_column_name(signal, n, count), "")
        samples = np.asarray(columns[:, n], dtype=np.float64)
        if count > 1 and not (n or names) and signal.kind in MEASURED and patterns.rises_evenly(samples):
            yield Trace("time", "", samples, "time")  # a matrix [t, acc1, acc2]
            continue
        trace = Trace(name, unit, samples, start=signal.start, unit_from=signal.unit_from, alias=signal.alias)
        if count > 1:
            by_column = neighbours.for_column(listing, n, count)
            own = [pair for pair in by_column if properties.concerns(pair[0], signal.name)]
            trace = properties.described(trace, own, source="the setting")
        trace = replace(trace, unit=trace.unit or signal.unit)
        if signal.kind in MEASURED and not trace.kind:
            trace = replace(trace, declared=signal.kind)
        if trace.is_signal:
            trace = properties.described(trace, signal.own, signal.shared, "the setting")
        yield trace


def _column_name(signal: Variable, n: int, count: int) -> str:
    if count == 1:
        return signal.name
    return f"{signal.name} column {n + 1}" if labels.run_marker(signal.name)[0] else f"{signal.name}{n + 1}"
