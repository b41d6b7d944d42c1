"""Whether the hammer touched more than once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.checks.contact import RESTING_SHARE, Contact
from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.pulse import CONTACT_SHARE, FILTER_SPREAD, RINGING_SAMPLES, runs
from deddi_core.records.rest_level import FLANK_SAMPLES

REBOUND_REJECT = 0.10  # second peak over first: the usual limit among testers; ISO 7626-5 gives none
REBOUND_IMPULSE_REJECT = 0.25  # second impulse over first; catches a long, soft rebound under the peak limit
RINGING_UNDERSHOOT = 0.6  # of a lobe's height; the sidelobes of a filter alternate and shrink only slowly
MOST_LOBES = 64  # of the force, the tallest, that are judged; a force with more is no single hit in any case


@dataclass(frozen=True)
class Rebound:
    height: float  # over the main peak
    impulse: float  # over the main contact's
    index: int


def double_hit(subject: Subject) -> Check | None:
    """Return the height of the worst other contact as a share of the main one."""
    hit, contact = subject.hit, subject.contact
    if contact is None:
        return None
    rebounds = [*_separate_rebounds(contact), *_merged_rebounds(contact)]
    check = Check("double_hit", "Second force peak", 0.0, 100 * REBOUND_REJECT, "%")
    if not rebounds:
        return check
    worst = max(rebounds, key=lambda r: max(r.height / REBOUND_REJECT, r.impulse / REBOUND_IMPULSE_REJECT))
    check = replace(check, value=100 * worst.height)
    rejected = round(worst.height, 2) >= REBOUND_REJECT or worst.impulse >= REBOUND_IMPULSE_REJECT
    if not rejected and worst.height < RESTING_SHARE:
        return check
    delay_ms = 1e3 * (worst.index - contact.pulse.peak_index) / hit.sample_rate
    advice = (
        f"Double hit: another contact {abs(delay_ms):.0f} ms {'after' if delay_ms > 0 else 'before'} the main one has "
        f"{100 * worst.height:.0f} % of its peak and {100 * worst.impulse:.0f} % of its impulse. "
        "Hold the hammer loosely and draw it back at once."
    )
    return replace(check, verdict="reject" if rejected else "warn", advice=advice)


def _separate_rebounds(contact: Contact) -> Iterator[Rebound]:
    """Yield the contacts that come before or after the main one, with a pause between."""
    shares = contact.shares.copy()
    impulse = contact.main.sum()
    shares[contact.start : contact.stop] = 0.0
    floor = max(CONTACT_SHARE, contact.noise_floor)
    starts, stops = runs(shares > floor / 2)
    if not len(starts):
        return
    heights = np.maximum.reduceat(shares, starts)
    for lobe in np.argsort(-heights)[:MOST_LOBES]:
        start, stop, height = int(starts[lobe]), int(stops[lobe]), float(heights[lobe])
        skirt = height <= RESTING_SHARE and (stop == contact.start or start == contact.stop)
        if height > floor and not skirt and not _is_ringing(contact, start, stop, height):
            lobe_shares = shares[start:stop]
            top = start + int(lobe_shares.argmax())
            height = _true_height(contact, top) / _true_height(contact, contact.pulse.peak_index)
            if abs(top - contact.pulse.peak_index) <= RINGING_SAMPLES:
                # So near the main contact, that one's ringing may have added as much as it takes away beside the lobe.
                beside = contact.shares[max(0, start - FLANK_SAMPLES) : stop + FLANK_SAMPLES]
                height += min(0.0, float(beside.min()))
            yield Rebound(height, float(lobe_shares.sum() / impulse), top)


def _true_height(contact: Contact, top: int) -> float:
    """Return the height of the peak next to sample `top`. That of a short contact may well fall between two samples.

    Lanczos's interpolation gives it within about 3 %.
    """
    near = np.arange(max(0, top - FILTER_SPREAD), min(len(contact.shares), top + FILTER_SPREAD + 1))
    distances = top + np.linspace(-0.5, 0.5, 11)[:, None] - near
    lanczos = np.sinc(distances) * np.sinc(distances / (FILTER_SPREAD + 1))
    return float((lanczos @ contact.shares[near] / lanczos.sum(1)).max())


def _is_ringing(contact: Contact, start: int, stop: int, height: float) -> bool:
    """Return whether a lobe follows as deep a swing the other way. A hammer cannot pull, so that is ringing."""
    reach = 2 * (stop - start) + 1
    toward_contact = slice(max(0, start - reach), start) if start >= contact.stop else slice(stop, stop + reach)
    return -contact.shares[toward_contact].min() >= RINGING_UNDERSHOOT * height


def _merged_rebounds(contact: Contact) -> Iterator[Rebound]:
    """Yield the second peaks that rise before the force has died away."""
    peak = contact.pulse.peak_index
    impulse = contact.main.sum()
    for direction, flank in (
        (1, contact.shares[peak : contact.stop]),
        (-1, contact.shares[contact.start : peak + 1][::-1]),
    ):
        dip = np.minimum.accumulate(flank)
        # A dip to under half of the second peak parts two contacts.
        risen = (dip < flank / 2) & (flank - dip > max(RESTING_SHARE, contact.noise_floor))
        if risen.any():
            top = int(np.where(risen, flank, 0).argmax())
            share = flank[int(flank[:top].argmin()) :].sum() / impulse
            yield Rebound(float(flank[top]), float(share / (1 - share)), peak + direction * top)
