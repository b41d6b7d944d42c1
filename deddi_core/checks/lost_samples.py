"""Whether the stream has a gap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.report import EVERYTHING, Check
from deddi_core.checks.subject import Subject
from deddi_core.records.noise import resolution
from deddi_core.records.pulse import runs
from deddi_core.records.restoration import ABRUPT_STEPS, REPEATED_SAMPLES


def lost_samples(subject: Subject) -> Check:
    """Return the number of gaps. Zeros count only where a force has set the structure moving."""
    hit = subject.hit
    check = Check("lost_samples", "Gaps in the stream", 0, 0, "")
    if "lost_samples" in hit.flags:
        advice = "Samples were lost, and only those on one side of the gap are kept. Repeat the hit."
        return replace(check, value=1, verdict="reject", advice=advice)
    if (subject.driven or subject.contact) and (gaps := _zero_filled(subject.decay)):
        advice = "Every channel is zero for a while in mid-motion, as when a recorder fills a gap. Repeat the hit."
        return replace(check, value=gaps, verdict="reject", advice=advice, bias=EVERYTHING)
    return check


def _zero_filled(after: Array) -> int:
    """Return the number of runs of zeros that have motion on both sides."""
    starts, stops = runs(np.logical_not(after.any(0)))
    inside = (stops - starts >= REPEATED_SAMPLES) & (starts > 0) & (stops < after.shape[1])
    if not inside.any():
        return 0
    moving = np.logical_or.reduce([np.abs(row) > ABRUPT_STEPS * resolution(row) for row in after])
    gaps = 0
    for start, stop in zip(starts[inside], stops[inside], strict=True):
        if moving[max(0, start - REPEATED_SAMPLES) : start].any() and moving[stop : stop + REPEATED_SAMPLES].any():
            gaps += 1
    return gaps
