"""From a source's stream to hits on disk: settle, arm, capture, save, and arm again."""

from __future__ import annotations

import contextlib
import logging
import math
import threading

import numpy as np

from deddi_core.checks.overload import overloaded_rows
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.session import Session
from hardware import system
from hardware.arming import Arming
from hardware.events import Event, Listener, Notice, Opened, Samples, State, StateChanged
from hardware.gate import Gate
from hardware.labelling import Label, cautions
from hardware.saver import Saver
from hardware.settling import SLOWEST_SETTLING_S
from hardware.source import BLOCK_S, Block, Source, SourceError, Stream
from hardware.trigger import Capture, Record, Trigger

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
        self._trigger: Trigger | Gate | None = None
        self._arming_now = False
        self.point = ""  # where the next hits are struck, unless the source says; empty to follow the plan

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

    def arm_now(self) -> None:
        """Do not wait for the baseline. Hits say so until it has settled."""
        self._arming_now = True

    def start_or_stop(self) -> None:
        """Start or stop a driven record, as its key does."""
        if isinstance(gate := self._trigger, Gate):
            gate.press()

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
        with contextlib.ExitStack() as at_the_end:
            at_the_end.callback(self._source.close)
            stream = self._source.open()
            if not stream.can_wait:
                system.put_this_thread_first()
                at_the_end.enter_context(system.staying_awake())
            self._begin(stream)
            self._warn_of_mixing(stream)
            while self._left != 0 and not self._stopping.is_set():
                if self.state is State.PAUSED and self._paused and stream.recorded:
                    self._stopping.wait(BLOCK_S)
                    continue
                block = self._source.read()
                if block is None:
                    break
                if block.starts:
                    self._interrupt("cut_short")
                    if self._left == 0:
                        break
                    self._begin(stream := block.starts)
                self._take(stream, block)

    def _begin(self, stream: Stream) -> None:
        self._session.require_dofs(len(stream.channels) - (1 if stream.has_force else 0))
        self._arming = Arming(stream, self._capture)
        self.stream = stream
        self._trigger = self._arming.at_once()
        self._waited = 0.0  # s, for the baseline
        self._label = Label(stream)
        self._announce(Opened(stream))
        notices = stream.notices if stream.recorded else stream.notices + cautions(stream)
        for notice in notices:
            self._announce(Notice(notice))
        if stream.test_pattern:
            self.start_or_stop()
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
        if trigger := self._arm(stream, block):
            # A replay holds between its records, so the one that has begun is taken even if paused meanwhile.
            trigger.armed = self._left != 0 and (not self._paused or stream.recorded is not None)
            self._show_state()
            if not trigger.capturing:
                self._label = self._next_label(stream, block)
            for record in trigger.feed(block.samples, bool(block.overloaded)):
                self._deliver(stream, record)
                trigger.armed = trigger.armed and self._left != 0
        self._show_state()

    def _next_label(self, stream: Stream, block: Block) -> Label:
        """Return the label of a hit that would begin now. A replayed hit keeps the places that it states."""
        progress = self._session.progress
        stop = progress.stop if progress else None
        point, sensors = (str(stop.drive), stop.sensors) if stop else ("", ())
        if progress and not stop and progress.last is not None:
            sensors = progress.plan.stops[progress.last].sensors  # nobody was asked to move them since
        if stream.recorded and any(channel.dof for channel in stream.channels[int(stream.has_force) :]):
            sensors = ()
        return Label(stream, block.point or self.point or point, self._unsettled(stream), block.sensors or sensors)

    def _arm(self, stream: Stream, block: Block) -> Trigger | Gate | None:
        """Return the trigger, or None while the baseline is still awaited."""
        if self._trigger:
            if self._unsettled(stream):
                self._arming.baseline.feed(block.samples)
            return self._trigger
        self._trigger = self._arming.feed(block.samples, self._arming_now)
        waited_before = self._waited
        self._waited += block.samples.shape[1] / stream.sample_rate
        if not self._trigger and waited_before < SLOWEST_SETTLING_S <= self._waited:
            remedy = "Check the cable and the IEPE power; if all is well, arm now."
            self._announce(Notice(f"Not armed: {self._arming.awaited}. {remedy}"))
        return self._trigger

    def _unsettled(self, stream: Stream) -> bool:
        return stream.needs_settling and not self._arming.baseline.settled

    def _interrupt(self, flag: str) -> None:
        if self.stream and self._trigger and self._left != 0 and (record := self._trigger.interrupt(flag)):
            self._deliver(self.stream, record)

    def _deliver(self, stream: Stream, record: Record) -> None:
        if self._left == 0:
            return
        if self.state is not State.CAPTURING:
            self._enter(State.CAPTURING)
        if not record.whole:
            self._saver.submit_part(self._label.hit(record))
            return
        saved = self._saver.submit(self._label.hit(record))
        self._label = self._label.following()
        if self._left is not None:
            self._left -= 1
        if self._left and stream.test_pattern:
            self.start_or_stop()
        if stream.can_wait:
            saved.result()

    def _show_state(self) -> None:
        trigger = self._trigger
        if trigger is None:
            self._enter(State.SETTLING, self._arming.awaited)
            return
        awaited = trigger.awaits(self.stream.drive_unit) if isinstance(trigger, Gate) and self.stream else ""
        if trigger.capturing:
            self._enter(State.CAPTURING, awaited)
        elif self._left == 0:
            return
        elif self._paused:
            self._enter(State.PAUSED)
        else:
            self._enter(State.ARMED, awaited)

    def _enter(self, state: State, message: str = "") -> None:
        trigger, stream = self._trigger, self.stream
        event = StateChanged(state, message)
        if trigger and stream:
            level = trigger.level if 0 < trigger.level < math.inf else None
            event = StateChanged(
                state, message, level, trigger.samples_after_trigger / stream.sample_rate, isinstance(trigger, Gate)
            )
        if event != self._shown:
            self._shown = event
            self._announce(event)

    def _announce(self, event: Event) -> None:
        try:
            self._on_event(event)
        # A fault in a display must not cost a hit.
        except Exception:
            log.exception("A listener failed on %s", type(event).__name__)
