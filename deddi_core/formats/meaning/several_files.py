"""Several files: as the channels of one recording, or as hits whose responses must be in one order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from deddi_core.errors import DeddiError
from deddi_core.formats import labels
from deddi_core.formats.meaning.cross_axes import with_responses
from deddi_core.formats.meaning.extent import extent, is_dated
from deddi_core.formats.recording import Recording, Run, Trace, listed, quoted
from deddi_core.records.hit import Hit


def joined(recordings: Sequence[Recording]) -> Recording:
    """Return the files' columns, one file after another. A name that several have gets its file's name before it."""
    if len({len(recording.runs) for recording in recordings}) > 1:
        counts = listed([f"{recording.origin} has {len(recording.runs)}" for recording in recordings])
        raise DeddiError(f"the files differ in their number of runs ({counts}). Join the files of one recording.")
    repeated = {name for name, n in Counter(name for r in recordings for name in {*r.runs[0].names}).items() if n > 1}
    dated = [is_dated(recording.runs[0]) for recording in recordings]
    runs = []
    for parts in zip(*(recording.runs for recording in recordings), strict=True):
        traces = []
        for recording, run, has_date in zip(recordings, parts, dated, strict=True):
            named = [_named(trace, recording, repeated) for trace in run.traces]
            if has_date and not all(dated):
                named = [_from_zero(trace, run) for trace in named]
            traces += named
        runs.append(Run(tuple(traces), parts[0].place, parts[0].recorded_at))
    warnings = [warning for recording in recordings for warning in recording.warnings]
    if not all(dated):
        warnings.append("The files carry no common date, so they are joined as if their clocks had started together.")
    return Recording(
        tuple(runs),
        tuple(warnings),
        tuple(name for recording in recordings for name in recording.skipped),
        recordings[0].description,
        " and ".join(dict.fromkeys(filter(None, (recording.layout for recording in recordings)))),
        " and ".join(dict.fromkeys(recording.format for recording in recordings)),
        " + ".join(recording.origin for recording in recordings),
    )


def _named(trace: Trace, recording: Recording, repeated: set[str]) -> Trace:
    if not trace.is_signal or trace.name not in repeated:
        return trace
    return replace(trace, name=f"{PurePath(recording.origin).stem} {trace.name}", declared=trace.kind)


def _from_zero(trace: Trace, run: Run) -> Trace:
    first = run.signals[0]
    return replace(trace, start=(trace.start or 0.0) - (extent(first).start or 0.0)) if trace.is_signal else trace


def in_one_order(hits: Sequence[Hit]) -> list[Hit]:
    """Return each hit's responses in the order of the first hit's, matched by name."""
    return [in_order_of(hit, hits[0]) for hit in hits]


def in_order_of(hit: Hit, first: Hit) -> Hit:
    """Return the hit with its responses in the order of the first's, matched by their DOFs or else by their names."""
    if hit.dofs != first.dofs:
        return hit
    if _is_placed(first) and _is_placed(hit):
        if {*hit.response_dofs} != {*first.response_dofs}:
            moved = f"Its sensors are not at the points and directions of those of {first.origin}."
            return replace(hit, warnings=(*hit.warnings, moved))
        rows = {dof: row for row, dof in enumerate(hit.response_dofs)}
        order = [rows[dof] for dof in first.response_dofs]
        return hit if order == sorted(order) else with_responses(hit, order)
    wanted, own = _names(first), _names(hit)
    if own == wanted:
        return hit
    if sorted(own) == sorted(wanted) and len({*own}) == len(own):
        return with_responses(hit, [own.index(name) for name in wanted])
    theirs, ours = (quoted([channel.name for channel in each.channels[-each.dofs :]]) for each in (first, hit))
    if any(name in wanted and wanted[n] != name for n, name in enumerate(own)):
        raise DeddiError(
            f"{hit.label}: its responses are {ours}, but those of {first.label} are {theirs}. "
            "Choose responses that all files have (--responses), or rename them."
        )
    return replace(hit, warnings=(*hit.warnings, f"{ours} are taken as {theirs} of {first.origin}, in that order."))


def _is_placed(hit: Hit) -> bool:
    """Return whether each response states a DOF of its own."""
    return len({channel.dof for channel in hit.channels[-hit.dofs :] if channel.dof.point}) == hit.dofs


def _names(hit: Hit) -> list[str]:
    return [" ".join(labels.words(channel.name)) for channel in hit.channels[-hit.dofs :]]
