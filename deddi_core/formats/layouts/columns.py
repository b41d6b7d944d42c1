"""Columns of equal standing: which of them are time, and which time column each signal goes with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from deddi_core.formats import labels, patterns, units
from deddi_core.formats.layouts.clocks import in_one_column, past_overflow, time_unit
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import Trace


def timed(traces: Sequence[Trace], rates: Sequence[Rate] = ()) -> tuple[Trace, ...]:
    """Return the columns, each signal with the time column before it, unless the times follow their signals."""
    marked = [past_overflow(t) if t.kind == "time" else t for t in _with_time_found(in_one_column(traces))]
    marked = _with_spectra_found(marked)
    used = [trace for trace in marked if trace.kind not in ("text", "other")]
    blocks = [list(block) for _, block in groupby(used, lambda trace: trace.kind == "time")]
    if blocks and blocks[-1][0].kind == "time" and blocks[0][0].kind != "time":
        blocks.reverse()
    clocks = next((block for block in blocks if block[0].kind == "time"), [])
    nearest: dict[Trace, list[Trace]] = {}
    first = clocks
    for block in blocks:
        clocks = block if block[0].kind == "time" else clocks
        nearest |= dict.fromkeys(block, clocks)
    return tuple(
        replace(trace, clock=_best(nearest.get(trace, first), trace), rates=trace.rates or tuple(rates))
        if trace.is_signal
        else trace
        for trace in marked
    )


def _with_spectra_found(traces: Sequence[Trace]) -> list[Trace]:
    """Return the columns, with those that lie along a frequency column marked as spectra.

    A sweep's log has a frequency column too. Its signals are as long as the time column, and swing both ways.
    """
    marked = list(traces)
    clock = next((trace for trace in traces if trace.kind == "time"), None)
    axis, apart = None, False
    for n, trace in enumerate(traces):
        if trace.kind == "time":
            axis = None
        elif trace.kind == "frequency" and _filled(trace) >= patterns.FEWEST_PATTERN_VALUES:
            axis = trace
            apart = clock is None or _filled(axis) != _filled(clock) or (n > 0 and not _filled(traces[n - 1]))
        elif axis and trace.is_signal and _filled(trace) == _filled(axis):
            is_magnitude = axis.samples[0] == 0 and np.nanmin(trace.samples) >= 0
            if apart or is_magnitude:
                marked[n] = replace(trace, declared="spectrum")
    return marked


def _filled(trace: Trace) -> int:
    return int(np.count_nonzero(np.isfinite(trace.samples)))


def _best(clocks: Sequence[Trace], signal: Trace) -> Trace | None:
    """Return the clock that is named after the signal, or else one in seconds, which is finer than date stamps."""

    def merit(clock: Trace) -> tuple[int, bool, bool]:
        own = {word for word in labels.words(clock.name) if labels.kind_named(word) != "time"}
        shared_words = len(own) if own <= {*labels.words(signal.name)} else 0
        return shared_words, not clock.declared, bool(time_unit(clock)[0])

    return max(clocks, key=merit, default=None)


def _with_time_found(traces: Sequence[Trace]) -> list[Trace]:
    """Return the columns with an unnamed time column marked. It rises, and not by one as a row count does."""
    marked, leading = list(traces), True
    if any(trace.kind == "time" for trace in traces):
        return marked
    for n, trace in enumerate(traces):
        if trace.kind in ("text", "other"):
            continue
        rises = patterns.keeps_rising if leading else patterns.rises_evenly
        if trace.kind or units.parse(trace.unit) or not rises(trace.samples):
            leading = False
        elif patterns.counts(trace.samples):
            marked[n] = replace(trace, declared="other")
        else:
            marked[n], leading = replace(trace, declared="time"), False
    return marked
