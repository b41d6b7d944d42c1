"""From a recording to hits: roles, SI units, an even time base, and one hit per impact."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import provenance
from deddi_core.formats.meaning.alignment import aligned
from deddi_core.formats.meaning.directions import dofs_of
from deddi_core.formats.meaning.drive import is_bare_pulse
from deddi_core.formats.meaning.overloads import flag_columns
from deddi_core.formats.meaning.physics import require_decay_after_pulse
from deddi_core.formats.meaning.plausibility import RateInDoubt
from deddi_core.formats.meaning.roles import Roles, assign
from deddi_core.formats.meaning.scales import require_one_unit, scales
from deddi_core.formats.meaning.timing import Stretch
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Recording, Run, channel_list, listed, quoted
from deddi_core.records.dof import Dof
from deddi_core.records.hit import Channel, Hit, Quantity
from deddi_core.records.split import split_hits
from deddi_core.records.taps import split_taps


@dataclass(frozen=True, eq=False)
class Record:
    """An unbroken stretch of a run, which may hold several impacts. It needs the file's arrays no longer."""

    whole: Hit
    lost: Sequence[slice]
    overloaded: np.ndarray  # the samples that a column of the file flags


def make_records(recording: Recording, reading: Reading) -> list[Record]:
    """Return each unbroken stretch of each run, in SI units and not yet split into hits."""
    try:
        roles = assign(recording.traces, reading)
    except DeddiError as error:
        skipped = f" Passed over: {listed(recording.skipped)}." if recording.skipped else ""
        raise DeddiError(f"{error}{skipped}") from None
    _require_one_unit_in_all_runs(recording, roles, reading)
    records: list[Record] = []
    longest = 0.0
    for number, run in enumerate(recording.runs, 1):
        try:
            found = _stretches(run, roles, reading)
            longest = max(longest, *(stretch.start + stretch.samples / stretch.rate for stretch in found))
            cropped = [part for stretch in found if (part := within(stretch, reading.span))]
            records += _records(recording, run, roles, reading, cropped)
        except DeddiError as error:
            raise DeddiError(f"in run {number}, {error}" if len(recording.runs) > 1 else str(error)) from None
    if not records:
        raise outside_span(reading, longest)
    if roles.force is None and reading.force is None and len(records) > 1:
        _require_no_lone_pulse(records)
    return records


def _require_one_unit_in_all_runs(recording: Recording, roles: Roles, reading: Reading) -> None:
    """Refuse a given factor for a channel whose unit differs from run to run."""
    for n in roles.rows:
        if n == roles.force:
            option, given = "--force-scale", reading.force_scale
        elif isinstance(reading.response_scale, tuple):
            option = "--response-scale"
            given = reading.response_scale[roles.responses.index(n) % len(reading.response_scale)]
        else:
            option, given = "--response-scale", reading.response_scale
        if given:
            in_each_run = [run.traces[n] for run in recording.runs]
            require_one_unit(in_each_run, option, "Export the runs in one unit, or apart.")


def _require_no_lone_pulse(records: Sequence[Record]) -> None:
    pulses = [n for n, record in enumerate(records, 1) if all(map(is_bare_pulse, record.whole.responses))]
    if 0 < len(pulses) < len(records):
        raise DeddiError(
            f"record {pulses[0]} of its {len(records)} is a pulse that does not ring, so they may be a force and its "
            "responses, one below another. Put a header above each, or say that they are free decays (--force none)."
        )


def outside_span(reading: Reading, duration: float) -> DeddiError:
    return DeddiError(
        f"fewer than {FEWEST_RUN_SAMPLES} samples lie between {' and '.join(f'{s:g}' for s in reading.span or ())} s. "
        f"The recording lasts {duration:.6g} s, counted from its first sample. Give seconds within that (--span)."
    )


def _stretches(run: Run, roles: Roles, reading: Reading) -> list[Stretch]:
    """Return the stretches, timed from the run's first sample. Any overload flags are their last rows."""
    try:
        found = aligned([*(run.traces[n] for n in roles.rows), *flag_columns(run)], reading.sample_rate)
    except RateInDoubt as error:
        raise DeddiError(f"{error} {channel_list(run.traces)}") from None
    return [replace(stretch, start=stretch.start - found[0].start) for stretch in found]


def within(stretch: Stretch, span: tuple[float, float] | None) -> Stretch | None:
    """Return the part of a stretch that lies in the span; None if that is too short."""
    if span is None:
        return stretch
    # A millionth of a sample, so that a limit which falls on a sample takes it in.
    start, stop = (
        math.ceil(np.clip((limit - stretch.start) * stretch.rate - 1e-6, 0, stretch.samples)) for limit in span
    )
    return stretch.part(start, stop) if stop - start >= FEWEST_RUN_SAMPLES else None


def _records(recording: Recording, run: Run, roles: Roles, reading: Reading, found: list[Stretch]) -> Iterator[Record]:
    """Yield a run's stretches in SI units, each with all that the file says of it and all that had to be assumed."""
    traces = [run.traces[n] for n in roles.rows]
    to_si, assumed = scales(run.traces, roles, reading)
    # A sensor's other axes tell that a letter in its name is an axis, so the channels that are not used count too.
    placed = dofs_of(run.traces)
    channels = tuple(
        Channel(trace.name, trace.full_scale and trace.full_scale * abs(scale.factor), dof=placed[n])
        for n, trace, scale in zip(roles.rows, traces, to_si, strict=True)
    )
    simulated, ac_corner = provenance.recall(recording.description)
    dofs = len(roles.responses)
    overloads = [f"In {trace.name!r}, {trace.marks}." for trace in traces if trace.marks]
    if flagged := [trace.name for trace in traces if trace.overloaded]:
        overloads.append(f"The file says that {quoted(flagged)} overloaded.")
    for stretch in found:
        rows = stretch.rows[: len(traces)]
        flags = stretch.rows[len(traces) :]
        responses = np.array(rows[-dofs:])
        responses *= [[scale.factor] for scale in to_si[-dofs:]]
        facts = {
            "format": recording.format,
            "start_s": stretch.start,
            "rate_from": stretch.source,
            "angular": [scale.angular for scale in to_si[-dofs:]],
        }
        whole = Hit(
            stretch.rate,
            responses,
            None if roles.force is None else _scaled(rows[0], to_si[0].factor),
            cast(Quantity, roles.quantity),
            channels=channels,
            ac_corner=ac_corner,
            origin=recording.origin,
            simulated=simulated,
            recorded_at=run.recorded_at,
            flags=("overload",) if flagged else (),
            warnings=(*recording.warnings, *roles.warnings, *assumed, *overloads, *stretch.warnings),
            metadata=facts | ({"run": " ".join(run.place)} if len(recording.runs) > 1 and run.place else {}),
            base=roles.base,
            point="" if roles.force is None else _point_name(channels[0].dof),
        )
        if not traces[0].clock:
            require_decay_after_pulse(whole)
        yield Record(whole, stretch.lost, np.flatnonzero(sum(np.abs(row) > 0.5 for row in flags)))


def _point_name(dof: Dof) -> str:
    """Return the struck point as a user would write it: "2Z" for the positive direction, where that reads back."""
    if not dof.point:
        return ""
    short = dof.point + dof.axis
    return short if Dof.parse(short) == dof else str(dof)


def _scaled(row: Array, factor: float) -> Array:
    """Return the row itself where that holds nothing else in memory."""
    alone = not isinstance(row.base, np.ndarray) or row.base.nbytes == row.nbytes
    return row if factor == 1 and alone else row * factor


def make_hits(records: Sequence[Record]) -> list[Hit]:
    """Return every hit in the records, numbered from 1."""
    return [replace(hit, number=n) for n, hit in enumerate((hit for record in records for hit in _hits(record)), 1)]


def _hits(record: Record) -> Iterator[Hit]:
    """Yield the hits in a record, each flagged if it has lost samples or an overload."""
    hit = record.whole
    if hit.base:
        parts = [slice(0, hit.samples)]
    elif hit.force is None:
        parts = split_taps(hit.responses, hit.sample_rate)
    else:
        parts = split_hits(hit.force, hit.responses, hit.sample_rate)
    for whole in parts:
        part = _unbroken(whole, record.lost, None if hit.base else hit.force)
        flags = set(hit.flags)
        if part != whole:
            flags.add("lost_samples")
        if ((record.overloaded >= part.start) & (record.overloaded < part.stop)).any():
            flags.add("overload")
        yield replace(
            hit,
            responses=hit.responses[:, part],
            force=None if hit.force is None else hit.force[part],
            flags=tuple(sorted(flags)),
            metadata={**hit.metadata, "start_s": hit.metadata["start_s"] + part.start / hit.sample_rate},
        )


def _unbroken(part: slice, lost: Sequence[slice], force: Array | None) -> slice:
    """Return the side of any gap that has the pulse, or else the longest: a hit is never stitched together."""
    gaps = [gap for gap in lost if part.start < gap.stop and gap.start < part.stop]
    edges = zip([part.start, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), part.stop], strict=True)
    sides = [slice(start, stop) for start, stop in edges if start < stop] or [slice(part.start, part.start + 1)]
    return max(sides, key=lambda side: side.stop - side.start if force is None else np.ptp(force[side]))
