"""From a source's stream to hits on disk: settle, arm, capture, save, and arm again."""

from __future__ import annotations

import logging
import math
import threading
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from deddi_core.arrays import Array
from deddi_core.checks.overload import overloaded_rows
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.session import Session
from hardware.events import Event, Listener, Notice, Opened, Samples, State, StateChanged
from hardware.saver import Saver
from hardware.settling import Baseline
from hardware.source import Block, Source, SourceError, Stream
from hardware.trigger import Capture, Record, Trigger, proposed_level

OFFSET_WINDOW_S = 0.5  # the trigger measures from the force's median over the last such window
HOLD_S = 0.05  # between looks at whether a paused replay may go on
SETTLING_NOTICE_S = 20.0  # the slowest usual input, with a 0.1 Hz corner, settles in 15 s

log = logging.getLogger(__name__)


class Recorder:
    """Reads a source on its own thread.

    `on_event` is called on that thread and on the saver's. It must be quick, and must not call `stop` or `reconnect`.
    """

    def __init__(
        self, source: Source, capture: Capture, session: Session, on_event: Listener, count: int | None = None
    ) -> None:
        """It ends after `count` hits, rejected ones included, if a count is given."""
        self._shown = StateChanged(State.ENDED)
        self.stream: Stream | None = None
        self._source, self._capture, self._session, self._on_event = source, capture, session, on_event
        self._left = count
        self._saver = Saver(session, self._announce)
        self._thread: threading.Thread | None = None
        self._stopping, self._idle = threading.Event(), threading.Event()
        self._idle.set()
        self._paused = False
        self._trigger: Trigger | None = None

    @property
    def state(self) -> State:
        return self._shown.state

    @property
    def unsaved(self) -> tuple[Hit, ...]:
        return self._saver.unsaved

    def start(self) -> None:
        if not self._idle.is_set():
            return
        self._stopping.clear()
        self._idle.clear()
        self._thread = threading.Thread(target=self._run, name="deddi-recorder", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Close the source and wait for the saving. A capture under way is kept, marked as cut short."""
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for a fault or the end, and return whether it came."""
        return self._idle.wait(timeout)

    def reconnect(self) -> None:
        """Open the source again, as after a fault. The session and any unsaved hits go on."""
        self.stop()
        self.start()

    def pause(self) -> None:
        """Ignore further hits; a capture under way is finished. The stream runs on, but a replay holds."""
        self._paused = True

    def resume(self) -> None:
        self._paused = False

    def retry_saving(self) -> bool:
        """Try the unsaved hits again, as after `Session.move_to`, and return whether all are on disk."""
        return self._saver.save()

    def _run(self) -> None:
        self._trigger, fault = None, ""
        self._enter(State.OPENING)
        try:
            self._record()
        except DeddiError as error:
            fault = str(error)
        except Exception as error:
            log.exception("The recorder failed")
            fault = f"Recording stopped on an unexpected error ({error!r}). Reconnect to go on."
        try:
            self._interrupt("lost_samples" if fault else "cut_short")
        finally:
            self._saver.finish()
            self._enter(State.FAULT if fault else State.ENDED, fault)
            self._idle.set()

    def _record(self) -> None:
        try:
            stream = self._source.open()
            self._begin(stream)
            self._warn_of_mixing(stream)
            while self._left != 0 and not self._stopping.is_set():
                if self.state is State.PAUSED and self._paused and stream.recorded:
                    self._stopping.wait(HOLD_S)
                    continue
                block = self._source.read()
                if block is None:
                    break
                if block.starts:
                    self._begin(stream := block.starts)
                self._take(stream, block)
        finally:
            self._source.close()

    def _begin(self, stream: Stream) -> None:
        self._session.require_dofs(len(stream.channels) - stream.has_force)
        self.stream, self._baseline, self._trigger = stream, Baseline(stream), None
        self._announce(Opened(stream))
        if recorded := stream.recorded:
            length = recorded.samples
            self._trigger = Trigger(recorded.pretrigger, length, recorded.level, recorded.offset, window=length)
        for notice in (*stream.notices, *(() if recorded else _cautions(stream))):
            self._announce(Notice(notice))
        self._show_state()

    def _warn_of_mixing(self, stream: Stream) -> None:
        if any(entry.simulated != stream.simulated for entry in self._session.entries):
            self._announce(Notice("This session mixes simulated and measured hits. Fit one kind, or start a new one."))

    def _take(self, stream: Stream, block: Block) -> None:
        if block.gap:
            self._interrupt("lost_samples")
            self._announce(Notice(block.gap))
        if not block.samples.size:
            return
        if not np.isfinite(block.samples).all():
            raise SourceError(f"{stream.description} delivered NaN or infinity. Check its set-up, and reconnect.")
        peaks = np.abs(block.samples).max(1)
        clipped = {*block.overloaded, *overloaded_rows(peaks, stream.channels)}
        self._announce(Samples(block.samples, peaks, tuple(sorted(clipped))))
        trigger = self._trigger = self._trigger or self._settle(stream, block.samples)
        if trigger:
            # A replay holds between its records, so the one that has begun is taken even if paused meanwhile.
            trigger.armed = not self._paused or stream.recorded is not None
            self._show_state()
            for record in trigger.feed(block.samples, bool(block.overloaded)):
                self._deliver(stream, record)
                trigger.armed = trigger.armed and self._left != 0
        self._show_state()

    def _settle(self, stream: Stream, samples: Array) -> Trigger | None:
        """Return a trigger once the baseline is known."""
        capture, watched = self._capture, self._baseline.seconds
        level = capture.level if stream.has_force else 0.0
        quiet = self._baseline.feed(samples) if stream.needs_settling or level is None else samples
        if quiet is None:
            if watched // SETTLING_NOTICE_S < self._baseline.seconds // SETTLING_NOTICE_S:
                names = " and ".join(map(repr, self._baseline.drifting))
                self._announce(Notice(f"Not armed: {names} still drifts. Check the cable and the IEPE power."))
            return None
        if level is None:
            level = proposed_level(quiet[0], stream.channels[0].full_scale)
        pretrigger = round(capture.pretrigger * stream.sample_rate) if level else 0
        length = round(capture.duration * stream.sample_rate)
        window = math.ceil(OFFSET_WINDOW_S * stream.sample_rate)
        return Trigger(pretrigger, length, level, float(np.median(quiet[0])), window)

    def _interrupt(self, flag: str) -> None:
        if self.stream and self._trigger and (record := self._trigger.interrupt(flag)):
            self._deliver(self.stream, record)

    def _deliver(self, stream: Stream, record: Record) -> None:
        self._enter(State.CAPTURING)
        saved = self._saver.submit(_hit(stream, record))
        if self._left is not None:
            self._left -= 1
        if stream.can_wait:
            saved.result()

    def _show_state(self) -> None:
        if self._trigger is None:
            self._enter(State.SETTLING)
        elif self._trigger.capturing:
            self._enter(State.CAPTURING)
        elif self._left != 0:
            self._enter(State.PAUSED if self._paused else State.ARMED)

    def _enter(self, state: State, message: str = "") -> None:
        trigger, stream = self._trigger, self.stream
        event = StateChanged(state, message)
        if trigger and stream:
            event = StateChanged(state, message, trigger.level or None, trigger.aftermath / stream.sample_rate)
        if event != self._shown:
            self._shown = event
            self._announce(event)

    def _announce(self, event: Event) -> None:
        try:
            self._on_event(event)
        # A fault in a display must not cost a hit.
        except Exception:
            log.exception("A listener failed on %s", type(event).__name__)


def _cautions(stream: Stream) -> tuple[str, ...]:
    return tuple(stream.metadata.get("cautions", ()))


def _hit(stream: Stream, record: Record) -> Hit:
    began = datetime.now().astimezone() - timedelta(seconds=record.samples.shape[1] / stream.sample_rate)
    hit = Hit(
        stream.sample_rate,
        record.samples[int(stream.has_force) :],
        record.samples[0] if stream.has_force else None,
        stream.quantity,
        channels=stream.channels,
        ac_corner=stream.ac_corner,
        origin=stream.description,
        simulated=stream.simulated,
        recorded_at=began.isoformat(timespec="seconds"),
        flags=record.flags,
        warnings=_cautions(stream),
        metadata={"requested_rate": stream.requested_rate, **stream.metadata},
    )
    if past := stream.recorded:
        flags = tuple(dict.fromkeys((*past.flags, *hit.flags)))
        return replace(hit, flags=flags, warnings=past.warnings, recorded_at=past.recorded_at)
    return hit
