"""Whether the samples give the pulse's impulse.

Behind an anti-alias filter they do, however short the pulse: the filter spreads it out and keeps its area. Without one,
the sum of a few samples depends on where they happen to fall.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.report import CALIBRATION, SCALE, Check
from deddi_core.checks.subject import Subject
from deddi_core.records.noise import STANDARD_ERRORS
from deddi_core.records.pulse import FILTER_SPREAD

RESOLVED_SAMPLES = 8  # in a pulse, whose sum is then within 1.3 % of a half-sine's area wherever they fall
FILTER_TRACE = 0.003  # of the peak; any filter leaves more beside a pulse that is too short for its rate


def unresolved_pulse(subject: Subject) -> Check | None:
    """Return a warning if the pulse is short and shows no sign of a filter, and else no check."""
    contact = subject.contact
    if contact is None or contact.start == 0 or contact.width >= RESOLVED_SAMPLES or _may_be_filtered(contact):
        return None
    pulse = contact.main
    computed = contact.pulse.noise == 0 and not np.ptp(pulse)  # a rectangle without noise comes from no sensor
    if computed or _sum_error(pulse) <= CALIBRATION:
        return None
    check = Check(
        "unresolved_pulse", "Samples in a pulse with no anti-alias filter", contact.width, RESOLVED_SAMPLES, ""
    )
    advice = (
        f"The pulse is only {contact.width} sample{'' if contact.width == 1 else 's'} wide and shows no sign of an "
        "anti-alias filter, so the samples do not give its impulse. Frequencies and damping hold. Raise the sample "
        f"rate or use a softer tip until it spans {RESOLVED_SAMPLES} samples, or use an input with such a filter."
    )
    return replace(check, verdict="warn", advice=advice, bias=SCALE)


def _may_be_filtered(contact: Contact) -> bool:
    """Return whether the force rings or trails off beside the contact."""
    before = contact.shares[max(0, contact.start - FILTER_SPREAD) : contact.start][::-1]
    after = contact.shares[contact.stop : contact.stop + FILTER_SPREAD]
    floor = max(FILTER_TRACE, STANDARD_ERRORS * contact.noise)
    # The nearest sample on each side may be the last of the contact itself, but then it is not negative.
    nearest = np.r_[before[:1], after[:1]]
    further = np.r_[before[1:], after[1:]]
    has_skirts = contact.width > np.ceil(contact.pulse.half_sine_samples) + 1
    return bool(has_skirts or np.any(nearest < -floor) or np.any(np.abs(further) > floor))


def _sum_error(pulse: Array) -> float:
    """Return how far the samples' sum is from the area of the half-sine through them; infinite if they are too few."""
    if len(pulse) < 3:
        return np.inf
    # Each sample of a sine, times twice the cosine of its step in phase, is the sum of its two neighbours.
    inner = pulse[1:-1]
    cosine = inner @ (pulse[:-2] + pulse[2:]) / (2 * inner @ inner)
    if not -1 < cosine < 1:
        return np.inf
    step = np.arccos(cosine)
    phases = step * np.arange(len(pulse))
    amplitude = np.linalg.norm(np.linalg.lstsq(np.c_[np.cos(phases), np.sin(phases)], pulse)[0])
    return float(abs(pulse.sum() / (2 * amplitude / step) - 1))
