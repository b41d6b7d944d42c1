"""Putting channels that start at different times, or run at different rates, on one time base."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.meaning.extent import WHOLE_OVERLAP, same_time_base
from deddi_core.formats.meaning.plausibility import RateInDoubt
from deddi_core.formats.meaning.sample_rate import sampled
from deddi_core.formats.meaning.timing import EVEN_STEP_JITTER, Stretch, interpolated
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace, quoted

DATE_RESOLUTION_S = 1.5e-6  # a date is given to a microsecond, and as seconds since 1970 it is rounded again
ALIGNING_SPLINE_DEGREE = 5  # it moves a signal by a part of a sample within 0.1 %, up to a sixth of the sample rate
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
    """Return the time that all the bases cover, sampled as the fastest of them is."""
    warnings = [warning for _, stretch in bases for warning in stretch.warnings]
    bases = _with_starts(bases, warnings)
    stretches = [stretch for _, stretch in bases]
    fastest = max(stretches, key=lambda stretch: round(math.log(stretch.rate), 4))  # the first, among rates that agree
    rate = fastest.rate
    # These are in samples of the fastest, from its first.
    slack = max(EVEN_STEP_JITTER, DATE_RESOLUTION_S * rate)
    firsts = [(stretch.start - fastest.start) * rate for stretch in stretches]
    steps = [_step(stretch, fastest) for stretch in stretches]
    lasts = [first + step * (each.samples - 1) for first, step, each in zip(firsts, steps, stretches, strict=True)]
    start = math.ceil(max(firsts) - slack)
    count = math.floor(min(lasts) + slack) + 1 - start
    if count < FEWEST_RUN_SAMPLES:
        raise _no_overlap(bases)
    rows: dict[Trace, Array] = {}
    lost = []
    for (members, stretch), first, step in zip(bases, firsts, steps, strict=True):
        offset = first - start
        for trace, row in zip(members, stretch.rows, strict=True):
            rows[trace] = _moved(row, offset, step, count, slack)
        lost += [slice(round(offset + step * gap.start), round(offset + step * gap.stop)) for gap in stretch.lost]
        if step != 1:
            warnings.append(
                f"{members[0].name!r} was sampled at {stretch.rate:.7g} Hz, and is resampled at {rate:.7g} Hz."
            )
    spread = max(firsts) - min(firsts)
    if spread > slack:
        warnings.append(
            f"The channels start up to {1e3 * spread / rate:.4g} ms apart, and are aligned as the file states."
        )
    kept = count / (max(lasts) - min(firsts) + 1)
    if kept < WHOLE_OVERLAP:
        warnings.append(f"Only the {100 * kept:.0f} % of the record that every channel covers is kept.")
    return Stretch(
        rate,
        [rows[trace] for trace in order],
        fastest.start + start / rate,
        tuple(sorted(lost, key=lambda gap: gap.start)),
        tuple(dict.fromkeys(warnings)),
        source=fastest.source,
    )


def _with_starts(bases: list[Base], warnings: list[str]) -> list[Base]:
    """Return the bases, with those that state no start beginning when the earliest of the others does."""
    undated = [members[0].name for members, _ in bases if members[0].clock is None and members[0].start is None]
    if not undated:
        return bases
    warnings.append(f"The file does not say when {quoted(undated)} began; all channels are taken to begin together.")
    dated = [stretch for members, stretch in bases if members[0].name not in undated]
    earliest = min(stretch.start for stretch in dated or [stretch for _, stretch in bases])
    return [
        (members, replace(stretch, start=stretch.start + earliest) if members[0].name in undated else stretch)
        for members, stretch in bases
    ]


def _no_overlap(bases: list[Base]) -> DeddiError:
    spans = [
        f"{members[0].name!r} from {stretch.start:.9g} to {stretch.start + stretch.samples / stretch.rate:.9g} s"
        for members, stretch in bases
    ]
    return DeddiError(f"the channels do not overlap in time: {'; '.join(spans)}. Give channels of one recording.")


def _step(stretch: Stretch, fastest: Stretch) -> float:
    """Return a stretch's step in samples of the fastest. Rates that differ only by rounding are one."""
    ratio = fastest.rate / stretch.rate
    unnoticed = EVEN_STEP_JITTER / stretch.samples  # over the whole stretch, this adds up to no more than jitter
    rounding = 2 * (stretch.uncertainty + fastest.uncertainty)
    return 1.0 if abs(ratio - 1) <= max(unnoticed, rounding) else ratio


def _moved(row: Array, first: float, step: float, count: int, slack: float) -> Array:
    """Return the values at 0, 1, … `count` − 1, of a row that has them at `first`, `first` + `step`, …"""
    if step == 1 and abs(first - round(first)) <= slack:
        return row[-round(first) :][:count]
    places = first + step * np.arange(len(row), dtype=np.float64)
    return interpolated(places, row, np.arange(float(count)), ALIGNING_SPLINE_DEGREE)
