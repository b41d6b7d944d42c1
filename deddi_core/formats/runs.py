"""Putting a file's groups of channels together into runs that all have the same channels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.formats import units
from deddi_core.formats.recording import Run, Trace
from deddi_core.formats.units import MEASURED

JOINT_SLACK = 0.01  # of a block's length; the clock that stamps blocks is not the one that samples


def side_by_side(groups: Sequence[Run]) -> list[Run]:
    """Merge groups that share a time base and no channel name."""
    merged: list[Run] = []
    for group in groups:
        own = tuple(trace for trace in group.traces if trace is not group.time)
        names = {trace.name for trace in own}
        for n, run in enumerate(merged):
            if names.isdisjoint(run.names) and _same_clock(run, group):
                merged[n] = replace(run, traces=run.traces + own, rate=run.rate or group.rate)
                break
        else:
            merged.append(group)
    return merged


def _same_clock(one: Run, other: Run) -> bool:
    if one.samples != other.samples or (one.rate and other.rate and not np.isclose(one.rate, other.rate, rtol=1e-6)):
        return False
    if one.time and other.time:
        return np.array_equal(one.time.samples, other.time.samples)
    return one.time is other.time


def alike(runs: Sequence[Run]) -> tuple[list[Run], list[str]]:
    """The runs that have the channels of the most telling one, and the names of the channels passed over."""
    best = max(runs, key=lambda run: (len(_measured(run)), run.time is not None, run.samples * len(run.traces)))
    needed = {*(_measured(best) or best.names)}
    kept = [run for run in runs if needed <= {*run.names}]
    shared = [name for name in best.names if all(name in run.names for run in kept)]
    passed = [name for run in runs for name in run.names if name not in shared or not needed <= {*run.names}]
    if any(run.names != best.names for run in kept):
        kept = [replace(run, traces=tuple(run.traces[run.names.index(name)] for name in shared)) for run in kept]
    return kept, list(dict.fromkeys(passed))


def _measured(run: Run) -> list[str]:
    return [trace.name for trace in run.traces if trace.kind in MEASURED]


def end_to_end(runs: Sequence[Run]) -> tuple[Run, ...]:
    """Join the runs that continue one another: blocks of one continuous recording."""
    chains = [[runs[0]]]
    for run in runs[1:]:
        if _continues(chains[-1][-1], run):
            chains[-1].append(run)
        else:
            chains.append([run])
    return tuple(chain[0] if len(chain) == 1 else _joined(chain) for chain in chains)


def _continues(before: Run, after: Run) -> bool:
    if [trace.label for trace in before.traces] != [trace.label for trace in after.traces] or before.rate != after.rate:
        return False
    if before.time and after.time and before.samples and after.samples:
        time = before.time.samples
        step = (time[-1] - time[0]) / (len(time) - 1) if len(time) > 1 else np.inf
        if 0 < after.time.samples[0] - time[-1] < 1.5 * step:
            return True
    if before.start is None or after.start is None or not before.rate or (before.time and after.time):
        return False
    missing = (after.start - before.start) * before.rate - before.samples
    return abs(missing) <= max(0.5, JOINT_SLACK * before.samples)


def _joined(chain: Sequence[Run]) -> Run:
    traces = tuple(
        replace(
            parts[0],
            samples=np.concatenate([part.samples for part in parts]),
            fault=next((part.fault for part in parts if part.fault), ""),
        )
        for parts in zip(*(run.traces for run in chain), strict=True)
    )
    return replace(chain[0], traces=traces)


def with_time_found(traces: Sequence[Trace]) -> tuple[Trace, ...]:
    """Where no column is called time, mark the first unlabelled ones that keep rising: a row count, or the time."""
    marked = list(traces)
    for n, trace in enumerate(traces):
        if any(other.kind == "time" for other in marked) or (trace.kind and trace.kind not in ("text", "other")):
            break
        if trace.kind or units.parse(trace.unit):
            continue
        steps = np.diff(trace.samples)
        if not steps.size or np.mean(steps >= 0) < 0.99 or np.mean(steps > 0) < 0.05:
            break
        marked[n] = replace(trace, declared="other" if (steps == 1).all() else "time")
    return tuple(marked)
