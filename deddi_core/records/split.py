"""Cutting a recording with several impacts into hits."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.drive import APART_S, drives
from deddi_core.records.noise import STEADY_RATIO, baseline
from deddi_core.records.parts import SHORTEST_PART, SHORTEST_REST
from deddi_core.records.pulse import RINGING_SAMPLES, in_contact

PRETRIGGER_S = 0.1  # kept before each pulse: several cycles of mains hum, and little of the decay before
WEAK_SHARE = 0.1  # of the hardest hit; a weaker pulse may be the hammer being put down
BUSY_SHARE = 0.05  # of the samples; a hammer touches for far less


def split_hits(force: Array, responses: Array, rate: float) -> list[slice]:
    """Return the samples of each hit, from a little before its pulse to the next hit. A drive is kept whole."""
    onsets = [] if drives(force, responses, rate) else _onsets(force, responses, rate)
    if len(onsets) < 2:
        return [slice(0, len(force))]
    starts = _record_starts(onsets, len(force))
    if starts is None:
        # A slow logger needs longer, to have quiet samples before the pulse's ringing.
        lead = max(round(PRETRIGGER_S * rate), RINGING_SAMPLES + SHORTEST_PART)
        lead = min(lead, int(APART_S * rate / 2))
        starts = [max(0, onset - lead) for onset in onsets]
    return [slice(start, stop) for start, stop in pairwise([*starts, len(force)])]


def is_pulse_train(samples: Array) -> bool:
    """Return whether a channel looks like a force: quiet but for short pulses, which push one way."""
    if not samples.size or not np.isfinite(samples).all():
        return False
    centred, touching = _contact(samples)
    if not 0 < len(touching) <= BUSY_SHARE * len(samples):
        return False
    return bool(abs(centred[touching].sum()) > 0.5 * np.abs(centred[touching]).sum())


def _contact(force: Array) -> tuple[Array, np.ndarray]:
    """Return the force without its offset, and the samples at which it stands out."""
    offset, noise = baseline(force)
    centred = force - offset
    size = np.abs(centred)
    return centred, np.flatnonzero(in_contact(size, size.max(), noise))


def _onsets(force: Array, responses: Array, rate: float) -> list[int]:
    """Return the first sample of each impact. A weak pulse counts only if the responses show it."""
    centred, touching = _contact(force)
    if not touching.size:
        return []
    size = np.abs(centred)
    strong = WEAK_SHARE * size.max()
    apart = max(2, round(APART_S * rate))
    # Weak contacts, such as the hammer's swing, must not chain two hits into one.
    firm = touching[size[touching] >= strong]
    groups = np.split(firm, np.flatnonzero(np.diff(firm) >= apart) + 1)
    onsets = [int(group[0]) for group in groups]
    for group in np.split(touching, np.flatnonzero(np.diff(touching) >= apart) + 1):
        if size[group].max() < strong and is_felt(responses, int(group[0]), apart // 2):
            onsets.append(int(group[0]))
    return sorted(onsets)


def is_felt(responses: Array, onset: int, reach: int) -> bool:
    """Return whether a response swings further in the `reach` samples after the onset than in those before."""
    before = responses[:, max(0, onset - reach) : onset + 1]
    after = responses[:, onset : onset + reach]
    return onset > SHORTEST_REST and bool((np.ptp(after, axis=1) > STEADY_RATIO * np.ptp(before, axis=1)).any())


def _record_starts(onsets: list[int], samples: int) -> list[int] | None:
    """Return the joints if the recording is triggered records of one length laid end to end, and else None."""
    length, rest = divmod(samples, len(onsets))
    starts = [n * length for n in range(len(onsets))]
    leads = np.subtract(onsets, starts)
    # A trigger puts each pulse early in its record, and at nearly the same sample.
    triggered = leads.min() >= SHORTEST_REST and np.ptp(leads) <= leads.min() / 4 and leads.max() < length / 4
    return starts if triggered and not rest else None
