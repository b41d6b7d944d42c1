"""Checks on the hammer's pulse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import EDGE_SHARE, Contact
from deddi_core.checks.report import Check
from deddi_core.checks.resonances import highest_resonance
from deddi_core.checks.stretches import runs
from deddi_core.records.hit import Hit
from deddi_core.records.pulse import CONTACT_SHARE

REBOUND_WARN = 0.05  # second peak over first
REBOUND_REJECT = 0.10  # the usual limit among testers; ISO 7626-5 gives none
REBOUND_IMPULSE_REJECT = 0.25  # second impulse over first; catches a long, soft rebound under the peak limit
RINGING_UNDERSHOOT = 0.6  # of a lobe's height; the sidelobes of a filter alternate and shrink only slowly
PARTED_SHARE = 0.5  # of the second peak; a dip below it parts two contacts that run together
MAX_LOBES = 64  # the tallest are judged; a force with more is no single hit in any case
MIN_PRETRIGGER_SAMPLES = 8  # fewer give no offset to speak of
CUT_SHARE = 0.10  # of the peak; a first sample above it means that part of the impulse is missing
ROLL_OFF_DB = 20.0  # Agilent 35670A operator's guide: 10 to 20 dB down at the top frequency of interest


@dataclass(frozen=True)
class Rebound:
    height: float  # over the main peak
    impulse: float  # over the main contact's
    index: int


def double_hit(hit: Hit, contact: Contact) -> Check:
    rebounds = [*_separate_rebounds(contact), *_merged_rebounds(contact)]
    check = Check("double_hit", "Second force peak", 0.0, 100 * REBOUND_REJECT, "%")
    if not rebounds:
        return check
    worst = max(rebounds, key=lambda r: max(r.height / REBOUND_REJECT, r.impulse / REBOUND_IMPULSE_REJECT))
    check = replace(check, value=100 * worst.height)
    rejected = worst.height >= REBOUND_REJECT or worst.impulse >= REBOUND_IMPULSE_REJECT
    if not rejected and worst.height < REBOUND_WARN:
        return check
    delay_ms = 1e3 * (worst.index - contact.pulse.peak_index) / hit.sample_rate
    advice = (
        f"Double hit: another contact {abs(delay_ms):.0f} ms {'after' if delay_ms > 0 else 'before'} the main one has "
        f"{100 * worst.height:.0f} % of its peak and {100 * worst.impulse:.0f} % of its impulse. "
        "Hold the hammer loosely and draw it back at once."
    )
    return replace(check, verdict="reject" if rejected else "warn", advice=advice)


def _separate_rebounds(contact: Contact) -> Iterator[Rebound]:
    shares = contact.shares.copy()
    impulse = shares[contact.start : contact.stop].sum()
    shares[contact.start : contact.stop] = 0.0
    floor = max(CONTACT_SHARE, contact.noise_floor)
    starts, stops = runs(shares > floor / 2)
    if not len(starts):
        return
    heights = np.maximum.reduceat(shares, starts)
    for lobe in np.argsort(-heights)[:MAX_LOBES]:
        start, stop, height = int(starts[lobe]), int(stops[lobe]), float(heights[lobe])
        skirt = height <= EDGE_SHARE and (stop == contact.start or start == contact.stop)
        if height > floor and not skirt and not _is_ringing(contact, start, stop, height):
            lobe_shares = shares[start:stop]
            yield Rebound(height, float(lobe_shares.sum() / impulse), start + int(lobe_shares.argmax()))


def _is_ringing(contact: Contact, start: int, stop: int, height: float) -> bool:
    """A hammer cannot pull. A lobe that follows as deep a swing the other way is a filter or the hammer ringing."""
    reach = 2 * (stop - start) + 1
    toward_contact = slice(max(0, start - reach), start) if start >= contact.stop else slice(stop, stop + reach)
    return -contact.shares[toward_contact].min() >= RINGING_UNDERSHOOT * height


def _merged_rebounds(contact: Contact) -> Iterator[Rebound]:
    """Second peaks that rise before the force has died away."""
    peak = contact.pulse.peak_index
    impulse = contact.shares[contact.start : contact.stop].sum()
    for direction, flank in (
        (1, contact.shares[peak : contact.stop]),
        (-1, contact.shares[contact.start : peak + 1][::-1]),
    ):
        dip = np.minimum.accumulate(flank)
        risen = (dip < PARTED_SHARE * flank) & (flank - dip > max(REBOUND_WARN, contact.noise_floor))
        if risen.any():
            top = int(np.where(risen, flank, 0).argmax())
            share = flank[int(flank[:top].argmin()) :].sum() / impulse
            yield Rebound(float(flank[top]), float(share / (1 - share)), peak + direction * top)


def pretrigger(hit: Hit, contact: Contact) -> Check:
    check = Check("no_pretrigger", "Samples before the pulse", contact.start, MIN_PRETRIGGER_SAMPLES, "")
    if contact.start == 0 and contact.shares[0] > CUT_SHARE:
        advice = "The record starts inside the pulse, so part of the impulse is missing. Set a longer pre-trigger."
        return replace(check, verdict="reject", advice=advice)
    if contact.start < MIN_PRETRIGGER_SAMPLES:
        lead_ms = 1e3 * contact.start / hit.sample_rate
        advice = f"Only {lead_ms:.2g} ms precede the pulse, too few to show the rest level. Set a longer pre-trigger."
        return replace(check, verdict="warn", advice=advice)
    return check


def bandwidth(hit: Hit, contact: Contact) -> Check:
    frequencies, drop = _roll_off(contact, hit.sample_rate)
    reach = " and ".join(
        f"{level:g} dB at {float(f'{frequencies[np.argmax(drop >= level)]:.3g}'):g} Hz"
        for level in (ROLL_OFF_DB / 2, ROLL_OFF_DB)
        if drop[-1] >= level
    )
    advice = f"The force spectrum is down {reach}." if reach else "The force spectrum is flat over the whole band."
    check = Check("narrow_spectrum", "Force roll-off at the top mode", None, ROLL_OFF_DB, "dB", advice=advice)
    top = highest_resonance(hit, contact.stop)
    if top is None:
        return check
    check = replace(check, value=float(np.interp(top, frequencies, drop)))
    if check.value and check.value > ROLL_OFF_DB:
        advice = f"The hit hardly excites the mode at {top:.4g} Hz. {advice} Use a harder tip or a shorter push."
        return replace(check, verdict="warn", advice=advice)
    return check


def _roll_off(contact: Contact, rate: float) -> tuple[Array, Array]:
    """The deepest fall of the pulse's spectrum up to each frequency, in dB."""
    # The main contact alone, with its skirts: a rebound would cut notches into the spectrum.
    margin = max(2, contact.width // 2)
    pulse = contact.shares[max(0, contact.start - margin) : contact.stop + margin]
    length = 1 << (8 * len(pulse)).bit_length()
    size = np.abs(np.fft.rfft(pulse, length)) + np.finfo(float).eps
    return np.linspace(0, rate / 2, len(size)), np.maximum.accumulate(20 * np.log10(np.maximum.accumulate(size) / size))
