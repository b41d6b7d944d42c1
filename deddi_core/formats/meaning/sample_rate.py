"""The sample rate of channels on one time base: their time column, weighed against what else the file states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.layouts.clocks import time_unit
from deddi_core.formats.meaning.plausibility import (
    GIVE_RATE,
    RateInDoubt,
    is_brief,
    is_plausible,
    may_be_in_ms,
    require_plausible_modes,
)
from deddi_core.formats.meaning.timing import Stretch, stretches
from deddi_core.formats.rates import Rate
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace
from deddi_core.formats.units import DAY_S
from deddi_core.records.hit import RATE_TOLERANCE

UNIX_TIME_RANGE_S = (1e9, 4e9)  # from 2001 to 2096; the size of such a time shows whether it is in s, ms, µs or ns
AGREEING_RATE_ERROR = 0.02  # share of a rate; a header's step, rounded to two digits, is this near to the time column's
FINE_TIME_UNITS = {"ms": 1e3, "µs": 1e6, "ns": 1e9}  # so many to a second


def sampled(traces: Sequence[Trace], given: float | None) -> list[Stretch]:
    """Return the evenly sampled stretches of channels that share a time base."""
    first = traces[0]
    clock = first.clock
    if clock and given and _known(clock) < min(map(_known, traces)):
        clock = None  # with the rate given, a spoiled time column must not cost samples
    filled = _filled([*traces, clock] if clock else traces)
    rows = [_finite(trace, filled) for trace in traces]
    if clock is None:
        rate = Rate(given, "--sample-rate") if given else _stated(first.rates, len(rows[0]))
        warning = rate.warning or _caution(rate)
        warnings = (warning,) if warning else ()
        found = [Stretch(rate.hertz, rows, filled.start / rate.hertz, warnings=warnings, source=rate.source)]
        has_unit = rate.has_unit
    else:
        time = _finite(clock, filled)
        seconds, spelled = _unit(clock, time)
        found = stretches(time, rows, given, seconds or 1.0)
        found = [replace(s, source="--sample-rate") if given else _weighed(s, first, seconds, spelled) for s in found]
        has_unit = bool(seconds or first.rates)
    if not given:
        require_plausible_modes(found[0], has_unit)
    cut = _cut(traces, clock, filled)
    return [replace(each, start=each.start + (first.start or 0.0), warnings=each.warnings + cut) for each in found]


def _known(trace: Trace) -> int:
    return int(np.isfinite(trace.samples).sum())


def _filled(traces: Sequence[Trace]) -> slice:
    """Return the rows from the first to the last that all channels have. Shorter columns end in blanks or NaN."""
    start, stop = 0, min(len(trace.samples) for trace in traces)
    for trace in traces:
        known = ~np.isnan(trace.samples)
        if known.any():
            start = max(start, int(known.argmax()))
            stop = min(stop, len(known) - int(known[::-1].argmax()))
    filled = slice(start, stop)
    if filled.stop - filled.start < FEWEST_RUN_SAMPLES:
        for trace in traces:
            _finite(trace, slice(0, None))
        raise DeddiError(
            f"the record is too short to be an impact test: it has {max(filled.stop - filled.start, 0)} samples. "
            "Export the whole decay, with one row per sample."
        )
    return filled


def _cut(traces: Sequence[Trace], clock: Trace | None, filled: slice) -> tuple[str, ...]:
    """Return a warning, if values are lost because another channel has none beside them."""
    lost = max(np.isfinite(np.r_[t.samples[: filled.start], t.samples[filled.stop :]]).sum() for t in traces)
    faults = [f" ({trace.fault})" for trace in (*traces, clock) if trace and trace.fault]
    if not lost:
        return ()
    return (f"{lost} rows at the ends are left out, since not every channel has a value there{''.join(faults[:1])}.",)


def _finite(trace: Trace, filled: slice) -> Array:
    """Return a channel's samples in these rows, or refuse it if one of them is missing."""
    samples = trace.samples[filled]
    if not (finite := np.isfinite(samples)).all():
        where = trace.fault or f"sample {filled.start + int(finite.argmin()) + 1} is NaN or infinite"
        raise DeddiError(
            f"channel {trace.name!r} lacks {np.count_nonzero(~finite)} of its values: {where}. "
            "Repair the file, or choose other channels (--force, --responses)."
        )
    return samples


def _unit(clock: Trace, time: Array) -> tuple[float | None, str]:
    """Return the seconds in one unit of a time column and the unit's name, from its label or else as Unix time."""
    seconds, spelled = time_unit(clock)
    if seconds or clock.unit:
        return seconds, spelled
    earliest, latest = UNIX_TIME_RANGE_S
    lasts_weeks_at_most = np.ptp(time) < 1e-3 * time[0]  # a thousandth of the time since 1970
    for name, per_second in {"s": 1.0, **FINE_TIME_UNITS}.items():
        if lasts_weeks_at_most and earliest < time[0] / per_second < latest:
            return 1 / per_second, f"{name} since 1970"
    return seconds, spelled


def _relative_difference(hertz: float, other: float) -> float:
    """Return how far a rate is from another, as a share of the other."""
    return abs(hertz / other - 1)


def _agrees(hertz: float, stated: Rate) -> bool:
    return _relative_difference(hertz, stated.hertz) <= max(AGREEING_RATE_ERROR, stated.uncertainty)


def _stated(rates: Sequence[Rate], samples: int) -> Rate:
    """Return the most precise of the rates that a file states. Refuse if none is plausible, or if they disagree."""
    if not rates:
        raise RateInDoubt("it has no time column and states no sample rate. Give one (--sample-rate).")
    rates = [rate for rate in rates if not rate.owner] or rates
    plausible = [rate for rate in rates if is_plausible(rate.hertz, samples, rate.has_unit)]
    plausible.sort(key=lambda rate: rate.uncertainty)
    if not plausible:
        raise RateInDoubt(
            f"{rates[0].source} gives {rates[0].hertz:.6g} Hz, so a record of {samples / rates[0].hertz:.3g} s, "
            f"which no vibration test has: its unit may be another. {GIVE_RATE}."
        )
    best = plausible[0]
    for other in plausible:
        if _relative_difference(other.hertz, best.hertz) > max(other.uncertainty, RATE_TOLERANCE):
            raise RateInDoubt(
                f"the sample rate may be {best.hertz:.7g} Hz ({best.source}) or {other.hertz:.7g} Hz "
                f"({other.source}). {GIVE_RATE}."
            )
    return best


def _caution(rate: Rate) -> str:
    """Return a warning if a stated rate is doubtful, or else ""."""
    if may_be_in_ms(rate.hertz, rate.has_unit):
        return f"The rate or its step has no unit, and gives only {rate.hertz:.4g} Hz (see --sample-rate)."
    if rate.owner:
        return f"The only rate stated, {rate.hertz:.7g} Hz, is that of {rate.source} (see --sample-rate)."
    return ""


def _weighed(stretch: Stretch, trace: Trace, seconds: float | None, spelled: str) -> Stretch:
    """Return the stretch at the rate to trust, of its time column's and those that the file states.

    `seconds` are those in the column's unit, if that is known, and `spelled` is the unit's name.
    """
    assert trace.clock is not None
    in_unit = f"in {spelled}" if seconds else "taken as s"
    stretch = replace(stretch, source=f"the time column {trace.clock.name!r}, {in_unit}")
    stated = [rate for rate in trace.rates if is_plausible(rate.hertz, stretch.samples, rate.has_unit)]
    if agreeing := [rate for rate in stated if _agrees(stretch.rate, rate)]:
        return _at_finer_rate(stretch, min(agreeing, key=lambda rate: rate.uncertainty))
    contrary = [rate for rate in stated if not rate.owner]
    if seconds:
        return _by_column_with_unit(stretch, trace.clock, seconds, contrary)
    for rate in stated:
        if _in_another_unit(stretch.rate, rate):
            warning = f"{trace.clock.label!r} is not in seconds, so the header's rate, {rate.hertz:.7g} Hz, is used."
            start = stretch.start * stretch.rate / rate.hertz
            return replace(stretch, rate=rate.hertz, start=start, warnings=(warning,), source=rate.source)
    return _by_column_without_unit(stretch, trace.clock, contrary)


def _at_finer_rate(stretch: Stretch, stated: Rate) -> Stretch:
    """Return the stretch at the stated rate, if that is more precise than the time column's and within its error."""
    is_finer = stated.uncertainty < stretch.uncertainty
    if is_finer and _relative_difference(stretch.rate, stated.hertz) <= 2 * stretch.uncertainty:
        source = f"{stated.source}, which the time column bears out"
        return replace(stretch, rate=stated.hertz, warnings=(), source=source)
    return stretch


def _by_column_with_unit(stretch: Stretch, clock: Trace, seconds: float, contrary: Sequence[Rate]) -> Stretch:
    """Return the stretch at its time column's rate, which outweighs any other, unless the unit seems wrong."""
    rate = stretch.rate
    if not is_plausible(rate, stretch.samples, has_unit=True) or _may_be_seconds(stretch, seconds):
        other_unit, other_rate = ("ms", rate * FINE_TIME_UNITS["ms"]) if seconds == 1 else ("seconds", rate * seconds)
        raise RateInDoubt(
            f"the time column {clock.label!r} gives {rate:.6g} Hz and a record of {stretch.samples / rate:.3g} s, "
            f"which no vibration test has; in {other_unit} it gives {other_rate:.6g} Hz. "
            "Correct its label, or give the rate (--sample-rate)."
        )
    if not contrary:
        return stretch
    warning = f"The header says {contrary[0].hertz:.7g} Hz, but the time column, which is used, {rate:.7g} Hz."
    return replace(stretch, warnings=(*stretch.warnings, warning))


def _by_column_without_unit(stretch: Stretch, clock: Trace, contrary: Sequence[Rate]) -> Stretch:
    """Return the stretch with its time column taken as seconds, if nothing speaks against that."""
    rate = stretch.rate
    has_unknown_unit = bool(clock.unit)
    if has_unknown_unit or not is_plausible(rate, stretch.samples, has_unit=False):
        raise RateInDoubt(
            f"the unit of the time column {clock.label!r} is unclear: it rises by {1 / rate:.4g} a sample. "
            "Label it, as in 'time (ms)', or give the rate (--sample-rate)."
        )
    if contrary:
        raise RateInDoubt(
            f"the sample rate may be {contrary[0].hertz:.7g} Hz ({contrary[0].source}) or {rate:.7g} Hz "
            f"({clock.label!r}, if that is in seconds). {GIVE_RATE}."
        )
    if not may_be_in_ms(rate, has_unit=False):
        return stretch
    warning = f"The time has no unit; in seconds it gives only {rate:.4g} Hz (see --sample-rate)."
    return replace(stretch, warnings=(*stretch.warnings, warning))


def _in_another_unit(rate: float, stated: Rate) -> bool:
    """Return whether a column that gives `rate` as seconds counts samples, ms, µs, ns or days at the stated rate."""
    units_per_second = (*FINE_TIME_UNITS.values(), 1 / DAY_S)
    return rate == 1 or any(_agrees(rate * per_second, stated) for per_second in units_per_second)


def _may_be_seconds(stretch: Stretch, seconds: float) -> bool:
    """Return whether a column that is labelled ms or finer gives too brief a record, and would be plausible in s."""
    if seconds >= 1 or not is_brief(stretch.rate, stretch.samples):
        return False
    return is_plausible(stretch.rate * seconds, stretch.samples, has_unit=False)
