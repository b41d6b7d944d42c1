"""Recorded hits as a stream, for the same trigger and recorder that a device feeds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit, HitRef
from deddi_core.records.pulse import find_pulse
from hardware.pacing import Pace
from hardware.source import Block, Recorded, SourceError, Stream

REPLAY_HIT_LEVEL = 0.2  # of each record's own peak, as the trigger level: clear of the hammer's swing and of noise
REPLAY_DRIVE_LEVEL = 0.05  # likewise for a driven record: low enough to start it while its amplifier is turned up
PREFIX = "replay of "


class Replay:
    """Streams one record after another, at its own rate. No sample is made up between them, and none is dropped."""

    def __init__(self, hits: Sequence[Hit | HitRef], speed: float = 1.0, notices: tuple[str, ...] = ()) -> None:
        self._hits = hits
        self._pace = Pace(speed)
        self._notices = notices
        self._next = 0
        self._blocks: Iterator[Block] = iter(())

    def open(self) -> Stream:
        """Return the stream of the first record not yet begun; after the last, start anew."""
        if self._next == len(self._hits):
            self._next = 0
        stream = self._load(self._notices)
        if stream is None:
            raise SourceError("There is no hit to replay. Choose a recording or a session that holds one.")
        return stream

    def read(self) -> Block | None:
        if block := next(self._blocks, None):
            return block
        stream = self._load(())
        return replace(next(self._blocks), starts=stream) if stream else None

    def close(self) -> None:
        self._blocks = iter(())

    def _load(self, notices: tuple[str, ...]) -> Stream | None:
        """Return the stream of the next record that can be read. One that cannot is named, and passed over."""
        damage: list[str] = []
        for hit in self._hits[self._next :]:
            self._next += 1
            try:
                loaded = hit if isinstance(hit, Hit) else hit.load()
            except DeddiError as error:
                damage.append(str(error))
                continue
            self._blocks = self._paced(loaded)
            return replace(_stream(loaded), notices=(*notices, *damage))
        if damage:
            raise SourceError(" ".join(damage))
        return None

    def _paced(self, hit: Hit) -> Iterator[Block]:
        size = self._pace.block_size(hit.sample_rate)
        rows = hit.rows
        for start in range(0, hit.samples, size):
            samples = np.array([row[start : start + size] for row in rows])
            self._pace.wait(samples.shape[1] / hit.sample_rate)
            yield Block(samples, point=hit.point)


def _stream(hit: Hit) -> Stream:
    """Return the stream of one record, with the trigger settings that take it whole."""
    driven = is_driven(hit)
    level, offset, pretrigger = 0.0, 0.0, 0
    if hit.force is not None and driven:
        offset = float(np.median(hit.force))
        level = float(f"{REPLAY_DRIVE_LEVEL * np.ptp(hit.force) / 2:.2g}")
    elif hit.force is not None and (pulse := find_pulse(hit.force)):
        offset = pulse.offset
        level = REPLAY_HIT_LEVEL * abs(pulse.peak)
        pretrigger = int(np.argmax(np.abs(hit.force - offset) >= level))
    origin = hit.origin or "a recording"
    label = " (simulated)" if hit.simulated and "simulated" not in origin.lower() else ""
    return Stream(
        f"{PREFIX}{origin.removeprefix(PREFIX)}{label}",
        hit.sample_rate,
        hit.sample_rate,
        hit.channels,
        hit.force is not None,
        hit.quantity,
        hit.ac_corner,
        hit.simulated,
        metadata={**hit.metadata, "replayed_hit": hit.number},
        can_wait=True,
        recorded=Recorded(hit.samples, pretrigger, level, offset, hit.flags, hit.warnings, hit.recorded_at, driven),
        base=hit.base,
    )
