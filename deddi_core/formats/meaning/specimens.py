"""Runs that may be of different structures, which must not go into one fit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from deddi_core.checks.resonances import resonances
from deddi_core.formats import labels, patterns
from deddi_core.formats.meaning.extent import extent
from deddi_core.formats.meaning.repeats import has_force
from deddi_core.formats.recording import Run, listed, quoted
from deddi_core.formats.request import Request
from deddi_core.formats.units import MEASURED, QUANTITIES
from deddi_core.text import counted

ALL = "all"
OTHER_SPECIMEN_RATIO = 1.15  # of two frequencies; at small amplitude, one structure's mode stays within it in all runs


def of_one_specimen(runs: Sequence[Run], request: Request) -> tuple[list[Run], list[str]]:
    """Return the runs under the name that was chosen, or else all; and any warning."""
    tests = [run for run in runs if _has_response(run)] or list(runs)
    tests = [run for run in tests if has_force(run)] or tests
    common = set.intersection(*({*run.place} for run in tests))
    named: dict[str, list[Run]] = defaultdict(list)
    for run in tests:
        named[" ".join(filter(None, (_name(part) for part in run.place if part not in common)))].append(run)
    if len({_channels(run) for run in tests}) > 1:
        return _with_one_set_of_channels(tests, named, request), []
    if len(named) < 2 or "" in named:
        return list(runs), []
    differ_in_words = len({labels.numbering(name)[0] for name in named}) > 1
    doubtful = any(map(labels.names_specimen, named)) or (differ_in_words and _ring_apart(list(named.values())))
    readings = {name: f"only {name!r}" for name in named} | {ALL: "runs of one structure"}
    doubt = f"{quoted(list(named))} may be different specimens"
    taken = request.settle(doubt, readings, "" if doubtful else ALL)
    if taken != ALL:
        return named[taken], []
    if not differ_in_words or request.chosen or request.answers.get(doubt):
        return list(runs), []
    return list(runs), [f"{quoted(list(named))} are read as runs of one structure (see --choose)."]


def _has_response(run: Run) -> bool:
    return any(trace.kind in QUANTITIES or labels.kind_hinted(trace.name) for trace in run.signals)


def _channels(run: Run) -> frozenset[str]:
    return frozenset(t.name for t in run.signals if t.kind in MEASURED or labels.kind_hinted(t.name))


def _with_one_set_of_channels(runs: Sequence[Run], named: Mapping[str, list[Run]], request: Request) -> list[Run]:
    if "" in named or any(len({_channels(run) for run in members}) > 1 for members in named.values()):
        sets = dict.fromkeys(map(_channels, runs))
        named = {f"set {n}": [run for run in runs if _channels(run) == names] for n, names in enumerate(sets, 1)}
    readings = {
        name: f"the {counted(len(members), 'run')} with {listed(members[0].names)}" for name, members in named.items()
    }
    return named[request.settle("its runs differ in their channels, and may be different specimens", readings)]


def _name(part: str) -> str:
    """Return what is left of a place once the count of runs is taken away."""
    if part.startswith(("#", "set ")):
        return ""
    _marker, rest = labels.run_marker(part)
    return rest


def _ring_apart(specimens: Sequence[Sequence[Run]]) -> bool:
    """Return whether the strongest mode of one is missing from another, and the other's from the one."""
    first, *others = (_modes(runs[0]) for runs in specimens)

    def lacks(modes: Sequence[float], mode: float) -> bool:
        return all(max(mode / other, other / mode) > OTHER_SPECIMEN_RATIO for other in modes)

    return any(first and modes and lacks(modes, first[0]) and lacks(first, modes[0]) for modes in others)


def _modes(run: Run) -> list[float]:
    """Return the resonances in Hz, the strongest first, from late in the record, where it is nearest to linear."""
    peaks = []
    for trace in run.signals:
        step, samples = extent(trace).step, trace.samples[: patterns.SAMPLES_AT_A_TIME]
        if trace.kind not in ("force", "other") and step and not patterns.is_stand_in(samples):
            samples = samples[np.isfinite(samples)]
            peaks += resonances(samples[len(samples) // 3 :], 1 / step) or resonances(samples, 1 / step)
    return [frequency for frequency, _ in sorted(peaks, key=lambda peak: -peak[1]) if frequency > 0]
