"""Running a recorder in a terminal: what is printed, and what is asked after a fault."""

from __future__ import annotations

import contextlib
import queue
import signal
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import click

from deddi_cli import keyboard
from deddi_core.errors import DeddiError
from deddi_core.folders import new_session_folder
from deddi_core.progress import UPDATE_INTERVAL_S
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.sessions.recent import remember_session
from deddi_core.sessions.session import Session, is_session
from deddi_core.sessions.session_folder import remove_if_empty
from deddi_core.text import counted
from hardware.events import Event, HitSaved, HitUnsaved, Notice, Opened, Samples, State, StateChanged
from hardware.recorder import Recorder
from hardware.setup import Setup, remembered_path
from hardware.source import Stream
from hardware.sources import Supply

WORDS = {"ok": "accepted", "warn": "accepted with a warning", "reject": "rejected"}


def device_setup(folder: Path) -> Setup:
    """Return the set-up that the session's hits were recorded with, or else the one that was used last."""
    if is_session(folder):
        with Session.open(folder) as session:
            if session.setup and session.entries:
                return Setup.load(folder)
    if not remembered_path().exists():
        nominal = "No set-up was given or saved, so the sensitivities are nominal. Give your own with --setup."
        click.echo(f"Warning: {nominal}", err=True)
    return Setup.remembered()


def acquire(supply: Supply, session: Session, count: int | None, arm_now: bool = False, point: str = "") -> None:
    """Record until the count, Ctrl+C, or a stream's or survey's end. A fault raises `DeddiError` once hits are safe."""
    for problem in session.problems:
        click.echo(f"Warning: {problem}", err=True)
    remember_session(session.folder)
    terminal = Terminal(supply, session, count)
    terminal.recorder.point = point
    if arm_now:
        terminal.recorder.arm_now()
    try:
        with contextlib.suppress(KeyboardInterrupt, click.Abort), _sigterm_as_ctrl_c():
            terminal.run()
    finally:
        terminal.finish()
    if terminal.saved or not terminal.fault:
        click.echo(f"{counted(terminal.saved, 'hit')} added to {session.folder}")
    if terminal.fault:
        raise DeddiError(terminal.fault)
    if count and terminal.saved < count:
        click.echo(f"Warning: it ended after {terminal.saved} of the {count} hits asked for.", err=True)


@contextlib.contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """Treat a request to terminate as Ctrl+C, so that the hit under way is saved."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            restore.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        yield


class Terminal:
    def __init__(self, supply: Supply, session: Session, count: int | None) -> None:
        self.saved = 0
        self.fault = ""
        self._session, self._events = session, queue.SimpleQueue[Event]()
        self.recorder = Recorder(supply.source, supply.capture, session, self._receive, count)
        self._interactive = keyboard.is_interactive()
        self._heading, self._replaying = "", False
        self._next_point = ""  # as last shown
        self._ends_with_survey = count is None and bool(session.progress and session.progress.stop)

    def _receive(self, event: Event) -> None:
        if not isinstance(event, Samples):
            self._events.put(event)

    def run(self) -> None:
        self.recorder.start()
        while True:
            if self._interactive and keyboard.enter_pressed():
                if self.recorder.state is State.SETTLING:
                    self.recorder.arm_now()
                else:
                    self.recorder.start_or_stop()
            try:
                event = self._events.get(timeout=UPDATE_INTERVAL_S)  # on Windows, Ctrl+C breaks no endless wait
            except queue.Empty:
                continue
            self._show(event)
            if self._ends_with_survey and self._session.progress and not self._session.progress.stop:
                return
            if isinstance(event, HitUnsaved):
                if not self._interactive:
                    return
                self._ask_for_folder()
            if isinstance(event, StateChanged) and event.state in (State.ENDED, State.FAULT):
                self.fault = event.message
                can_ask = self.fault and self._interactive
                if not (can_ask and click.confirm(f"{self.fault}\nReconnect?", True, err=True)):
                    return
                self.fault = ""
                self.recorder.reconnect()

    def finish(self) -> None:
        self.recorder.stop()
        if not self.recorder.retry_saving():
            self._rescue()
        while not self._events.empty():
            if isinstance(event := self._events.get(), HitSaved):
                self._show(event)

    def _ask_for_folder(self) -> None:
        """Ask for a folder until every hit is saved."""
        self.recorder.pause()
        while self.recorder.unsaved:
            answer = click.prompt("Another folder (Enter tries this one again)", "", show_default=False, err=True)
            try:
                if answer.strip():
                    self._move(Path(answer.strip()).expanduser())
            except DeddiError as error:
                click.echo(error, err=True)
            self.recorder.retry_saving()
        self.recorder.resume()

    def _rescue(self) -> None:
        """With nobody to ask, put the hits that are only in memory wherever they can be written."""
        waiting = self.recorder.unsaved
        spare = new_session_folder("rescued")
        self.fault = f"{self._session.folder}: could not take {len(waiting)} of the hits. "
        for folder in (spare, Path(tempfile.gettempdir()) / f"deddi-{spare.name}"):
            with contextlib.suppress(DeddiError), Session.open(folder, write=True) as rescue:
                rescue.add_all(waiting)
                with contextlib.suppress(DeddiError):  # the hits are safe even if the disk takes no more
                    rescue.set_settings(self._session.settings)
                    rescue.set_setup(self._session.setup)
                self.fault += f"They are in {folder}. Make room, and add them with --source replay: and that folder."
                return
            remove_if_empty(folder)
            if any(folder.glob("hit-*.h5")):
                self.fault += f"The first of them are in {folder}. "
        self.fault += "No other folder could either, so they are lost. Make room, and repeat them."

    def _move(self, folder: Path) -> None:
        self._session.move_to(folder)
        remember_session(folder)

    def _show(self, event: Event) -> None:
        match event:
            case Opened(stream) if _heading(stream) != self._heading:
                self._heading = _heading(stream)
                self._replaying = stream.recorded is not None
                click.echo(self._heading)
            case StateChanged(State.SETTLING, awaited):
                override = "Enter arms now" if self._interactive else "--arm-now does not wait"
                click.echo(f"  {awaited} ({override})" if awaited else "Waiting for the baseline to settle", err=True)
            case StateChanged(State.ARMED | State.CAPTURING as state, awaited, by_key=True):
                doing, verb = ("Armed", "starts") if state is State.ARMED else ("Recording", "stops")
                key = f" Enter {verb} it." if self._interactive else ""
                click.echo(f"{doing}. {awaited}{key}", err=True)
            case StateChanged(State.ARMED, level=level) if level and not self._replaying:
                click.echo(f"Armed at {level:.3g} N", err=True)
                self._show_next_point()
            case HitSaved(entry, hit, report):
                self.saved += 1
                click.echo(f"Hit {entry.number}: {_drive(hit, entry.peak_force)}, {WORDS[report.verdict]}")
                for check in report.failed:
                    click.echo(f"  {check.title}: {check.reading}. {check.advice}")
                self._show_next_point()
            case HitUnsaved(message=message):
                click.echo(f"The hit is kept in memory. {message}", err=True)
            case Notice(message):
                click.echo(f"Warning: {message}", err=True)

    def _show_next_point(self) -> None:
        progress = self._session.progress
        if progress and not self.recorder.point:
            text = f"Next: {progress.instruction()} ({progress.count()})"
            if text != self._next_point:
                click.echo(text, err=True)
            self._next_point = text


def _drive(hit: Hit, peak: float | None) -> str:
    """Return what set a hit in motion, such as "899 N at 7+Z"."""
    text = "free decay" if peak is None else f"{peak:.4g} {'m/s²' if hit.base else 'N'}"
    if hit.point:
        text += f" at {hit.point}"
    if is_driven(hit):
        text += f", driven for {hit.duration:.1f} s"
    return text


def _heading(stream: Stream) -> str:
    differs = round(stream.sample_rate - stream.requested_rate, 2) != 0
    asked = f" (asked for {stream.requested_rate:.7g})" if differs else ""
    names = ", ".join(channel.name for channel in stream.channels)
    return f"Source: {stream.description}; {names}; {stream.sample_rate:.7g} Hz{asked}"
