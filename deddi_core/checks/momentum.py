"""Whether the masses gained the momentum that the hammer gave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.dead_channel import moves_rigidly
from deddi_core.checks.report import Check
from deddi_core.checks.subject import Subject
from deddi_core.records.drive import SWING_SHARE
from deddi_core.records.hit import Hit
from deddi_core.records.rest_level import FLANK_SAMPLES

MOMENTUM_WARN = 0.20  # of the impulse; sensors are good to 5 % each, and a lumped mass to about 10 %
LATEST_PHASE = 1.2  # rad of the top mode; later than this after the hit, the supports have taken too much momentum
TRACED_WIDTHS = 8  # of the pulse; the velocity is followed no longer, since an offset in it grows
STRUCK_SHARE = 0.25  # of the largest momentum gained; the struck DOF gets more


def momentum(subject: Subject) -> Check | None:
    """Return how far Σ m Δv is from the impulse.

    The links between the masses cancel in that sum, and the supports act slowly.
    """
    hit, contact, masses, force_dof = subject.hit, subject.contact, subject.masses, subject.force_dof
    if contact is None:
        return None
    check = Check("momentum", "Momentum gained against impulse", None, 100 * MOMENTUM_WARN, "%")
    if len(masses) != hit.dofs:
        return replace(check, advice="Give one mass per response for this check.")
    gained = _velocities_gained(hit, contact, subject.top_mode)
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
        advice = f"DOF {shares.argmax() + 1} was struck, not DOF {force_dof}. Check the struck DOF and the channels."
    else:
        return check
    return replace(check, verdict="warn", advice=advice)


def _velocities_gained(hit: Hit, contact: Contact, top: float | None) -> tuple[Array, float] | None:
    """Return each DOF's step in velocity, traced back to the middle of the contact, and the impulse."""
    margin = max(FLANK_SAMPLES, contact.width // 4)
    start, stop = contact.start - margin, contact.stop + margin
    middle = (contact.start + contact.stop - 1) / 2
    end = min(stop + TRACED_WIDTHS * (contact.width + 1), hit.samples)
    if top:
        end = min(end, int(middle + LATEST_PHASE * hit.sample_rate / (2 * np.pi * top)))
    if start < 1 or not (top or all(moves_rigidly(row, contact) for row in hit.responses)):
        return None
    # It takes three samples to fit two terms, and no second contact among them.
    if end - stop < 3 or contact.shares[stop:end].max() > SWING_SHARE:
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
