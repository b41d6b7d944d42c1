"""Overloads that a file marks: by a huge value in place of a sample, or in a column of flags."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from deddi_core.formats.recording import Run, Trace

# A mark is stored as the channel's full scale, at this multiple of its largest true sample. The hits that hold a mark
# then fail the overload check, and the file's other hits pass it.
MARK_OVER_PEAK = 1.25
MARK_OVER_SAMPLES = 10  # times every true sample, at least; a true peak has flanks that come nearer to it


def without_marks(trace: Trace) -> Trace:
    """Return the trace with each overload mark, such as 9.9e37 or -9999, brought down to its full scale."""
    if not trace.samples.size or trace.kind in ("time", "text", "other", "frequency", "spectrum"):
        return trace
    largest = max(np.fmax.reduce(trace.samples), -np.fmin.reduce(trace.samples))
    if not _may_be_mark(largest):
        return trace
    sizes = np.abs(trace.samples)
    marked = sizes > largest / MARK_OVER_SAMPLES
    if not all(map(_may_be_mark, np.unique(sizes[marked]))) or marked.mean() > 0.5:
        return trace
    limit = MARK_OVER_PEAK * float(np.fmax.reduce(sizes[~marked]))
    remark = f"{marked.sum()} of its samples, from sample {marked.argmax() + 1} on, hold the overload mark {largest:g}"
    clipped = np.clip(trace.samples, -limit, limit)
    return replace(
        trace, samples=clipped, full_scale=limit or None, overloaded=trace.overloaded or not limit, marks=remark
    )


def _may_be_mark(size: float) -> bool:
    """Return whether a value is beyond any converter's counts, all nines, or the end of an integer's range."""
    if not np.isfinite(size):
        return False
    return size >= 1e9 or bool(re.fullmatch(r"9{4,}(\.9+)?|3276[78]|65535|838860[78]", f"{size:.9g}"))


def flag_columns(run: Run) -> list[Trace]:
    """Return the columns such as "Overload" that are 0 but for the samples which the instrument flagged."""
    return [
        trace
        for trace in run.traces
        if trace.kind == "overload" and np.isfinite(trace.samples).all() and trace.samples.any()
    ]
