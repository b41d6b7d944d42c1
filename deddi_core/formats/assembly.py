"""From a recording to hits: roles, SI units, an even time base, and one hit per impact."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import provenance, timing, units
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import FEWEST_SAMPLES, Recording, Run, Trace, channel_list, listed
from deddi_core.formats.roles import Roles, assign, factors
from deddi_core.records.hit import SI_UNITS, Channel, Hit, Quantity
from deddi_core.records.split import split_hits

PLAUSIBLE_RATES = (5.0, 1e6)  # Hz; outside them, a time column with no unit is hardly in seconds
SLOW_RATE = 50.0  # Hz; below it, such a column may well be in ms
RATES_AGREE = 0.02  # a header's step, rounded to two digits, is this near to the time column's


def make_hits(recording: Recording, reading: Reading) -> list[Hit]:
    """Every hit in the recording, numbered from 1."""
    try:
        roles = assign(recording.traces, reading)
    except DeddiError as error:
        skipped = f" Passed over: {listed(recording.skipped)}." if recording.skipped else ""
        raise DeddiError(f"{error}{skipped}") from None
    hits: list[Hit] = []
    for number, run in enumerate(recording.runs, 1):
        try:
            hits += _run_hits(recording, run, roles, reading)
        except DeddiError as error:
            raise DeddiError(f"in run {number}, {error}" if len(recording.runs) > 1 else str(error)) from None
    return [replace(hit, number=number) for number, hit in enumerate(hits, 1)]


def _run_hits(recording: Recording, run: Run, roles: Roles, reading: Reading) -> Iterator[Hit]:
    run = _without_padding(run, roles)
    if run.samples < FEWEST_SAMPLES:
        raise DeddiError(
            f"the record is too short to be an impact test: it has {run.samples} samples. "
            "Export the whole decay, with one row per sample."
        )
    traces = [run.traces[n] for n in roles.rows]
    rows = np.array([_finite(trace) for trace in traces])
    scales, assumed = factors(run.traces, roles, reading)
    rows *= np.array(scales)[:, None]
    channels = tuple(
        Channel(trace.name, trace.full_scale and trace.full_scale * abs(scale))
        for trace, scale in zip(traces, scales, strict=True)
    )
    simulated, ac_corner = provenance.recall(recording.description)
    rate_given = bool(reading.sample_rate)
    of_file = [warning for warning in recording.warnings if not (rate_given and "--sample-rate" in warning)]
    for stretch in _stretches(run, rows, reading.sample_rate):
        force, responses = (None, stretch.rows) if roles.force is None else (stretch.rows[0], stretch.rows[1:])
        whole_record = force is None or roles.base
        parts = [slice(0, responses.shape[1])] if whole_record else split_hits(stretch.rows[0], responses, stretch.rate)
        for whole in parts:
            part = _unbroken(whole, stretch.lost, force)
            yield Hit(
                stretch.rate,
                responses[:, part],
                None if force is None else force[part],
                cast(Quantity, roles.quantity),
                channels=channels,
                ac_corner=ac_corner,
                origin=recording.origin,
                simulated=simulated,
                recorded_at=run.recorded_at,
                flags=("lost_samples",) * (part != whole),
                warnings=(*of_file, *roles.warnings, *assumed, *stretch.warnings),
                metadata={"format": recording.format, "start_s": stretch.start + part.start / stretch.rate},
                base=roles.base,
                point=traces[0].point if roles.force is not None else "",
            )


def _without_padding(run: Run, roles: Roles) -> Run:
    """Runs of unequal length share one array by ending in NaN."""
    used = [run.traces[n] for n in roles.rows]
    if not run.samples or any(trace.fault or not np.isnan(trace.samples[-1]) for trace in used):
        return run
    padding = np.logical_and.reduce([np.isnan(trace.samples) for trace in used])
    stop = run.samples - int(padding[::-1].argmin())
    return replace(run, traces=tuple(replace(trace, samples=trace.samples[:stop]) for trace in run.traces))


def _unbroken(part: slice, lost: Sequence[slice], force: Array | None) -> slice:
    """A hit is never stitched across a gap: it keeps the side with the pulse, or else the longest."""
    gaps = [gap for gap in lost if part.start < gap.stop and gap.start < part.stop]
    edges = zip([part.start, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), part.stop], strict=True)
    sides = [slice(start, stop) for start, stop in edges if start < stop] or [slice(part.start, part.start + 1)]
    return max(sides, key=lambda side: side.stop - side.start if force is None else np.ptp(force[side]))


def _finite(trace: Trace) -> Array:
    if not (finite := np.isfinite(trace.samples)).all():
        where = trace.fault or f"sample {int(finite.argmin()) + 1} is NaN or infinite"
        raise DeddiError(
            f"channel {trace.name!r} lacks {np.count_nonzero(~finite)} of its values: {where}. "
            "Repair the file, or choose other channels (--force, --responses)."
        )
    return trace.samples


def _stretches(run: Run, rows: Array, given_rate: float | None) -> list[timing.Stretch]:
    clock, rate = run.time, given_rate or run.rate
    if clock is None or (given_rate and not np.isfinite(clock.samples).all()):
        if rate is None:
            raise DeddiError(
                f"it has no time column and states no sample rate. Give one (--sample-rate). {channel_list(run.traces)}"
            )
        return [timing.Stretch(rate, rows)]
    _require_one_clock(run, clock)
    seconds = units.factor(clock.unit, "time")
    found = timing.stretches(_finite(clock) * (seconds or 1), rows, given_rate)
    if given_rate:
        return found
    return [_reconciled(stretch, clock, run, in_seconds=seconds is not None) for stretch in found]


def _require_one_clock(run: Run, clock: Trace) -> None:
    """Some programs give each channel a time column of its own."""
    for other in run.traces:
        is_twin = other.kind == "time" and (other.unit, other.declared) == (clock.unit, clock.declared)
        elapsed = [trace.samples[-1] - trace.samples[0] for trace in (clock, other)]
        if is_twin and elapsed[1] > 0 and abs(elapsed[1] - elapsed[0]) > 2 * abs(elapsed[0]) / run.samples:
            raise DeddiError(
                f"the time columns {clock.name!r} and {other.name!r} differ. Export all channels on one time base."
            )


def _reconciled(stretch: timing.Stretch, clock: Trace, run: Run, in_seconds: bool) -> timing.Stretch:
    """Weigh the time column's rate against the header's, and against what its unit may be."""
    if run.rate and abs(stretch.rate / run.rate - 1) <= RATES_AGREE:
        return stretch
    low, high = PLAUSIBLE_RATES
    if not in_seconds and (clock.unit or not low <= stretch.rate <= high or run.rate):
        if run.rate:
            warning = f"{clock.label!r} is not in seconds, so the header's rate, {run.rate:.7g} Hz, is used."
            return replace(stretch, rate=run.rate, warnings=(*stretch.warnings, warning))
        raise DeddiError(
            f"the unit of the time column {clock.label!r} is unclear: it rises by {1 / stretch.rate:.4g} a sample. "
            f"Label it, as in 'time (ms)', or give the rate (--sample-rate). {channel_list(run.traces)}"
        )
    if run.rate:
        warning = f"The header says {run.rate:.7g} Hz, but the time column, which is used, {stretch.rate:.7g} Hz."
    elif not in_seconds and stretch.rate < SLOW_RATE:
        warning = f"The time has no unit; in seconds it gives only {stretch.rate:.4g} Hz (see --sample-rate)."
    else:
        return stretch
    return replace(stretch, warnings=(*stretch.warnings, warning))


def reread(hit: Hit, reading: Reading) -> Hit:
    """A stored hit with the reading options applied."""
    if reading == Reading():
        return hit
    traces = traces_of(hit)
    if hit.base and reading.base is None and reading.force is None:
        reading = replace(reading, base=1)
    roles = assign(traces, reading)
    scales, assumed = factors(traces, roles, reading)
    rows = np.array([traces[n].samples * scale for n, scale in zip(roles.rows, scales, strict=True)])
    channels = [(hit.channels[n], abs(scale)) for n, scale in zip(roles.rows, scales, strict=True)]
    return replace(
        hit,
        sample_rate=reading.sample_rate or hit.sample_rate,
        force=None if roles.force is None else rows[0],
        responses=rows[-len(roles.responses) :],
        quantity=cast(Quantity, roles.quantity),
        channels=tuple(replace(c, full_scale=c.full_scale and c.full_scale * scale) for c, scale in channels),
        warnings=(*hit.warnings, *assumed),
        base=roles.base,
    )


def traces_of(hit: Hit) -> Sequence[Trace]:
    kinds = ["acceleration" if hit.base else "force"] * (hit.force is not None) + [hit.quantity] * hit.dofs
    described = zip(hit.channels, kinds, hit.rows, strict=True)
    return [Trace(channel.name, SI_UNITS[kind], row, declared=kind) for channel, kind, row in described]
