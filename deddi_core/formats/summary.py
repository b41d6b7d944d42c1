"""What an input holds, as JSON values: its channels with their roles, and its hits with their checks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from deddi_core.checks.verdict import Check, check_hit
from deddi_core.formats.dispatch import naming
from deddi_core.formats.meaning.directions import dofs_of
from deddi_core.formats.meaning.drive import told_by
from deddi_core.formats.meaning.roles import assign
from deddi_core.formats.meaning.scales import scales
from deddi_core.formats.meaning.stored import as_stored, traces_of
from deddi_core.formats.options import Reading, from_keywords
from deddi_core.formats.reading import file_hits, session_hits
from deddi_core.formats.recording import Recording, Trace
from deddi_core.progress import Progress, silent
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.text import file_name

Facts = dict[str, Any]


def summarise(paths: Sequence[Path], options: Mapping[str, Any], progress: Progress = silent) -> Facts:
    """Return the facts of one input, or of several files joined. `options` are the keywords of `read`."""
    with naming(*paths):
        reading, wanted = from_keywords(options)
    facts = {"input": " + ".join(map(file_name, paths)), "layout": "", "skipped": [], "problems": []}
    if len(paths) == 1 and paths[0].is_dir():
        return facts | _session(paths[0], reading, wanted, progress)
    return facts | _files(paths, reading, wanted, progress)


def _files(paths: Sequence[Path], reading: Reading, wanted: Sequence[int] | None, progress: Progress) -> Facts:
    """Return the format, the channels and the checked hits of a file, or of several joined."""
    facts: Facts = {}

    def describe(recording: Recording) -> None:
        facts.update(format=recording.format, layout=recording.layout, skipped=list(recording.skipped))
        facts["channels"] = _channels(recording.traces, reading, reading)

    hits = file_hits(paths, reading, wanted, describe)
    if facts and not reading.responses:
        _mark_left_out(facts["channels"], hits[0])
    checked = []
    for done, hit in enumerate(hits):
        progress(done / len(hits), f"Checking hit {hit.number}")
        checked.append(_hit(hit))
    return (facts or {"format": "DEDDI hit", "channels": _stored_channels(hits[0], Reading())}) | {"hits": checked}


def _mark_left_out(channels: list[Facts], hit: Hit) -> None:
    """Mark the idle axes of triaxial sensors as unused. They are known only once the hits are made."""
    responses = sorted((channel for channel in channels if channel["dof"]), key=lambda channel: channel["dof"])
    if len(responses) == hit.dofs:
        return
    kept = {channel.name: n for n, channel in enumerate(hit.channels[-hit.dofs :], 1)}
    for channel in responses:
        channel["dof"] = kept.get(channel["name"])
        if channel["dof"] is None:
            channel.update(role="unused", quantity=None, role_from=None, scale=None, unit_from=None)


def _session(folder: Path, reading: Reading, wanted: Sequence[int] | None, progress: Progress) -> Facts:
    """Return a session's channels, its checked hits with their notes, and its damaged files."""
    from deddi_core.sessions.session import Session  # loads h5py, which a text file does not need

    checked: list[Facts] = []
    with Session.open(folder) as session:
        problems = list(session.problems)
        for hit in session_hits(session, reading, wanted, problems):
            progress(len(checked) / len(wanted or session.entries), f"Checking hit {hit.number}")
            facts = _hit(hit, session.settings.masses, session.settings.force_dof)
            checked.append(facts | {"note": session.entry(hit.number).note})
        channels = _stored_channels(session.load(hit.number), reading)
        return {"format": "DEDDI session", "channels": channels, "problems": problems, "hits": checked}


def _stored_channels(hit: Hit, reading: Reading) -> list[Facts]:
    return _channels(traces_of(hit), as_stored(hit, reading), reading)


def _channels(traces: Sequence[Trace], reading: Reading, given: Reading) -> list[Facts]:
    """Return each channel's facts. `given` holds the user's options, and `reading` also a session's."""
    roles = assign(traces, reading)
    to_si = dict(zip(roles.rows, scales(traces, roles, reading)[0], strict=True))
    placed = dofs_of(traces)
    dofs = {place: dof for dof, place in enumerate(roles.responses, 1)}
    named = dict.fromkeys(dofs, "response") | {roles.force: "base" if roles.base else "force"}
    sources = {
        n: source if not source.startswith("--") or getattr(given, source[2:]) is not None else "the session"
        for n, source in roles.sources.items()
    }
    return [
        {
            "column": n + 1,
            "name": trace.name,
            "unit": trace.unit,
            "role": named.get(n, "time" if trace.kind == "time" else "unused"),
            "dof": dofs.get(n),
            "point": placed[n].point,
            "direction": placed[n].direction,
            "quantity": roles.quantity if n in dofs else None,
            "role_from": sources.get(n, told_by(trace) if trace.kind == "time" else None),
            "scale": to_si[n].factor if n in to_si else None,
            "unit_from": to_si[n].source if n in to_si else None,
            "angular": n in dofs and to_si[n].angular,
        }
        for n, trace in enumerate(traces)
    ]


def _hit(hit: Hit, masses: Sequence[float] = (), force_dof: int | None = None) -> Facts:
    """Return a hit's facts with the results of its checks."""
    report = check_hit(hit, masses, force_dof)
    return {
        "number": hit.number,
        "sample_rate": float(hit.sample_rate),
        "rate_from": hit.metadata.get("rate_from", "the device"),
        "run": hit.metadata.get("run", ""),
        "start": hit.metadata.get("start_s", 0.0),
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
    if hit.base:
        return "base"
    return "driven" if is_driven(hit) else "hit"


def _check(check: Check) -> Facts:
    value = float(check.value) if check.value is not None and math.isfinite(check.value) else None
    return asdict(check) | {"value": value, "reading": check.reading}
