"""Whether the record lasts until the motion has died down."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.parts import SHORTEST_DECAY, SHORTEST_PART, parts

DECAY_WARN = 0.25  # of the first amplitude, left at the end: ISO 7626-5's limit where a window is used
DECAY_LEAKS = 0.01  # likewise: that standard's limit for an FRF without a window


def decay(subject: Subject) -> Check:
    """Return the amplitude at the end of the record as a share of the largest."""
    hit, contact, after = subject.hit, subject.contact, subject.decay
    check = Check("short_record", "Amplitude left at the end", None, 100 * DECAY_WARN, "%")
    if after.shape[1] < SHORTEST_DECAY:
        return replace(check, verdict="warn", advice="The record ends before the decay begins. Record for longer.")
    levels = [part.var(1).sum() for part in parts(after)]
    noise = (
        hit.responses[:, : contact.quiet_samples].var(1).sum()
        if contact and contact.quiet_samples >= SHORTEST_PART
        else 0.0
    )
    if max(levels) <= noise:
        return replace(check, advice="There is no decay to measure.")
    share = float(np.sqrt(max(levels[-1] - noise, 0.0) / (max(levels) - noise)))
    check = replace(check, value=100 * share)
    if share > DECAY_WARN:
        advice = "The record ends early in the decay, so it says little about small motions. Record for longer."
        return replace(check, verdict="warn", advice=advice)
    if share > DECAY_LEAKS:
        return replace(check, advice="Enough to identify the model. The FRF leaks, as it does above 1 %.")
    return check
