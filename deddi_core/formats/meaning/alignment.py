"""Putting channels that start at different times, or run at different rates, on one time base."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.meaning.extent import same_time_base
from deddi_core.formats.meaning.sample_rate import RateInDoubt, sampled
from deddi_core.formats.meaning.timing import JITTER, Stretch, interpolated
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace, quoted

STAMP_S = 1.5e-6  # a start that is given as a date is no finer
SPLINE_DEGREE = 5  # within 0.1 % up to a sixth of the sample rate
Base = tuple[list[Trace], Stretch]  # channels that share a time base, and one stretch of them


def aligned(traces: Sequence[Trace], given_rate: float | None) -> list[Stretch]:
    """Return the stretches that all channels cover, with a row for each in the order given."""
    bases: list[list[Trace]] = []
    for trace in traces:
        if members := next((base for base in bases if same_time_base(base[0], trace)), None):
            members.append(trace)
        else:
            bases.append([trace])
    if len(bases) == 1:
        return sampled(traces, given_rate)
    found = [_on_own_clock(base, given_rate) for base in bases]
    if len({len(stretches) for stretches in found}) > 1:
        raise DeddiError(
            f"the time of {quoted([base[0].name for base in bases])} breaks off in different places. "
            "Export all channels on one time base."
        )
    merged = [_merged(list(zip(bases, parts, strict=True)), traces) for parts in zip(*found, strict=True)]
    if given_rate:
        return [
            replace(m, rate=given_rate, start=m.start * m.rate / given_rate, source="--sample-rate") for m in merged
        ]
    return merged


def _on_own_clock(base: Sequence[Trace], given_rate: float | None) -> list[Stretch]:
    """Return the stretches in the file's own time. A given rate serves only where the file's is in doubt."""
    try:
        return sampled(base, None)
    except RateInDoubt:
        if not given_rate:
            raise
        return sampled(base, given_rate)


def _merged(bases: list[Base], order: Sequence[Trace]) -> Stretch:
    warnings = [warning for _, stretch in bases for warning in stretch.warnings]
    fastest = max((stretch for _, stretch in bases), key=lambda stretch: round(math.log(stretch.rate), 4))
    if undated := [members[0].name for members, _ in bases if members[0].clock is None and members[0].start is None]:
        first = min(
            stretch.start for members, stretch in bases if members[0].name not in undated or len(undated) == len(bases)
        )
        bases = [(m, replace(s, start=s.start + first) if m[0].name in undated else s) for m, s in bases]
        fastest = next(stretch for _, stretch in bases if stretch.rows is fastest.rows)
        warnings.append(
            f"The file does not say when {quoted(undated)} began; all channels are taken to begin together."
        )
    rate = fastest.rate
    slack = max(JITTER, STAMP_S * rate)
    # In samples of the fastest channel, from its first.
    firsts = [(stretch.start - fastest.start) * rate for _, stretch in bases]
    steps = [_step(stretch, fastest) for _, stretch in bases]
    lasts = [
        first + step * (stretch.samples - 1) for first, step, (_, stretch) in zip(firsts, steps, bases, strict=True)
    ]
    start, stop = math.ceil(max(firsts) - slack), math.floor(min(lasts) + slack) + 1
    if stop - start < FEWEST_RUN_SAMPLES:
        spans = [f"{m[0].name!r} from {s.start:.9g} to {s.start + s.samples / s.rate:.9g} s" for m, s in bases]
        raise DeddiError(f"the channels do not overlap in time: {'; '.join(spans)}. Give channels of one recording.")
    rows: dict[Trace, Array] = {}
    lost = []
    for (members, stretch), first, step in zip(bases, firsts, steps, strict=True):
        rows |= {
            t: _moved(row, first - start, step, stop - start, slack)
            for t, row in zip(members, stretch.rows, strict=True)
        }
        lost += [slice(*(round(first - start + step * at) for at in (gap.start, gap.stop))) for gap in stretch.lost]
        if step != 1:
            warnings.append(
                f"{members[0].name!r} was sampled at {stretch.rate:.7g} Hz, and is resampled at {rate:.7g} Hz."
            )
    if (spread := max(firsts) - min(firsts)) > slack:
        warnings.append(
            f"The channels start up to {1e3 * spread / rate:.4g} ms apart, and are aligned as the file states."
        )
    if (kept := (stop - start) / (max(lasts) - min(firsts) + 1)) < 1 - JITTER:
        warnings.append(f"Only the {100 * kept:.0f} % of the record that every channel covers is kept.")
    return Stretch(
        rate,
        [rows[trace] for trace in order],
        fastest.start + start / rate,
        tuple(sorted(lost, key=lambda gap: gap.start)),
        tuple(dict.fromkeys(warnings)),
        source=fastest.source,
    )


def _step(stretch: Stretch, fastest: Stretch) -> float:
    """Return a stretch's step in samples of the fastest. Rates that differ only by rounding are one."""
    ratio = fastest.rate / stretch.rate
    return 1.0 if abs(ratio - 1) <= max(JITTER / stretch.samples, 2 * (stretch.doubt + fastest.doubt)) else ratio


def _moved(row: Array, first: float, step: float, count: int, slack: float) -> Array:
    """Return the values at 0, 1, … `count` − 1, of a row that has them at `first`, `first` + `step`, …"""
    if step == 1 and abs(first - round(first)) <= slack:
        return row[-round(first) :][:count]
    return interpolated(
        first + step * np.arange(len(row), dtype=np.float64), row, np.arange(float(count)), SPLINE_DEGREE
    )
