"""Checks on what the responses did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.dead import moves_rigidly
from deddi_core.checks.report import Check
from deddi_core.checks.resonances import highest_resonance
from deddi_core.checks.stretches import MIN_WINDOW, WINDOWS, parts
from deddi_core.records.hit import Hit

OVER_NOISE = 3.0  # rms over that of wide-band noise, from which on it counts as motion
MOVING_SHARE = 0.05  # rms before the hit over rms after it
DECAY_WARN = 0.25  # of the first amplitude, left at the end: ISO 7626-5's limit where a window is used
DECAY_LEAKS = 0.01  # and its limit for an FRF without one
MOMENTUM_WARN = 0.20  # sensors are good to 5 % each, and a lumped mass to about 10 %
MAX_PHASE = 1.2  # rad of the top mode; later than this after the hit, the supports have taken too much momentum
TRACED_WIDTHS = 8  # of the pulse; the velocity is followed no longer, since an offset in it grows
STRUCK_SHARE = 0.25  # of the largest momentum gained; the struck DOF gets more


def at_rest(hit: Hit, contact: Contact) -> Check:
    check = Check("not_at_rest", "Motion before the hit", None, 100 * MOVING_SHARE, "%")
    before, after = hit.responses[:, : contact.quiet], hit.responses[:, contact.stop :]
    if min(contact.quiet, after.shape[1]) < MIN_WINDOW:
        return replace(check, advice="Too few samples precede the pulse to tell.")
    # Wide-band noise has half the variance of its own differences; what is left over is motion.
    variance, noise = before.var(1), np.diff(before).var(1) / 2
    moving = np.where(variance > OVER_NOISE**2 * noise, variance - noise, 0.0).sum()
    struck = after[:, : max(MIN_WINDOW, after.shape[1] // WINDOWS)].var(1).sum()
    share = float(np.sqrt(moving / struck)) if struck else 0.0
    if share > MOVING_SHARE:
        advice = "The structure was still moving when it was struck. Wait for it to come to rest, or steady it."
        return replace(check, value=100 * share, verdict="warn", advice=advice)
    return replace(check, value=100 * share)


def decay(hit: Hit, contact: Contact | None) -> Check:
    check = Check("short_record", "Amplitude left at the end", None, 100 * DECAY_WARN, "%")
    after = hit.responses[:, contact.stop if contact else 0 :]
    if after.shape[1] < MIN_WINDOW * 2:
        return replace(check, verdict="warn", advice="The record ends before the decay begins. Record for longer.")
    levels = [part.var(1).sum() for part in parts(after)]
    noise = hit.responses[:, : contact.quiet].var(1).sum() if contact and contact.quiet >= MIN_WINDOW else 0.0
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


def momentum(hit: Hit, contact: Contact, masses: Sequence[float], force_dof: int | None) -> Check:
    """Compare the impulse with Σ m Δv. The links between the masses cancel in that sum, and the supports act slowly."""
    check = Check("momentum", "Momentum gained against impulse", None, 100 * MOMENTUM_WARN, "%")
    if len(masses) != hit.dofs:
        return replace(check, advice="Give one mass per response for this check.")
    gained = _velocities_gained(hit, contact)
    if gained is None:
        return replace(check, advice="The pulse is too long for the modes, or too near an end of the record, to tell.")
    velocities, impulse = gained
    shares = np.array(masses) * velocities / impulse
    ratio = float(shares.sum())
    check = replace(check, value=100 * (ratio - 1))
    if ratio < 0:
        advice = "The structure moves against the force. Reverse the polarity of the hammer or of the responses."
    elif abs(ratio - 1) > MOMENTUM_WARN:
        advice = f"The momentum gained is {ratio:.2f} times the impulse. Check the masses, sensitivities and units."
    elif force_dof and 1 <= force_dof <= hit.dofs and shares[force_dof - 1] < STRUCK_SHARE * shares.max():
        advice = f"DOF {shares.argmax() + 1} took the blow, not DOF {force_dof}. Check the struck DOF and the channels."
    else:
        return check
    return replace(check, verdict="warn", advice=advice)


def _velocities_gained(hit: Hit, contact: Contact) -> tuple[Array, float] | None:
    """Each DOF's step in velocity, traced back to the middle of the contact, and the impulse."""
    margin = max(2, contact.width // 4)
    start, stop = contact.start - margin, contact.stop + margin
    middle = (contact.start + contact.stop - 1) / 2
    end = min(stop + TRACED_WIDTHS * (contact.width + 1), hit.samples)
    if top := highest_resonance(hit, contact.stop):
        end = min(end, int(middle + MAX_PHASE * hit.sample_rate / (2 * np.pi * top)))
    if start < 1 or not (top or all(moves_rigidly(row, contact) for row in hit.responses)):
        return None
    if end - stop < 3 or contact.shares[stop:end].max() > STRUCK_SHARE:
        return None
    rest = hit.responses[:, :start].mean(1, keepdims=True)
    motion = hit.responses[:, start:end] - rest
    if hit.quantity == "acceleration":
        motion = (np.cumsum(motion, axis=1) - motion / 2) / hit.sample_rate
    time = (np.arange(stop, end) - middle) / hit.sample_rate
    # After a step the velocity goes as cos ωt, and the displacement as sin ωt: two terms of each series suffice.
    terms = np.c_[np.ones_like(time), (time / time[-1]) ** 2]
    if hit.quantity == "displacement":
        terms *= time[:, None]
    velocities = np.linalg.lstsq(terms, motion[:, stop - start :].T)[0][0]
    # The force is summed as far as the responses are, so that their common ringing cancels.
    impulse = np.cumsum(contact.shares[start:end])[stop - start :].mean() * contact.pulse.peak / hit.sample_rate
    return (velocities, float(impulse)) if impulse else None
