"""Whether the pulse is sharp enough to excite the top mode."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.rest_level import FLANK_SAMPLES

ROLL_OFF_DB = 20.0  # Agilent 35670A operator's guide: 10 to 20 dB down at the top frequency of interest


def bandwidth(subject: Subject) -> Check | None:
    """Return how far the force's spectrum has fallen at the top mode."""
    hit, contact = subject.hit, subject.contact
    if contact is None:
        return None
    frequencies, drop = _roll_off(contact, hit.sample_rate)
    reached = []
    for level in (ROLL_OFF_DB / 2, ROLL_OFF_DB):
        if drop[-1] >= level:
            hertz = float(f"{frequencies[np.argmax(drop >= level)]:.3g}")
            reached.append(f"{level:g} dB at {hertz:g} Hz")
    advice = "The force spectrum is flat over the whole band."
    if reached:
        advice = f"The force spectrum is down {' and '.join(reached)}."
    check = Check("narrow_spectrum", "Force roll-off at the top mode", None, ROLL_OFF_DB, "dB", advice=advice)
    top = subject.top_mode
    if top is None:
        return check
    check = replace(check, value=float(np.interp(top, frequencies, drop)))
    if check.value and check.value > ROLL_OFF_DB:
        advice = f"The hit hardly excites the mode at {top:.4g} Hz. {advice} Use a harder tip or a shorter push."
        return replace(check, verdict="warn", advice=advice)
    return check


def _roll_off(contact: Contact, rate: float) -> tuple[Array, Array]:
    """Return the frequencies, and the deepest fall of the pulse's spectrum up to each frequency, in dB."""
    # The main contact alone, with its skirts: a rebound would cut notches into the spectrum.
    margin = max(FLANK_SAMPLES, contact.width // 2)
    pulse = contact.shares[max(0, contact.start - margin) : contact.stop + margin]
    length = 2 ** (8 * len(pulse)).bit_length()  # the added zeros make the spectrum smooth
    size = np.abs(np.fft.rfft(pulse, length)) + np.finfo(float).eps
    fall = 20 * np.log10(np.maximum.accumulate(size) / size)
    return np.linspace(0, rate / 2, len(size)), np.maximum.accumulate(fall)
