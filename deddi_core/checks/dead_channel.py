"""Dead channels: those that hold only noise, hum or drift, whatever the structure does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.contact import Contact
from deddi_core.checks.report import Check
from deddi_core.checks.resonances import resonances
from deddi_core.checks.subject import Subject
from deddi_core.records.drive import Following
from deddi_core.records.hit import Hit
from deddi_core.records.mains import MAINS_HZ, is_hum
from deddi_core.records.noise import MOTION_OVER_NOISE, wide_band_noise
from deddi_core.records.parts import PARTS, SHORTEST_PART, block_means, parts
from deddi_core.records.rest_level import FLANK_SAMPLES

MOTION_BLOCKS = (1, 8, 64)  # samples taken as one, to find slow motion under wide-band noise
STEADY_TONE_RATIO = 1.3  # of two rms levels; a tone that changes less over a hit does not come from the structure
CLEAN_TONE_RATIO = 1.05  # likewise, for a tone so far above the noise that its level is known well
SMOOTH_OVER_NOISE = 10.0  # rms over wide-band noise, from which on a channel surely holds a signal of some kind
SHORTEST_HUM_S = 1.0  # in a shorter record, a lightly damped mode is not told from the mains
MANY_SENSORS = 3  # from so many on, a silent one may just sit at a node, or point across the motion
RIGID_RATIO = 200.0  # peak in the contact over rms after it; the crosstalk on an open input stays far under
SILENCE_RATIO = 20.0  # fall in rms over two parts; a decay does not fall so fast while another channel keeps half


def dead_channel(subject: Subject) -> Check:
    """Return how far the weakest response rises over its noise, or the number of dead channels if it is driven."""
    hit, contact = subject.hit, subject.contact
    if subject.following:
        return _under_drive(hit, subject.following)
    rises = _rises(hit.responses, contact).tolist()
    check = Check("dead_channel", "Weakest response over its noise", min(rises), MOTION_OVER_NOISE, "×")
    if hit.force is not None and contact is None:
        advice = (
            f"The force channel {hit.channels[0].name!r} shows no pulse, and no drive that the responses follow. "
            "Check its cable and power; for a free decay, choose no force channel."
        )
        return replace(check, value=None, verdict="reject", advice=advice)
    dead = [
        repr(channel.name)
        for channel, row, rise in zip(hit.channels[-hit.dofs :], hit.responses, rises, strict=True)
        if rise < MOTION_OVER_NOISE and not _may_be_live(row, hit.sample_rate, contact)
    ]
    if contact and len(dead) == hit.dofs and all(moves_rigidly(row, contact) for row in hit.responses):
        advice = "The responses follow the pulse and do not ring. That is right for a calibration mass, and only there."
        return replace(check, verdict="warn", advice=advice)
    if dead:
        return _naming(check, dead, hit.dofs >= MANY_SENSORS and len(dead) < hit.dofs)
    if (silent := _fallen_silent(hit, contact)) is not None:
        name = hit.channels[silent - hit.dofs].name
        advice = f"{name!r} falls silent while the others ring on. Unless friction holds that mass, check its cable."
        return replace(check, value=None, verdict="warn", advice=advice)
    if min(rises) < MOTION_OVER_NOISE:
        return replace(check, value=None, advice="The motion is steady or faint, or the record too short to tell.")
    return check


def _naming(check: Check, dead: list[str], others_suffice: bool) -> Check:
    """Return the check with these channels named: a warning if the others suffice, and else a rejection."""
    advice = f"Nothing but noise on {', '.join(dead)}."
    if others_suffice:
        advice += " That is right at a node, or across the motion. Otherwise check the sensor, its cable and its power."
        return replace(check, verdict="warn", advice=advice)
    return replace(check, verdict="reject", advice=f"{advice} Check the sensor, its cable and its IEPE power.")


def moves_rigidly(row: Array, contact: Contact) -> bool:
    """Return whether an acceleration is all in the contact, as that of a free mass is."""
    centred = row - np.median(row)
    after = centred[contact.pulse.stop :]
    return len(after) >= SHORTEST_PART and abs(centred[contact.pulse.peak_index]) > RIGID_RATIO * after.std()


def _rises(responses: Array, contact: Contact | None) -> Array:
    """Return how much louder each channel's loudest part is than its quietest.

    The contact is left out, for its crosstalk. Only channels that do not clearly rise are averaged, and tried again.
    """
    spans = np.ptp(responses, axis=1)
    steps = np.abs(np.diff(responses))
    least_step = steps.min(1, initial=np.inf, where=steps > 0)
    floors = np.maximum(least_step / 2, spans / 1e6)  # so that a record without noise has a finite rise
    rises = np.where(spans > 0, 1.0, 0.0)
    for size in MOTION_BLOCKS:
        doubtful = (spans > 0) & (rises < MOTION_OVER_NOISE)
        rows = responses if doubtful.all() else responses[doubtful]
        after = block_means(rows[:, contact.stop + FLANK_SAMPLES :] if contact else rows, size)
        if not doubtful.any() or after.shape[1] < SHORTEST_PART:
            break
        levels = [_rms(part) for part in parts(after)]
        quietest = np.maximum(np.min(levels, axis=0), floors[doubtful])
        # A quick decay lies in the first samples alone, and a slow free one may show only over the whole record.
        length = after.shape[1] // PARTS
        while (length := length // 4) >= SHORTEST_PART:
            levels.append(_rms(after[:, :length]))
        if contact is None:
            levels.append(_rms(after))
        found = np.max(levels, axis=0) / quietest
        # Over equal lengths, or hum would seem louder in the longer.
        if contact and (length := min(contact.quiet_samples // size, after.shape[1])) >= SHORTEST_PART:
            before = block_means(rows[:, : contact.quiet_samples], size)[:, -length:]
            found = np.maximum(found, _rms(after[:, :length]) / np.maximum(_rms(before), floors[doubtful]))
        rises[doubtful] = np.maximum(rises[doubtful], found)
    return rises


def _rms(samples: Array) -> Array:
    """Return the rms of each row about a straight line, since an open input drifts."""
    count = samples.shape[-1]
    ramp = np.arange(count) - (count - 1) / 2
    centred = samples - samples.mean(-1, keepdims=True)
    squares = np.einsum("...i,...i", centred, centred) - (centred @ ramp) ** 2 / (ramp @ ramp)
    return np.sqrt(np.maximum(squares, 0.0) / count)


def _may_be_live(row: Array, rate: float, contact: Contact | None) -> bool:
    """Return whether a channel of nearly steady level still swings like a structure, and not like the mains."""
    after = row[contact.stop :] if contact else row
    if not np.ptp(row) or len(after) < PARTS * SHORTEST_PART:
        return bool(np.ptp(row))
    if (
        contact
        and contact.quiet_samples >= SHORTEST_PART
        and _rms(after) < STEADY_TONE_RATIO * row[: contact.quiet_samples].std()
    ):
        return False
    tones = [frequency for frequency, _ in resonances(after, rate)]
    noise = wide_band_noise(after)
    smooth = _rms(after) > SMOOTH_OVER_NOISE * noise
    # Drift seldom crosses its mean more than twice. A structure does, even in too few cycles for a spectral peak.
    swings = np.count_nonzero(np.diff(after > after.mean())) > 2
    if swings and smooth and (not tones or len(after) < SHORTEST_HUM_S * rate):
        return True
    if not tones:
        return False
    first, second = np.array_split(after, 2)
    if first.std() > (CLEAN_TONE_RATIO if smooth else STEADY_TONE_RATIO) * second.std():
        return True
    # A clean tone at 100 Hz is a mode or a shaker: the mains would show at its own frequency too.
    if _rms(after) > MOTION_OVER_NOISE * noise and min(tones) > 1.25 * max(MAINS_HZ):
        return True
    return any(not is_hum(tone, rate, rate / len(after)) for tone in tones)


def _fallen_silent(hit: Hit, contact: Contact | None) -> int | None:
    """Return the accelerometer that stops dead while the structure rings on, as when its cable comes off."""
    after = hit.responses[:, contact.stop if contact else 0 :]
    if hit.quantity != "acceleration" or hit.dofs == 1 or after.shape[1] < PARTS * SHORTEST_PART:
        return None
    cut = parts(after)
    levels = np.array([part.std(1) for part in cut])
    for n in range(1, len(cut) - 2):
        earlier, now, later = levels[n - 1], levels[n], levels[n + 2]
        was_steady = 2 * now > earlier
        for row in np.flatnonzero(was_steady & (now > SILENCE_RATIO * later)):
            ringing = (2 * later > now) & (later > now[row] / SILENCE_RATIO)
            left = cut[n + 2][row]
            if ringing.any() and np.ptp(left) <= SMOOTH_OVER_NOISE * wide_band_noise(left):
                return int(row)
    return None


def _under_drive(hit: Hit, found: Following) -> Check:
    """Return the number of channels that neither follow the drive nor hold any signal. Nothing need rise or decay."""
    follows = [any(found.follows), *found.follows]
    dead = [
        repr(channel.name)
        for channel, related, has_signal in zip(hit.channels, follows, found.has_signal, strict=True)
        if not (related or has_signal)
    ]
    check = Check("dead_channel", "Channels with only noise", len(dead), 0, "")
    if not dead:
        return check
    return _naming(check, dead, hit.dofs >= MANY_SENSORS and any(found.follows))
