"""The channels of LabVIEW measurement files. Each segment is a run, or continues the one before."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, rates
from deddi_core.formats.containers import cells
from deddi_core.formats.containers.lvm import Segment, segments
from deddi_core.formats.containers.table import Dialect, Table
from deddi_core.formats.layouts.columns import timed
from deddi_core.formats.recording import Recording, Run, Trace, spectra, truncated
from deddi_core.formats.request import Request

_STEP = re.compile(r"\d+[.,]?\d*([eE][+-]?\d{1,3})?")


def read(path: Path, request: Request) -> Recording:
    """Return one group for each segment, with the time at which it starts."""
    warnings: list[str] = []
    found = [(_run(segment, request, warnings), _clocks(segment, 1)) for segment in segments(path)]
    # LabVIEW advances each segment's X0, or its time of day, or both.
    by_offset = len({offset for _, (_, offset) in found}) > 1
    runs = tuple(_started(run, offset if by_offset else time) for run, (time, offset) in found)
    return Recording(runs, tuple(dict.fromkeys(warnings)))


def _started(run: Run, start: float) -> Run:
    """Return the run with its segment's start, unless a time column already holds that."""
    traces = (t if t.clock or t.start is None else replace(t, start=start + t.start) for t in run.traces)
    return replace(run, traces=tuple(traces))


def _run(segment: Segment, request: Request, warnings: list[str]) -> Run:
    """Return a segment's channels with their samples, held to the count that its header declares."""
    if any(name.casefold().startswith("freq") for name in segment.fields.get("x_dimension", ())):
        raise spectra("its X_Dimension is Frequency")
    traces = _channels(segment)
    request.screen(list(traces.values()))
    # Old files do not state their decimal mark.
    marks = [*segment.fields.get("decimal_separator", ()), *segment.first.split(segment.separator)[: max(traces) + 1]]
    decimal = "," if "," in "".join(marks) else "."
    table = Table(Dialect(segment.separator, decimal, tuple(traces))).read(segment.lines, segment.number)
    filled = {n: replace(t, samples=table.columns[n], fault=table.faults.get(n, "")) for n, t in traces.items()}
    samples = len(table.columns[max(traces)])
    declared = max((int(count) for count in segment.fields.get("samples", ()) if count.isdecimal()), default=0)
    if samples + len(table.cautions) < declared and table.ends_in_mid_number:
        raise truncated(
            f"the segment at line {segment.number} has {samples} of the {declared} samples that it declares"
        )
    warnings += table.cautions
    if declared and samples % declared and not table.cautions:
        warnings.append(
            f"The segment at line {segment.number} has {samples} rows, and declares blocks of {declared}: "
            "rows were deleted, or the file is cut short."
        )
    # The X columns of further channels are not counted among the columns.
    clocked = dict(zip(filled, timed(list(filled.values())), strict=True))
    return Run(tuple(trace for n, trace in clocked.items() if not n or trace.is_signal))


def _channels(segment: Segment) -> dict[int, Trace]:
    """Return the channels by column. A signal's start counts from its time column, or from the first channel."""
    has_time = bool(cells.split(segment.first, segment.separator)[0])
    traces: dict[int, Trace] = {}
    clock = 0
    for column, label in enumerate(segment.fields["x_value"], 1):
        if label.casefold() == "x_value":
            clock = column
        elif label.casefold() not in ("comment", "") and segment.cell("samples", column) != "0":
            name, unit = labels.with_unit(label, segment.cell("y_unit_label", column))
            stated = _rates(segment, column)
            if has_time:  # with no timing, the X column may count samples
                traces.setdefault(clock, Trace("time", "s" if stated else "", declared="time"))
            time, offset = _clocks(segment, column)
            first_time, first_offset = _clocks(segment, clock + 1)
            lag = offset - first_offset or time - first_time
            traces[column] = Trace(name, unit, rates=stated, start=lag, unit_from="its Y_Unit_Label or its name")
    if not traces:
        raise DeddiError("the row that starts with X_Value names no channel with samples. Export the file again.")
    return _own_steps(traces)


def _own_steps(traces: dict[int, Trace]) -> dict[int, Trace]:
    """Return the channels without a lone X column if their steps differ: it is only the first channel's."""
    steps = {n: trace.rates[0].hertz for n, trace in traces.items() if trace.rates}
    if sum(trace.kind == "time" for trace in traces.values()) == 1 and len({*steps.values()}) > 1:
        return {n: trace for n, trace in traces.items() if trace.kind != "time"}
    return traces


def _rates(segment: Segment, column: int) -> tuple[rates.Rate, ...]:
    written = segment.cell("delta_x", column)
    step = cells.number(written) if _STEP.fullmatch(written) else None
    if not step or step == rates.LABVIEW_UNTIMED_STEP:
        return ()
    return (rates.from_step(step, cells.resolution(written), "its Delta_X"),)


def _clocks(segment: Segment, column: int) -> tuple[float, float]:
    """Return a channel's time of day and its X0, in s. Where a header gives only one, it serves all channels."""
    time, offset = (segment.cell(key, column) or segment.cell(key, 1) for key in ("time", "x_0"))
    return cells.time_of_day(time) or 0.0, cells.number(offset) or 0.0
