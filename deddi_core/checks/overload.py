"""Overload: from the device's word, from the stated range, and from flat tops where no range is stated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.flat_tops import FLANK_DEPTH, NOISE_SPREAD, SHORTEST_PLATEAU, flat_tops
from deddi_core.checks.report import EVERYTHING, Check, Verdict
from deddi_core.checks.subject import Subject
from deddi_core.records.hit import Channel, Hit
from deddi_core.records.restoration import REPEATED_SAMPLES

RANGE_SHARE = 0.95  # of the smaller of the converter's and the sensor's range, as in pydvma; sensors bend near its end
PULSE_TOP_DEPTH = 0.02  # of the peak force; a clipped pulse ripples by less, and a half-sine soon falls further
HELD_LEVEL = 0.9  # of the peak; a force that rests above it is held there by intent, despite a motor's ripple
HELD_PUSH_S = 0.01  # a level held this long between steep edges is a motor's command, and no hammer's pulse
SWITCHED_SHARE = 0.9  # of a drive's samples, near its two extremes; a sine clipped at half its height has 0.74


def overloaded_rows(peaks: Array, channels: Sequence[Channel]) -> tuple[int, ...]:
    """Return the rows whose largest absolute values are too near the end of their range."""
    shares = _range_shares(peaks, channels)
    return tuple(row for row, share in shares.items() if share >= RANGE_SHARE)


def _range_shares(peaks: Array, channels: Sequence[Channel]) -> dict[int, float]:
    return {row: float(peaks[row] / channel.full_scale) for row, channel in enumerate(channels) if channel.full_scale}


def overload(subject: Subject) -> Check:
    """Return the largest share of a stated range, or else the number of samples on a flat top."""
    hit, contact, driven = subject.hit, subject.contact, subject.driven
    peaks = np.array([max(row.max(), -row.min()) for row in hit.rows])
    shares = _range_shares(peaks, hit.channels)
    in_range = ("Largest share of the range", 100 * max(shares.values(), default=0.0), 100 * RANGE_SHARE, "%")
    softer = "Drive it more gently, or use" if driven else "Strike more softly, or use a softer tip or"
    remedy = f"{softer} a wider range."
    if beyond := overloaded_rows(peaks, hit.channels):
        return Check("overload", *in_range, "reject", f"Overload on {_names(hit, beyond)}. {remedy}", EVERYTHING)
    if "overload" in hit.flags:
        advice = f"The device reported an overload. {remedy}"
        return Check("overload", "Overload flag", 1, 0, "", "reject", advice, EVERYTHING)
    flat = _flat_rows(hit, contact, driven)
    if not flat and subject.restored.window:  # the distortion of clipping fades as a window's noise does
        flat = _flat_rows(subject.recorded, None, driven)
    if not flat and len(shares) == len(hit.channels):
        return Check("overload", *in_range)
    at_top = ("Samples on a flat top", max((len(tops) for tops in flat.values()), default=0), SHORTEST_PLATEAU, "")
    if not flat:
        return Check("overload", *at_top, advice="No range is stated, and no peak is flat.")
    # Friction can hold a mass still at the end of its swing, but not twice at the very same place.
    may_stick = hit.quantity == "displacement" and all(
        row >= len(hit.rows) - hit.dofs and np.ptp(tops) < 2 * len(tops) for row, tops in flat.items()
    )
    verdict: Verdict = "warn" if may_stick else "reject"
    cause = "clipped, unless the mass stuck there" if may_stick else "clipped"
    advice = f"Flat tops on {_names(hit, list(flat))}: it {cause}. {remedy}"
    return Check("overload", *at_top, verdict, advice, "" if may_stick else EVERYTHING)


def _names(hit: Hit, rows: Sequence[int]) -> str:
    return " and ".join(repr(hit.channels[row].name) for row in rows)


def _flat_rows(hit: Hit, contact: Contact | None, driven: bool) -> dict[int, np.ndarray]:
    """Return the samples that lie on flat tops, by row."""
    rows = dict(enumerate(hit.rows))
    if contact and _is_held_push(contact, hit.sample_rate):
        # A steady force is flat by intent, and so is the acceleration while it lasts.
        rows = {row: samples[contact.stop :] for row, samples in rows.items() if row}
    if driven and _is_switched(rows[0]):
        del rows[0]
    found = {row: flat_tops(samples) for row, samples in rows.items() if len(samples) > REPEATED_SAMPLES}
    if contact and 0 in found:
        # A shifted zero is flat too, but lies outside the contact.
        in_contact = found[0][contact.shares[found[0]] > 1 - FLANK_DEPTH]
        found[0] = in_contact if len(in_contact) else _blunt_pulse(contact)
    return {row: tops for row, tops in found.items() if len(tops)}


def _is_held_push(contact: Contact, rate: float) -> bool:
    """Return whether the force is a level that is held between steep edges."""
    held = int(np.sum(contact.main > HELD_LEVEL))
    edges = contact.width - held
    written = edges == 0 and contact.pulse.noise == 0  # no sensor gives this: the pulse was computed
    return written or (held >= HELD_PUSH_S * rate and edges <= held / 4)


def _is_switched(drive: Array) -> bool:
    """Return whether a drive rests on two levels by intent, as a square wave or a random binary sequence does."""
    low, high = drive.min(), drive.max()
    near_extremes = np.abs(drive - (low + high) / 2) > (HELD_LEVEL - 0.5) * (high - low)
    return bool(near_extremes.mean() > SWITCHED_SHARE)


def _blunt_pulse(contact: Contact) -> np.ndarray:
    """Return the top of a pulse that is twice as broad as a hammer's. Knowing the shape, fewer samples tell."""
    depth = max(PULSE_TOP_DEPTH, NOISE_SPREAD * contact.noise)
    tops = np.flatnonzero(contact.main >= 1 - depth)
    # A half-sine is as blunt as an elastic contact gets. This is how many samples one has within that depth.
    half_sine = np.arccos(1 - min(depth, 1.0)) / np.arccos(0.5) * np.sum(contact.main >= 0.5)
    if len(tops) >= max(SHORTEST_PLATEAU, 2 * half_sine + 1):
        return contact.start + tops
    return np.array([], int)
