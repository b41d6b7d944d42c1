"""Whether the structure was still when it was struck."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.checks.contact import RESTING_SHARE
from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.noise import MOTION_OVER_NOISE
from deddi_core.records.parts import PARTS, SHORTEST_PART


def at_rest(subject: Subject) -> Check | None:
    """Return the motion before the impact as a share of that after it."""
    hit, contact = subject.hit, subject.contact
    if contact is None:
        return None
    check = Check("not_at_rest", "Motion before the hit", None, 100 * RESTING_SHARE, "%")
    before, after = hit.responses[:, : contact.quiet_samples], hit.responses[:, contact.stop :]
    if min(contact.quiet_samples, after.shape[1]) < SHORTEST_PART:
        return replace(check, advice="Too few samples precede the pulse to tell.")
    # Wide-band noise has half the variance of its own differences; what is left over is motion.
    variance = before.var(1)
    noise = np.diff(before).var(1) / 2
    moving = np.where(variance > MOTION_OVER_NOISE**2 * noise, variance - noise, 0.0).sum()
    struck = after[:, : max(SHORTEST_PART, after.shape[1] // PARTS)].var(1).sum()
    share = float(np.sqrt(moving / struck)) if struck else 0.0
    if share > RESTING_SHARE:
        advice = "The structure was still moving when it was struck. Wait for it to come to rest, or steady it."
        return replace(check, value=100 * share, verdict="warn", advice=advice)
    return replace(check, value=100 * share)
