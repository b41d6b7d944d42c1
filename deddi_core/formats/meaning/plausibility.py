"""Whether a sample rate can be that of a vibration test. If not, its unit is nearly always another.

The limits are stricter where the file states no unit, since a time in ms is then easily taken for one in seconds.
"""

from __future__ import annotations

from deddi_core.checks.resonances import resonances
from deddi_core.errors import DeddiError
from deddi_core.formats.meaning.timing import Stretch
from deddi_core.formats.patterns import SAMPLES_AT_A_TIME
from deddi_core.formats.rates import SHORTEST_RECORD_S

SLOWEST_RATE_HZ = 2.0  # this refuses 1 kHz in the wrong unit, and the step of 1 that stands for no timing
SLOWEST_UNITLESS_RATE_HZ = 5.0  # this refuses up to 5 kHz with its time in ms; hardly a test runs slower
WARNED_UNITLESS_RATE_HZ = 50.0  # a slower rate may be a logger's, or up to 50 kHz with its time in ms
FASTEST_RATE_HZ = 1e6  # only an oscilloscope runs faster, and it states its unit
LOWEST_MODE_HZ = 0.02  # far under any structure's, so that only a wrong unit contradicts a stated one
LOWEST_UNITLESS_MODE_HZ = 0.1  # the tallest towers sway faster; a mode of 100 Hz falls to it with its time in ms
UNDOUBTED_RATE_HZ = 250.0  # with its time in ms such a record would run at 250 kHz, so its modes are not looked at
GIVE_RATE = "Give the rate (--sample-rate)"


class RateInDoubt(DeddiError):
    """`--sample-rate` settles it."""


def is_brief(hertz: float, samples: int) -> bool:
    return samples / hertz < SHORTEST_RECORD_S


def is_plausible(hertz: float, samples: int, has_unit: bool) -> bool:
    """Return whether a test can have this rate. An oscilloscope's is believed if its record is long enough."""
    if has_unit:
        return hertz >= SLOWEST_RATE_HZ and not (hertz > FASTEST_RATE_HZ and is_brief(hertz, samples))
    return SLOWEST_UNITLESS_RATE_HZ <= hertz <= FASTEST_RATE_HZ


def may_be_in_ms(hertz: float, has_unit: bool) -> bool:
    """Return whether a plausible rate is slow enough to deserve a warning."""
    return not has_unit and hertz < WARNED_UNITLESS_RATE_HZ


def require_plausible_modes(stretch: Stretch, has_unit: bool) -> None:
    """Refuse a rate at which the record would ring more slowly than any structure."""
    if stretch.rate >= UNDOUBTED_RATE_HZ:
        return
    peaks = [frequency for row in stretch.rows for frequency, _ in resonances(row[:SAMPLES_AT_A_TIME], stretch.rate)]
    lowest = LOWEST_MODE_HZ if has_unit else LOWEST_UNITLESS_MODE_HZ
    if peaks and max(peaks) < lowest:
        raise RateInDoubt(
            f"at {stretch.rate:.6g} Hz ({stretch.source}) it rings at only {max(peaks):.2g} Hz, which hardly a "
            f"structure does; with ms or kHz for the unit, the rate is {1e3 * stretch.rate:.6g} Hz. {GIVE_RATE}."
        )
