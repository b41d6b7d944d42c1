"""Putting a file's groups of channels together into runs that all have the same channels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.formats import labels
from deddi_core.formats.meaning.continuation import end_to_end
from deddi_core.formats.meaning.extent import extent, same_time_base, simultaneous
from deddi_core.formats.meaning.repeats import has_force, sensors_named, unfolded
from deddi_core.formats.meaning.specimens import of_one_specimen
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Recording, Run, channel_list, listed, quoted, spectra
from deddi_core.formats.request import Request
from deddi_core.formats.units import MEASURED


def combined(recording: Recording, request: Request) -> Recording:
    """Return the recording with its groups of channels put together as runs."""
    recording = _without_spectra(recording)
    groups = [part for run in recording.runs if run.signals for part in unfolded(run)]
    if not groups:
        raise DeddiError(
            f"it has no response channel. Export the signals beside the time. {channel_list(recording.traces)}"
        )
    runs = _side_by_side(sensors_named(_spelled_alike(groups), request))
    runs, warnings = of_one_specimen(runs, request)
    kept, passed = _alike(runs, _best_described(runs, request, warnings))
    request.screen(kept[0].traces)
    if measured := [name for name, matters in passed.items() if matters]:
        warnings.append(
            f"Channels that are not in every run, or not on its time base, are left out: {listed(measured)}."
        )
    skipped = (*recording.skipped, *(f"{name} (not in every run)" for name in passed))
    joined = end_to_end(kept)
    whole = [run for run in joined if run.samples >= FEWEST_RUN_SAMPLES] or joined
    if len(whole) < len(joined):
        warnings.append(f"{len(joined) - len(whole)} runs of under {FEWEST_RUN_SAMPLES} samples are left out.")
    return replace(
        recording, runs=tuple(whole), warnings=(*recording.warnings, *warnings), skipped=tuple(dict.fromkeys(skipped))
    )


def _without_spectra(recording: Recording) -> Recording:
    """Return the recording without the groups that hold only spectra, or lie under a name such as "FFT"."""
    named = [run for run in recording.runs if any(map(labels.names_spectrum, run.place))]
    passed = named if len(named) < len(recording.runs) else []
    for run in recording.runs:
        kinds = {trace.kind for trace in run.signals}
        if kinds & {"spectrum", "frequency"} and kinds <= {"spectrum", "frequency", "other"}:
            passed.append(run)
    kept = tuple(run for run in recording.runs if run not in passed)
    names = list(dict.fromkeys(trace.name for run in passed for trace in run.signals))
    if passed and not kept:
        raise DeddiError(f"{spectra(listed(names))} {channel_list(recording.traces)}")
    return replace(recording, runs=kept, skipped=(*recording.skipped, *(f"{name} (a spectrum)" for name in names)))


def _spelled_alike(groups: Sequence[Run]) -> list[Run]:
    """Return the groups with one spelling for names that differ only in letter case or in spacing."""
    first: dict[frozenset[str], dict[str, str]] = {}
    found = []
    for group in groups:
        keys = {trace: "".join(labels.words(trace.name)) for trace in group.signals}
        names = first.setdefault(frozenset(keys.values()), {key: trace.name for trace, key in keys.items()})
        if len(names) == len(keys) > 1:
            traces = tuple(replace(t, name=names[keys[t]]) if t in keys else t for t in group.traces)
            group = replace(group, traces=traces)
        found.append(group)
    return found


def _side_by_side(groups: Sequence[Run]) -> list[Run]:
    """Return the groups, with those merged that were recorded together and share no channel name."""
    forces = [{*group.place} for group in groups if has_force(group)]
    # The names that tell one force from another tell the runs, or the specimens, apart.
    run_names = set().union(*forces) - set.intersection(*forces) if forces else set()
    merged: list[Run] = []
    for group in groups:
        own = run_names.intersection(group.place)
        for n, run in enumerate(merged):
            other = run_names.intersection(run.place)
            if (own <= other or other <= own) and {*run.names}.isdisjoint(group.names) and _belong(run, group):
                merged[n] = _merged(run, group, run_names)
                break
        else:
            merged.append(group)
    return merged


def _belong(one: Run, other: Run) -> bool:
    """Return whether two groups were recorded together. One of unknown kind must also have the same rate."""
    first, second = one.signals[0], other.signals[0]
    if same_time_base(first, second):
        return True
    a, b = extent(first), extent(second)
    # Steps that are written to four digits agree within a thousandth.
    same_rate = abs(a.step / b.step - 1) < 1e-3 if a.step and b.step else a.samples == b.samples
    both_known = bool(_measured(one) and _measured(other))
    return (same_rate or both_known) and simultaneous(one, other)


def _merged(one: Run, other: Run, run_names: set[str]) -> Run:
    """Return two groups as one, with one time column, which comes first if only the second group has it."""
    clocks = [trace for trace in other.traces if trace.kind == "time"]
    clocks = [] if any(trace.kind == "time" for trace in one.traces) else clocks
    place = [
        part
        for part in dict.fromkeys((*one.place, *other.place))
        if part in run_names or part in {*one.place} & {*other.place}
    ]
    added = [trace for trace in other.traces if trace.kind != "time"]
    return Run((*clocks, *one.traces, *added), tuple(place), one.recorded_at or other.recorded_at)


def _best_described(runs: Sequence[Run], request: Request, warnings: list[str]) -> Run:
    """Return the run whose channels are read. Among records that say nothing of themselves, the user may choose."""
    best = max(runs, key=lambda run: (len(_measured(run)), bool(run.signals[0].clock), run.samples * len(run.traces)))
    records = {run.names[0]: run for run in (*runs, best) if run.signals[0].clock}
    if _measured(best) or len(records) < 2:
        return best
    doubt = f"{quoted(list(records))} are records with time bases of their own"
    taken = request.settle(doubt, {name: f"only {name!r}" for name in records}, best.names[0])
    warnings.append(f"{doubt}; only {taken!r} is read (see --choose).")
    return records[taken]


def _alike(runs: Sequence[Run], best: Run) -> tuple[list[Run], dict[str, bool]]:
    """Return the runs that have the channels of `best`; and the others' names, with whether they matter."""
    needed = {*(_measured(best) or best.names)}
    kept = [run for run in runs if needed <= {*run.names}]
    shared = {*best.names}.intersection(*(run.names for run in kept))
    passed = {
        _placed_name(trace.name, run, shared): trace.kind in MEASURED or trace.name in shared
        for run in runs
        for trace in run.signals
        if trace.name not in shared or run not in kept
    }
    if any([trace.name for trace in run.traces] != [trace.name for trace in best.traces] for run in kept):
        kept = [_ordered(run, best, shared) for run in kept]
    return kept, passed


def _placed_name(name: str, run: Run, shared: set[str]) -> str:
    return f"{run.place[-1]}/{name}" if name in shared and run.place else name


def _ordered(run: Run, like: Run, shared: set[str]) -> Run:
    """Return the run with its channels in the order of those of `like`, matched by name."""
    by_name = {trace.name: trace for trace in run.signals}
    if len(by_name) < len(run.signals):
        raise DeddiError(f"its runs differ in their channels, and some names repeat: {listed(run.names)}. Rename them.")
    traces = [by_name[t.name] if t.is_signal else t for t in like.traces if not t.is_signal or t.name in shared]
    return replace(run, traces=tuple(traces))


def _measured(run: Run) -> list[str]:
    return [trace.name for trace in run.signals if trace.kind in MEASURED or labels.kind_hinted(trace.name)]
