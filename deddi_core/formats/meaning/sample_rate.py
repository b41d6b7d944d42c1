"""The sample rate of channels on one time base: their time column, weighed against what else the file states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.resonances import resonances
from deddi_core.errors import DeddiError
from deddi_core.formats.layouts.clocks import time_unit
from deddi_core.formats.meaning.timing import Stretch, stretches
from deddi_core.formats.patterns import SAMPLES_AT_A_TIME
from deddi_core.formats.rates import NOTABLE_DOUBT, Rate
from deddi_core.formats.recording import FEWEST_RUN_SAMPLES, Trace

SLOWEST, SLOWEST_UNLABELLED = 2.0, 5.0  # Hz; a slower rate is a wrong unit, and not a test of a structure
FASTEST, BRIEFEST_S = 1e6, 0.1  # an oscilloscope may run faster, but no structure rings down within a briefer record
SLOW_RATE = 50.0  # Hz; below it, a time with no unit may well be in ms
# Hz; the tallest towers sway above the second, and a mode of 100 Hz falls to it if its time in ms is taken for seconds
LOWEST_MODE, LOWEST_MODE_UNLABELLED = 0.02, 0.1
ASKED_UNDER = 250.0  # Hz; a faster record would run at 250 kHz if its time were in ms, so its unit is not doubted
RATES_AGREE = 0.02  # a header's step, rounded to two digits, is this near to the time column's
UNIX_YEARS = (1e9, 4e9)  # s; a time between 2001 and 2096 shows its unit by its size
GIVE = "Give the rate (--sample-rate)"


class RateInDoubt(DeddiError):
    """`--sample-rate` settles it."""


def sampled(traces: Sequence[Trace], given: float | None) -> list[Stretch]:
    """Return the evenly sampled stretches of channels that share a time base."""
    first = traces[0]
    clock = first.clock
    if clock and given and np.isfinite(clock.samples).sum() < min(np.isfinite(t.samples).sum() for t in traces):
        clock = None
    filled = _filled([*traces, clock] if clock else traces)
    rows = [_finite(trace, filled) for trace in traces]
    if clock is None:
        rate = Rate(given, "--sample-rate") if given else _stated(first.rates, len(rows[0]))
        warnings = tuple(filter(None, [rate.warning or _caution(rate)]))
        found = [Stretch(rate.hertz, rows, filled.start / rate.hertz, warnings=warnings, source=rate.source)]
        has_unit = rate.has_unit
    else:
        time = _finite(clock, filled)
        seconds, spelled = _unit(clock, time)
        found = stretches(time, rows, given, seconds or 1.0)
        found = [replace(s, source="--sample-rate") if given else _weighed(s, first, seconds, spelled) for s in found]
        has_unit = bool(seconds or first.rates)
    if not given:
        _require_a_structure(found[0], LOWEST_MODE if has_unit else LOWEST_MODE_UNLABELLED)
    cut = _cut(traces, clock, filled)
    return [replace(each, start=each.start + (first.start or 0.0), warnings=each.warnings + cut) for each in found]


def _require_a_structure(stretch: Stretch, lowest: float) -> None:
    if stretch.rate >= ASKED_UNDER:
        return
    peaks = [frequency for row in stretch.rows for frequency, _ in resonances(row[:SAMPLES_AT_A_TIME], stretch.rate)]
    if peaks and max(peaks) < lowest:
        raise RateInDoubt(
            f"at {stretch.rate:.6g} Hz ({stretch.source}) it rings at only {max(peaks):.2g} Hz, which hardly a "
            f"structure does; with ms or kHz for the unit, the rate is {1e3 * stretch.rate:.6g} Hz. {GIVE}."
        )


def _filled(traces: Sequence[Trace]) -> slice:
    """Return the rows from the first to the last that all channels have. Shorter columns end in blanks or NaN."""
    ends = []
    for trace in traces:
        known = ~np.isnan(trace.samples)
        ends.append((int(known.argmax()), len(known) - int(known[::-1].argmax())) if known.any() else (0, len(known)))
    filled = slice(max(start for start, _ in ends), min(stop for _, stop in ends))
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
    samples = trace.samples[filled]
    if not (finite := np.isfinite(samples)).all():
        where = trace.fault or f"sample {filled.start + int(finite.argmin()) + 1} is NaN or infinite"
        raise DeddiError(
            f"channel {trace.name!r} lacks {np.count_nonzero(~finite)} of its values: {where}. "
            "Repair the file, or choose other channels (--force, --responses)."
        )
    return samples


def _unit(clock: Trace, time: Array) -> tuple[float | None, str]:
    seconds, spelled = time_unit(clock)
    for factor, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")):
        if (
            not (seconds or clock.unit)
            and UNIX_YEARS[0] < time[0] * factor < UNIX_YEARS[1]
            and np.ptp(time) < 1e-3 * time[0]
        ):
            return factor, f"{name} since 1970"
    return seconds, spelled


def _is_plausible(hertz: float, samples: int, has_unit: bool) -> bool:
    fast = hertz > FASTEST and (samples / hertz < BRIEFEST_S or not has_unit)
    return hertz >= (SLOWEST if has_unit else SLOWEST_UNLABELLED) and not fast


def _stated(rates: Sequence[Rate], samples: int) -> Rate:
    if not rates:
        raise RateInDoubt("it has no time column and states no sample rate. Give one (--sample-rate).")
    rates = [rate for rate in rates if not rate.owner] or rates
    plausible = sorted((r for r in rates if _is_plausible(r.hertz, samples, r.has_unit)), key=lambda rate: rate.doubt)
    if not plausible:
        raise RateInDoubt(
            f"{rates[0].source} gives {rates[0].hertz:.6g} Hz, so a record of {samples / rates[0].hertz:.3g} s, "
            f"which no vibration test has: its unit may be another. {GIVE}."
        )
    best = plausible[0]
    if other := next((r for r in plausible if abs(r.hertz / best.hertz - 1) > max(r.doubt, NOTABLE_DOUBT)), None):
        raise RateInDoubt(
            f"the sample rate may be {best.hertz:.7g} Hz ({best.source}) or {other.hertz:.7g} Hz "
            f"({other.source}). {GIVE}."
        )
    return best


def _caution(rate: Rate) -> str:
    """Return a warning if a stated rate is doubtful, or else ""."""
    if not rate.has_unit and rate.hertz < SLOW_RATE:
        return f"The rate or its step has no unit, and gives only {rate.hertz:.4g} Hz (see --sample-rate)."
    if rate.owner:
        return f"The only rate stated, {rate.hertz:.7g} Hz, is that of {rate.source} (see --sample-rate)."
    return ""


def _weighed(stretch: Stretch, trace: Trace, seconds: float | None, spelled: str) -> Stretch:
    assert trace.clock is not None
    label, rate = trace.clock.label, stretch.rate
    stretch = replace(
        stretch, source=f"the time column {trace.clock.name!r}, {'in ' + spelled if seconds else 'taken as s'}"
    )
    stated = [r for r in trace.rates if _is_plausible(r.hertz, stretch.samples, r.has_unit)]
    if agreeing := [r for r in stated if abs(rate / r.hertz - 1) <= max(RATES_AGREE, r.doubt)]:
        best = min(agreeing, key=lambda r: r.doubt)
        finer = best.doubt < stretch.doubt and abs(rate / best.hertz - 1) <= 2 * stretch.doubt
        source = f"{best.source}, which the time column bears out"
        return replace(stretch, rate=best.hertz, warnings=(), source=source) if finer else stretch
    if seconds or not any(_in_another_unit(rate, r) for r in stated):
        stated = [r for r in stated if not r.owner]
    plausible = _is_plausible(rate, stretch.samples, bool(seconds)) and (seconds or not trace.clock.unit)
    if not seconds and (scaled := [r for r in stated if _in_another_unit(rate, r)]):
        warning = f"{label!r} is not in seconds, so the header's rate, {scaled[0].hertz:.7g} Hz, is used."
        start = stretch.start * rate / scaled[0].hertz
        return replace(stretch, rate=scaled[0].hertz, start=start, warnings=(warning,), source=scaled[0].source)
    if seconds and (not plausible or _may_be_seconds(stretch, seconds)):
        raise RateInDoubt(
            f"the time column {label!r} gives {rate:.6g} Hz and a record of {stretch.samples / rate:.3g} s, which no "
            f"vibration test has; in {'ms' if seconds == 1 else 'seconds'} it gives "
            f"{rate * (1e3 if seconds == 1 else seconds):.6g} Hz. Correct its label, or give the rate (--sample-rate)."
        )
    if not plausible:
        raise RateInDoubt(
            f"the unit of the time column {label!r} is unclear: it rises by {1 / rate:.4g} a sample. "
            "Label it, as in 'time (ms)', or give the rate (--sample-rate)."
        )
    if stated and not seconds:
        raise RateInDoubt(
            f"the sample rate may be {stated[0].hertz:.7g} Hz ({stated[0].source}) or {rate:.7g} Hz "
            f"({label!r}, if that is in seconds). {GIVE}."
        )
    if stated:
        warning = f"The header says {stated[0].hertz:.7g} Hz, but the time column, which is used, {rate:.7g} Hz."
    elif not seconds and rate < SLOW_RATE:
        warning = f"The time has no unit; in seconds it gives only {rate:.4g} Hz (see --sample-rate)."
    else:
        return stretch
    return replace(stretch, warnings=(*stretch.warnings, warning))


def _in_another_unit(rate: float, stated: Rate) -> bool:
    """Return whether a column that gives `rate` as seconds counts samples, ms, µs, ns or days at the stated rate."""
    near = max(RATES_AGREE, stated.doubt)
    return rate == 1 or any(abs(rate * factor / stated.hertz - 1) <= near for factor in (1e3, 1e6, 1e9, 1 / 86400))


def _may_be_seconds(stretch: Stretch, seconds: float) -> bool:
    brief = stretch.samples / stretch.rate < BRIEFEST_S
    return seconds < 1 and brief and _is_plausible(stretch.rate * seconds, stretch.samples, has_unit=False)
