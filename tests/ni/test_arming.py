"""Arming, and staying armed, in a laboratory that is not kind."""

import itertools
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from emulator import rig
from emulator.profiles import NI_9234, USB_4431

from deddi_cli.main import deddi
from deddi_core.sessions.session import Session
from hardware import system
from hardware.correction import Correction, adopt_setup, correct_hits, corrected_setup
from hardware.events import Notice, Samples, State, StateChanged
from hardware.ni import NiSource
from hardware.noise import measure_noise
from hardware.recorder import Recorder
from hardware.sensors import Sensor
from hardware.source import SourceError

RATE = 2048.0
SEISMIC = Sensor("seismic", 1.0, "V/g")


@pytest.fixture
def slow(setup):
    return replace(setup, sample_rate=RATE, duration=0.5)


def until_armed(setup, session, patience=60.0, react=lambda recorder, event: None):
    """The seconds that it took, or infinity; the last block before it; and the other events."""
    blocks, events, decided = [], [], threading.Event()

    def hear(event):
        if not decided.is_set():
            (blocks if isinstance(event, Samples) else events).append(event)
            react(recorder, event)
            if recorder.state in (State.ARMED, State.FAULT) or len(blocks) > patience / 0.05:
                decided.set()

    recorder = Recorder(NiSource(setup), setup.capture, session, hear)
    recorder.start()
    assert decided.wait(60)
    recorder.stop()
    armed = isinstance(events[-1], StateChanged) and events[-1].state is State.ARMED
    return len(blocks) * 0.05 if armed else np.inf, blocks[-1].samples, events


@pytest.mark.parametrize(
    ("hertz", "milli_g", "corner", "seconds"), [(2, 0.5, 0.5, 10), (0.7, 5, 0.5, 20), (7, 5, 0.5, 7), (2, 0.5, 0.1, 28)]
)
def test_it_arms_in_a_building_that_sways_but_only_once_the_bias_has_gone(
    driver, slow, session, hertz, milli_g, corner, seconds
):
    driver.devices["Dev1"] = replace(NI_9234, ac_corner=corner)
    for phase, terminal in enumerate(("Dev1/ai0", "Dev1/ai1")):
        driver.cables[terminal].ambient = lambda time, phase=phase: (
            milli_g * 1e-3 * np.sin(2 * np.pi * hertz * time + phase)
        )
    waited, *_ = until_armed(
        replace(slow, inputs=(slow.force, *(replace(row, sensor=SEISMIC) for row in slow.responses))), session
    )
    assert waited < seconds
    assert 9.0 * np.exp(-2 * np.pi * corner * waited) < milli_g * 1e-3  # V: what is left of the bias, and the sway


def test_it_says_what_it_waits_for_and_can_be_armed_now(driver, slow, session):
    driver.cables["Dev1/ai1"].ambient = lambda time: 1e-3 * time**2  # creeps for ever, even behind the AC coupling

    def react(recorder, event):
        if isinstance(event, Notice) and "Not armed" in event.message:
            recorder.arm_now()

    waited, _, events = until_armed(slow, session, react=react)
    assert waited == pytest.approx(20, abs=0.3)
    assert "'acceleration 1' is still drifting" in [
        event.message for event in events if isinstance(event, StateChanged)
    ]


def test_acquire_arms_now_without_triggering_on_the_bias_and_the_hit_says_so(driver, slow, tmp_path):
    driver.cables["Dev1/ai1"].ambient = lambda time: 1e-3 * time**2
    blocks = itertools.count()
    driver.before_read = lambda: next(blocks) == 80 and rig.strike(driver, 500.0, RATE, 0.6)
    slow.save(tmp_path / "rig.json")
    options = [
        "--session",
        tmp_path / "s",
        "--setup",
        tmp_path / "rig.json",
        "--count",
        1,
        "--arm-now",
        "--point",
        "roof",
    ]
    assert CliRunner().invoke(deddi, ["acquire", "--source", "ni", *map(str, options)]).exit_code == 0
    hit = Session.open(tmp_path / "s").load(1)
    assert hit.force.max() > 300 and "before the baseline had settled" in hit.warnings[0] and hit.point == "roof"


def test_no_level_is_chosen_that_the_hammer_cannot_reach(driver, slow, session):
    driver.cables["Dev1/ai3"].ambient = lambda time: 0.1 * np.sin(2 * np.pi * 50 * time)  # 20 times this is 900 N
    *_, events = until_armed(slow, session)
    assert events[-1].level == 520  # a quarter of the range
    driver.cables["Dev1/ai3"].ambient = lambda time: np.sin(2 * np.pi * 50 * time)
    waited, _, events = until_armed(slow, session, patience=8)
    assert waited == np.inf and "too noisy" in events[-1].message


def test_a_device_simulated_in_max_is_explained_and_gives_untriggered_records(driver, slow, session):
    driver.devices["Dev1"] = replace(NI_9234, simulated=True)
    _, events = rig.record(NiSource(slow), slow.capture, session, lambda state: None, count=2)
    assert any(
        "full-scale sine" in event.message and "good for" in event.message
        for event in events
        if isinstance(event, Notice)
    )
    assert {event.level for event in events if isinstance(event, StateChanged)} == {None}
    assert [(entry.samples, entry.simulated, entry.included) for entry in session.entries] == [(1024, True, False)] * 2
    with pytest.raises(SourceError, match="no rest to measure"):
        measure_noise(NiSource(slow), slow.capture, threading.Event())


def test_an_overload_reaches_its_hit_though_the_reader_lags_by_seconds(driver, slow, session):
    driver.devices["Dev1"] = USB_4431
    time = np.arange(round(4 * RATE)) / RATE - 3.0
    pulse = 500 * np.exp(-((time / 2e-3) ** 2))

    def react(state):
        if state is State.ARMED and not driver.cables["Dev1/ai3"].volts.size and len(strikes) < 2:
            rig.play(driver, [pulse, pulse, pulse])
            strikes.append(state)
            if len(strikes) == 1:
                driver.stall(3.2)
                # Out of band, so that only the flag tells, and seconds before the hit is read.
                next(iter(driver.tasks.values())).channels[0].overloaded = True
                driver.cables["Dev1/ai3"].volts = np.zeros(0)

    strikes = []
    rig.record(NiSource(slow), slow.capture, session, react, count=2)
    assert [session.load(number).flags for number in (1, 2)] == [("overload",), ()]


def test_a_hit_in_flight_while_a_sensitivity_is_corrected_gets_the_right_one(driver, slow, session):
    session.set_setup(slow.to_json())
    captures = itertools.count(1)

    def react(state):
        if state is State.ARMED:
            rig.strike(driver, 500.0, RATE, 0.55)
        elif state is State.CAPTURING and next(captures) == 2:
            while not session.entries:
                threading.Event().wait(0.01)
            corrections, first = [Correction(1, 2 * 10.7), Correction(2, reverse=True)], session.entry(1)
            setup = corrected_setup(session, first, corrections)
            correct_hits(session, [first], corrections)
            adopt_setup(session, setup, first)

    rig.record(NiSource(slow), slow.capture, session, react, count=2)
    assert [entry.factors for entry in session.entries] == [pytest.approx((1, 0.5, -1))] * 2


def test_windows_is_asked_on_the_readers_thread_to_stay_awake_and_put_it_first(driver, slow, session, monkeypatch):
    calls = []

    class Kernel:
        def __getattr__(self, name):
            return lambda *values: calls.append(
                (threading.current_thread().name, name, getattr(values[-1], "value", values[-1]))
            )

    monkeypatch.setattr(system, "kernel32", Kernel)
    until_armed(slow, session)
    system.put_this_process_last()
    assert calls == [
        ("deddi-recorder", "SetThreadPriority", 2),
        ("deddi-recorder", "SetThreadExecutionState", 0x80000003),
        ("deddi-recorder", "SetThreadExecutionState", 0x80000000),
        (threading.current_thread().name, "SetPriorityClass", 0x4000),
    ]


def test_elsewhere_an_inhibitor_runs_for_just_as_long(monkeypatch, tmp_path):
    inhibitor = f"import pathlib, sys; sys.stdin.read(); pathlib.Path({str(tmp_path / 'ended')!r}).touch()"
    monkeypatch.setattr(system, "kernel32", lambda: None)
    monkeypatch.setattr(system, "INHIBITOR", (sys.executable, "-c", inhibitor))
    with system.staying_awake():
        assert not (tmp_path / "ended").exists()
    assert (tmp_path / "ended").exists()


@pytest.mark.skipif(not system.kernel32(), reason="needs Windows")
def test_windows_grants_both():
    windows, seen = system.kernel32(), []

    def reader():
        system.put_this_thread_first()
        with system.staying_awake():
            seen.append(windows.SetThreadExecutionState(system.ExecutionState.CONTINUOUS) & 3)
        seen.append(windows.GetThreadPriority(system.THIS_THREAD))

    thread = threading.Thread(target=reader)
    thread.start()
    thread.join()
    assert seen == [3, 2]
