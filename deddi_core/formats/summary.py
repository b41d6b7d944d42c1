"""What an input holds, as JSON values: its channels with their roles, and its hits with their checks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from deddi_core.checks.verdict import Check, check_hit
from deddi_core.formats.assembly import traces_of
from deddi_core.formats.dispatch import naming
from deddi_core.formats.options import Reading
from deddi_core.formats.reading import file_hits, session_hits
from deddi_core.formats.recording import Trace
from deddi_core.formats.roles import assign
from deddi_core.progress import Progress, silent
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit

Facts = dict[str, Any]


def summarise(path: Path, options: Mapping[str, Any], progress: Progress = silent) -> Facts:
    """`options` are the keyword arguments of `read`."""
    with naming(path):
        reading = Reading(**{key: value for key, value in options.items() if key != "hits"})
    summary = _session if path.is_dir() else _file
    return {"input": str(path), "skipped": [], "problems": []} | summary(path, reading, options.get("hits"), progress)


def _file(path: Path, reading: Reading, wanted: Sequence[int] | None, progress: Progress) -> Facts:
    recording, hits = file_hits(path, reading, wanted)
    checked = []
    for done, hit in enumerate(hits):
        progress(done / len(hits), f"Checking hit {hit.number}")
        checked.append(_hit(hit))
    if recording is None:
        return {"format": "DEDDI hit", "channels": _channels(traces_of(hits[0]), Reading()), "hits": checked}
    channels = _channels(recording.traces, reading)
    return {"format": recording.format, "channels": channels, "skipped": list(recording.skipped), "hits": checked}


def _session(folder: Path, reading: Reading, wanted: Sequence[int] | None, progress: Progress) -> Facts:
    from deddi_core.sessions.session import Session  # loads h5py, which a text file does not need

    checked: list[Facts] = []
    with Session.open(folder) as session:
        problems = list(session.problems)
        for hit in session_hits(session, reading, wanted, problems):
            progress(len(checked) / len(wanted or session.entries), f"Checking hit {hit.number}")
            facts = _hit(hit, session.settings.masses, session.settings.force_dof)
            checked.append(facts | {"note": session.entry(hit.number).note})
        channels = _channels(traces_of(session.load(hit.number)), reading)
        return {"format": "DEDDI session", "channels": channels, "problems": problems, "hits": checked}


def _channels(traces: Sequence[Trace], reading: Reading) -> list[Facts]:
    roles = assign(traces, reading)
    dofs = {place: dof for dof, place in enumerate(roles.responses, 1)}
    named = dict.fromkeys(dofs, "response") | {roles.force: "base" if roles.base else "force"}
    return [
        {
            "column": n + 1,
            "name": trace.name,
            "unit": trace.unit,
            "role": named.get(n, "time" if trace.kind == "time" else "unused"),
            "dof": dofs.get(n),
            "quantity": roles.quantity if n in dofs else None,
        }
        for n, trace in enumerate(traces)
    ]


def _hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Facts:
    report = check_hit(hit, masses, force_dof)
    return {
        "number": hit.number,
        "sample_rate": float(hit.sample_rate),
        "samples": hit.samples,
        "duration": hit.duration,
        "quantity": hit.quantity,
        "dofs": hit.dofs,
        "kind": _kind(hit),
        "point": hit.point,
        "peak_force": report.peak_force,
        "verdict": report.verdict,
        "problems": list(report.problems),
        "checks": [_check(check) for check in report.checks],
        "warnings": list(hit.warnings),
        "included": hit.metadata.get("included", report.verdict != "reject"),
        "note": "",
        "simulated": hit.simulated,
        "origin": hit.origin,
        "recorded_at": hit.recorded_at,
    }


def _kind(hit: Hit) -> str:
    if hit.force is None:
        return "free decay"
    return "base" if hit.base else "driven" if is_driven(hit) else "hit"


def _check(check: Check) -> Facts:
    value = float(check.value) if check.value is not None and math.isfinite(check.value) else None
    return asdict(check) | {"value": value, "reading": check.reading}
