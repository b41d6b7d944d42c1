"""Which of a file's arrays are signals on one time base, and which of their axes count channels and runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, timing, units
from deddi_core.formats.limits import MAX_CHANNELS, check_channel_count
from deddi_core.formats.recording import Recording, Run, Screen, Trace, listed, spectra
from deddi_core.formats.runs import alike, end_to_end, side_by_side, with_time_found
from deddi_core.formats.units import MEASURED
from deddi_core.formats.variables import Variable, Variables, is_stand_in


def arrange(tree: Mapping[str, Any], screen: Screen) -> Recording:
    found = Variables()
    found.add_struct(tree)
    clocks = [variable for variable in found.arrays if _is_clock(variable)]
    groups: list[Run] = []
    for (clock, *_), members in _grouped(found, clocks).items():
        if clock and len({other.name for other in clocks if other.scope == clock.scope}) > 1:
            clock, members = _without_suffix(clock, members)
        groups += _runs(clock, members, _rate(members[0], found.scalars), found.skipped)
    if not groups:
        if found.spectra:
            raise spectra(listed(found.spectra))
        passed = f" Passed over: {listed(found.skipped)}." if found.skipped else ""
        raise DeddiError(f"it holds no signals. Save the time, force and responses as numeric arrays.{passed}")
    runs, others = alike(side_by_side(groups))
    screen(runs[0].traces)
    measured = [name for name in others if labels.kind_named(name) in MEASURED]
    warnings = [f"Channels that are not on the time base of the rest are left out: {listed(measured)}."] * bool(
        measured
    )
    skipped = (
        found.skipped + [f"{name} (a spectrum)" for name in found.spectra] + [f"{n} (not in every run)" for n in others]
    )
    return Recording(end_to_end(runs), tuple(warnings), tuple(dict.fromkeys(skipped)), "\n".join(found.texts))


def _kind(variable: Variable) -> str:
    return Trace(variable.name, variable.unit, variable.values).kind


def _grouped(found: Variables, clocks: Sequence[Variable]) -> dict[tuple[Any, ...], list[Variable]]:
    """The signals by their clock, place and length. Those that lie along a frequency axis go to the spectra."""
    axes = [variable for variable in found.arrays if _is_frequency_axis(variable)]
    groups = defaultdict(list)
    for variable in found.arrays:
        if variable in clocks:
            continue
        clock, axis = _nearest(variable, clocks), _nearest(variable, axes)
        if variable in axes or (axis and (not clock or _kinship(variable, axis)[0] > _kinship(variable, clock)[0])):
            found.spectra.append(variable.name)
        else:
            groups[clock, variable.scope, variable.index, max((clock or variable).values.shape)].append(variable)
    return groups


def _is_clock(variable: Variable) -> bool:
    return _kind(variable) == "time" or (labels.words(variable.name)[:1] == ["t"] and _rises(variable))


def _is_frequency_axis(variable: Variable) -> bool:
    """A rising `f` is frequency, and not force."""
    return (_kind(variable) == "frequency" or variable.name.casefold() == "f") and _rises(variable)


def _rises(variable: Variable) -> bool:
    values = variable.values
    return values.ndim == 1 and (is_stand_in(values) or bool((values[1:] > values[:-1]).all()))


def _nearest(variable: Variable, axes: Sequence[Variable]) -> Variable | None:
    fitting = [
        axis
        for axis in axes
        if max(axis.values.shape) in variable.values.shape and variable.index[: len(axis.index)] == axis.index
    ]
    return max(fitting, key=lambda axis: _kinship(variable, axis), default=None)


def _kinship(variable: Variable, other: Variable) -> tuple[int, int, int]:
    """How near two variables are: in the tree of structs, in that of cells, and in how their names end."""
    shared = _shared(variable.scope, other.scope)
    return 2 * shared - len(other.scope), len(other.index), len(_suffix(variable.name, other.name))


def _suffix(one: str, other: str) -> str:
    return one[len(one) - _shared(one[::-1], other[::-1]) :]


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    """The length of the start that two sequences have in common."""
    differing = (n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _without_suffix(clock: Variable, members: list[Variable]) -> tuple[Variable, list[Variable]]:
    """`t_a, x_a` and `t_b, x_b` are two runs of `t, x`."""
    suffix = min((_suffix(clock.name, member.name) for member in members), key=len)
    renamed = [replace(v, name=v.name.removesuffix(suffix).rstrip("_") or v.name) for v in (clock, *members)]
    return renamed[0], renamed[1:]


def _rate(variable: Variable, scalars: Sequence[Variable]) -> float | None:
    stated = [
        scalar
        for scalar in scalars
        if (labels.is_rate(scalar.name) or labels.is_step(scalar.name))
        and 0 < scalar.values < np.inf
        and variable.index[: len(scalar.index)] == scalar.index
    ]
    scalar = max(stated, key=lambda scalar: _kinship(variable, scalar), default=None)
    if scalar is None:
        return None
    if labels.is_rate(scalar.name):
        return float(scalar.values) * (units.factor(scalar.unit, "frequency") or 1)
    step = float(scalar.values) * (units.factor(scalar.unit, "time") or 1)
    return timing.rate_from_step(step, step * 1e-7)[0]


def _runs(clock: Variable | None, members: Sequence[Variable], rate: float | None, skipped: list[str]) -> Iterator[Run]:
    samples = max((clock or members[0]).values.shape)
    signals = [_samples_first(v, samples) for v in ([clock] if clock else []) + [*members]]
    count = _run_count(signals)
    cubes = []
    for signal in signals:
        cube = _cube(signal, count)
        if cube is not None and cube.shape[1] <= MAX_CHANNELS:
            cubes.append((signal, cube))
        elif cube is not None and (_kind(signal) in MEASURED or len(members) == 1):
            check_channel_count(cube.shape[1])
        elif _kind(signal) in MEASURED:
            raise DeddiError(
                f"{signal.name!r} is {' × '.join(map(str, signal.values.shape))}, which does not suit {count} runs. "
                "Save the force as samples × runs and the responses as samples × channels × runs."
            )
        else:
            skipped.append(f"{signal.name} (another shape)")
    for run in range(count if cubes else 0):
        traces = [trace for signal, cube in cubes for trace in _traces(signal, cube[:, :, run])]
        yield Run(with_time_found(traces), rate)


def _samples_first(signal: Variable, samples: int) -> Variable:
    """Runs × channels × samples is the usual order reversed, as NumPy and HDF5 have it."""
    values = signal.values
    axis = values.shape.index(samples)
    if values.ndim == 3 and axis == 1 and values.shape[0] == values.shape[2] and _kind(signal) in MEASURED:
        raise DeddiError(
            f"{signal.name!r} is {' × '.join(map(str, values.shape))}, so its channels cannot be told from its runs. "
            "Save the responses as samples × channels × runs."
        )
    return replace(signal, values=values.T if axis == values.ndim - 1 else np.moveaxis(values, axis, 0))


def _run_count(signals: Sequence[Variable]) -> int:
    """A force has one column per run; failing that, runs are the responses' third axis."""
    for signal in signals:
        if _kind(signal) == "force" and signal.values.ndim <= 2:
            return signal.values[0].size
    return next((s.values.shape[2] for s in signals if s.values.ndim == 3 and _kind(s) in MEASURED), 1)


def _cube(signal: Variable, runs: int) -> np.ndarray | None:
    """The values as samples × channels × runs, or None if they have no such shape."""
    values = signal.values
    if values.ndim == 1 and (runs == 1 or _is_clock(signal)):
        return np.broadcast_to(values[:, None, None], (len(values), 1, runs))
    if values.ndim == 2 and (runs == 1 or values.shape[1] == runs):
        return values[:, :, None] if runs == 1 else values[:, None, :]
    if values.ndim == 3 and runs in values.shape[1:]:
        return values if values.shape[2] == runs else values.swapaxes(1, 2)
    return None


def _traces(signal: Variable, columns: np.ndarray) -> Iterator[Trace]:
    count = columns.shape[1]
    for n in range(count):
        name, unit = signal.name + str(n + 1) * (count > 1), signal.unit
        if len(signal.column_names) == count:
            name, labelled = labels.split_label(signal.column_names[n])
            unit = labelled or unit
        if len(signal.column_units) == count:
            unit = units.tidy(signal.column_units[n]) or unit
        declared = _kind(signal) if _kind(signal) in MEASURED and not Trace(name, unit).kind else ""
        yield Trace(name, unit, np.asarray(columns[:, n], dtype=np.float64), declared)
