"""The soak's laboratory: a tester, a swaying floor, faults, and a log of all that the converter really sampled."""

from __future__ import annotations

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytest

from deddi_core.sessions.session import Session
from hardware.events import Event, Notice, State, StateChanged
from hardware.recorder import Recorder
from hardware.setup import Setup
from hardware.twin import Excitation, tower
from hardware.twin.motion import struck

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator import binding, driver, profiles, rig

RATE, DURATION_S = 51200 / 12, 4.0
FORCES_N = range(400, 2000, 100)
SWAY_HZ, SWAY = 2.0, 0.005 * 9.81  # m/s²: 5 mg, which shows even through sensors of 10 mV/g
FAULT_SHARE = 1 / 12
READ_ERRORS = {"buffer overflow": -200279, "device overflow": -200010, "timeout": -200284}
STALLS_S = {"lag": 10.0, "long stall": 31.0}  # the buffer holds 30 s
FAULTS = (*READ_ERRORS, *STALLS_S, "unplugged")
LOGGED_TERMINAL, LOGGED_ROW = "Dev1/ai1", 1
IDLE_S = 0.05  # of a read while nothing happens, as on a device


class Laboratory:
    def __init__(self, log: Path) -> None:
        self.faults = Counter[str]()
        self.captures = 0
        self._random, self._log = np.random.default_rng(0), log.open("wb")
        self._driver, self._recorder = driver.Driver(Dev1=profiles.NI_9234), None
        self._strikes: list[dict[str, Any]] = []  # each one's fault, the hits that it gave, and the losses announced
        self._next: tuple[np.ndarray, str] | None = None
        self._countdown = 0  # reads until the fault
        self._signals = [self._steadied(force) for force in FORCES_N]
        patch, convert = pytest.MonkeyPatch(), driver.Channel.convert

        def logged(channel: driver.Channel, count: int) -> np.ndarray:
            samples = convert(channel, count)
            if channel.terminal == LOGGED_TERMINAL and not self._log.closed:
                self._log.write(samples.tobytes())
            return samples

        patch.setattr(driver.Channel, "convert", logged)
        binding.install(self._driver, patch)
        for terminal, volts in list(rig.SENSORS.items())[1:]:
            self._driver.cables[f"Dev1/{terminal}"].ambient = lambda t, v=volts: (
                v * SWAY * np.sin(2 * np.pi * SWAY_HZ * t)
            )
        self._driver.before_read = self._before_read
        replace(Setup.load(rig.SETUP_FILE), sample_rate=RATE, duration=DURATION_S).remember()

    @property
    def at_rest(self) -> bool:
        busy = self._next or self._countdown or self._driver.cables[LOGGED_TERMINAL].volts.size
        return not busy and self._recorder is not None and self._recorder.state is State.ARMED and not self._backlog()

    def watch(self, recorder: Recorder) -> None:
        listener, self._recorder = recorder._on_event, recorder
        recorder._on_event = lambda event: (self._hear(event), listener(event))

    def strike(self, faultless: bool) -> None:
        fault = "" if faultless or self._random.random() > FAULT_SHARE else str(self._random.choice(FAULTS))
        self._next = self._signals[self._random.integers(len(self._signals))], fault

    def plug_in(self) -> None:
        self._driver.devices["Dev1"] = profiles.NI_9234
        rig.play(self._driver, np.zeros((3, 0)))

    def close(self) -> None:
        self._log.close()

    def unreported(self, session: Session) -> list[str]:
        """Every hit must be one stretch of what was sampled, and whole unless it is marked. Every loss must be told."""
        sampled, at, found = np.memmap(self._log.name, np.float64, "r"), 0, []
        for entry in session.entries:
            row, ahead = session.load(entry.number).rows[LOGGED_ROW], sampled[at : at + round(600 * RATE) * 10]
            starts = (
                start
                for start in np.flatnonzero(ahead == row[0])
                if np.array_equal(ahead[start : start + len(row)], row)
            )
            if (start := next(starts, None)) is None:
                found.append(f"Hit {entry.number} is no unbroken stretch of the samples.")
            at += start or 0
            if len(row) != round(DURATION_S * RATE) and "lost_samples" not in entry.problems:
                found.append(f"Hit {entry.number} is short, and is not marked.")
        for number, strike in enumerate(self._strikes, 1):
            loses = strike["fault"] not in ("", "lag")
            if loses != bool(strike["losses"]) or not (loses or strike["captures"] == 1):
                found.append(f"Strike {number}: {strike}")
        return found + [f"{self.captures} captures gave {len(session.entries)} hits."] * (
            self.captures != len(session.entries)
        )

    def _steadied(self, force: float) -> np.ndarray:
        signals = struck(tower(), Excitation(force), RATE, DURATION_S + 0.5, 0.1)
        fade = round(0.3 * RATE)
        signals[:, -fade:] *= np.cos(np.linspace(0, np.pi / 2, fade)) ** 2
        return np.hstack([signals, np.zeros((3, round(RATE)))])

    def _backlog(self) -> int:
        return sum(task.backlog.shape[1] for task in list(self._driver.tasks.values()) if task.running)

    def _before_read(self) -> None:
        if self._next:
            signals, fault = self._next
            rig.play(self._driver, signals)
            self._strikes.append({"fault": fault, "captures": 0, "losses": 0})
            self._countdown, self._next = bool(fault) * int(self._random.integers(1, 20 * DURATION_S)), None
        if self._countdown == 1:
            self.faults[fault := self._strikes[-1]["fault"]] += 1
            if fault in READ_ERRORS:
                self._driver.read_errors.append(READ_ERRORS[fault])
            elif fault in STALLS_S:
                self._driver.stall(STALLS_S[fault])
            else:
                self._driver.unplug("Dev1")
        elif self.at_rest:
            time.sleep(IDLE_S)
        self._countdown = max(0, self._countdown - 1)

    def _hear(self, event: Event) -> None:
        if isinstance(event, StateChanged) and event.state is State.CAPTURING:
            self.captures += 1
            self._strikes[-1]["captures"] += 1
        elif isinstance(event, Notice | StateChanged) and "NI-DAQmx error" in event.message:
            self._strikes[-1]["losses"] += 1
