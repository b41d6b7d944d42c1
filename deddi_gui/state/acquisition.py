"""The source that is connected, and what its recorder reports."""

from __future__ import annotations

import functools
from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal

from deddi_core.checks.verdict import Report
from deddi_core.sessions.recent import remember_session
from deddi_core.sessions.session import Session
from deddi_gui.background.messages import Lane
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.background.worker import Worker
from deddi_gui.state.document import Document
from deddi_gui.state.live import Live
from deddi_gui.state.notices import Notices
from hardware.events import Event, HitSaved, HitUnsaved, Notice, Opened, Samples, State, StateChanged
from hardware.recorder import Recorder
from hardware.source import Stream
from hardware.sources import Supply
from hardware.twin import PEAKS, SIGNALS, Twin

DOUBLE_HIT_REBOUND = 0.4  # of the peak force, in the twin's double hit; well past what the checks accept


class Acquisition(QObject):
    changed = Signal()
    hit_judged = Signal(bool)  # whether it was accepted and is safe on disk
    _reported = Signal(object, object)

    def __init__(self, document: Document, worker: Worker, writer: SessionWriter, notices: Notices) -> None:
        super().__init__()
        self._document, self._worker, self._writer, self._notices = document, worker, writer, notices
        self._said: list[str] = []
        self.force = PEAKS[0]  # N, with which the twin is struck or shaken
        self.signal = ""  # of the twin's shaker; empty for its hammer
        self.point = ""  # where the next hits are struck
        self._excited: object = None  # the twin's structure and exciter that those suit
        self._reported.connect(self._handle, Qt.ConnectionType.QueuedConnection)
        document.changed.connect(self._follow_plan)
        self.disconnected()

    @property
    def twin(self) -> Twin | None:
        return self.supply.source if self.supply and isinstance(self.supply.source, Twin) else None

    @property
    def stream(self) -> Stream | None:
        return self.live.trace.stream if self.live.trace else None

    @property
    def state(self) -> State | None:
        return self.status.state if self.status else None

    @property
    def streaming(self) -> bool:
        return self.state not in (None, State.FAULT, State.ENDED)

    @property
    def planned(self) -> bool:
        return self._document.progress is not None

    @property
    def unsaved(self) -> int:
        return len(self.recorder.unsaved) if self.recorder else 0

    @property
    def by_key(self) -> bool:
        return bool(self.streaming and self.status and self.status.by_key)

    @property
    def seconds_taken(self) -> float:
        """Of the capture under way."""
        return max(self.live.trace.seconds - self._since, 0.0) if self.live.trace else 0.0

    @property
    def seconds_left(self) -> float:
        return max(self.status.duration - self.seconds_taken, 0.0) if self.status and self.live.trace else 0.0

    def disconnected(self) -> None:
        """Forget a recorder that has been stopped."""
        self.supply: Supply | None = None
        self.recorder: Recorder | None = None
        self.status: StateChanged | None = None
        self.latest: tuple[int, Report] | None = None  # the number and the checks of the hit saved last
        self.saving_problem = ""
        self.paused = False
        self.live = Live()
        self._since = 0.0
        self._between_hits: Callable[[], object] | None = None
        self.changed.emit()

    def begin(self, supply: Supply, session: Session) -> None:
        self.disconnected()
        self._notices.withdraw(self._said)  # the new source repeats what is still true
        self._said = []
        live = self.live

        def listen(event: Event) -> None:
            # Samples stay on the recorder's thread, so that a busy window cannot build up a queue of them.
            if isinstance(event, Samples):
                return live.feed(event)
            if isinstance(event, Opened):
                live.begin(event.stream)
            elif isinstance(event, StateChanged):
                live.enter(event.state)
            self._reported.emit(live, (event, live.trace.seconds if live.trace else 0.0))

        self.supply, self.recorder = supply, Recorder(supply.source, supply.capture, session, listen)
        self._suit_excitation()
        self._follow_plan()
        self.recorder.point = self.point
        if self.twin:
            # Here, its simulator would load Numba: 200 MB more, and stalls while it loads.
            self.twin.simulate = functools.partial(self._worker.call, Lane.TWIN, "strike_twin")
        self.recorder.start()
        self.changed.emit()

    def set_force(self, newtons: float) -> None:
        self.force = newtons
        self.changed.emit()

    def set_signal(self, signal: str) -> None:
        self.signal = signal
        self.changed.emit()

    def set_point(self, point: str) -> None:
        self.point = point.strip()
        if self.recorder:
            self.recorder.point = self.point
        self.changed.emit()

    def arm_now(self) -> None:
        if self.recorder:
            self.recorder.arm_now()
            self._notices.mention("It arms as soon as the force is steady enough not to trigger by itself.")

    def start_or_stop(self) -> None:
        if self.recorder:
            self.recorder.start_or_stop()

    def between_hits(self, act: Callable[[], object]) -> None:
        """Do something that stops the recorder, once no capture is under way."""
        self._between_hits = act
        if self.recorder and self.state in (State.ARMED, State.CAPTURING):
            self.recorder.pause()
        else:
            self._act_between_hits()

    def strike(self, rebound: float = 0.0) -> None:
        if self.twin:
            self.twin.strike(self.force, rebound, self.point, self.signal)
            if self.state is not State.ARMED:
                self._notices.mention("The twin will be struck as soon as it is at rest. Backspace calls that off.")
            self.changed.emit()

    @property
    def strikes_waiting(self) -> int:
        return self.twin.strikes_waiting if self.twin else 0

    def clear_strikes(self) -> None:
        if self.twin:
            self.twin.clear_strikes()
            self.changed.emit()

    def set_paused(self, paused: bool) -> None:
        if self.recorder:
            self.paused = paused
            if paused:
                self.recorder.pause()
            else:
                self.recorder.resume()
            self.changed.emit()

    def reconnect(self) -> None:
        if self.recorder:
            self._writer.do(self.recorder.reconnect)

    def retry_saving(self) -> None:
        if self.recorder:
            self._writer.do(self.recorder.retry_saving)

    def reset_lamps(self) -> None:
        self.live.reset_lamps()
        self.changed.emit()

    def _follow_plan(self) -> None:
        """A survey's plan names the points, and one that was entered by hand would overrule it."""
        if self.planned and self.point:
            self.set_point("")

    def _act_between_hits(self) -> None:
        act, self._between_hits = self._between_hits, None
        if act:
            act()

    def _suit_excitation(self) -> None:
        """Keep the force, the signal and the point, unless they were chosen for another structure or exciter."""
        twin = self.twin
        excited = (twin.structure.name, twin.has_shaker) if twin else None
        if excited != self._excited and not (twin and self.point in twin.structure.points):
            self.point = ""
        if twin and excited != self._excited:
            self.force = twin.usual_levels[0]
        self.signal = (self.signal or next(iter(SIGNALS))) if twin and twin.has_shaker else ""
        self._excited = excited

    def _handle(self, live: Live, timed: tuple[Event, float]) -> None:
        if live is not self.live:  # from a recorder that has since been replaced
            return
        event, seconds = timed
        match event:
            case StateChanged():
                self.status, self._since = event, seconds
                if event.state is State.FAULT:
                    self.hit_judged.emit(False)
                if event.state is State.CAPTURING and event.by_key and (session := self._document.session):
                    self._writer.do(lambda: remember_session(session.folder))  # to be found again after a crash
                if event.state not in (State.ARMED, State.CAPTURING):
                    self._act_between_hits()
            case HitSaved(entry=entry, report=report):
                self.latest = entry.number, report
                self.hit_judged.emit(entry.included)
                self._document.announce(entry.number)
            case HitUnsaved(message=message):
                self.saving_problem = message
                self.hit_judged.emit(False)
            case Notice(message=message):
                self._said.append(message)
                self._notices.warn(message)
        self.changed.emit()
