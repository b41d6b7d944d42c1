import errno
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hits import Scripted, small_hit
from scipy import signal

from deddi_core.checks.verdict import check_hit
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.sessions.session import Session
from deddi_core.settings import Settings
from hardware.events import HitSaved, HitUnsaved, Notice, Samples, State, StateChanged
from hardware.recorder import Recorder
from hardware.replay import Replay
from hardware.source import Block, SourceError
from hardware.sources import make_source
from hardware.trigger import Capture
from hardware.twin import TOWER, Twin, tower, twin_hit
from hardware.twin.chain import Chain

CAPTURE = Capture(duration=0.9, pretrigger=0.04, level=10.0)


@pytest.fixture
def session(tmp_path):
    with Session.open(tmp_path / "session", write=True) as opened:
        yield opened


class Run:
    def __init__(self, source, session, capture=CAPTURE, count=None, listener=lambda event: None):
        self.events = []
        self.recorder = Recorder(source, capture, session, lambda e: (self.events.append(e), listener(e)), count)

    def __call__(self):
        self.recorder.reconnect()
        assert self.recorder.wait(120)
        self.recorder.stop()
        return self

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def states(self):
        return [event.state.value for event in self.of(StateChanged)]


def blocks(*hits):
    rows = np.hstack([hit.rows for hit in hits])
    return [Block(block) for block in np.split(rows, rows.shape[1] // 100, axis=1)]


def test_it_rearms_and_each_hit_is_on_disk_before_it_is_announced(session):
    on_disk = []

    def look(event):
        if isinstance(event, HitSaved):
            on_disk.append(Session.open(session.folder).load(event.entry.number))

    hits = [small_hit(peak, rebound=rebound) for peak, rebound in ((100, 0), (200, 0.5), (300, 0), (400, 0))]
    source = Scripted(blocks(*hits))
    run = Run(source, session, count=3, listener=look)()
    assert run.states == ["opening", "settling", *["armed", "capturing"] * 3, "ended"]
    for saved, sent in zip(on_disk, hits[:3], strict=True):
        np.testing.assert_array_equal(saved.rows, np.array(sent.rows)[:, 11:911])
    assert ([entry.included for entry in session.entries], source.closings) == ([True, False, True], 1)


def test_it_arms_only_once_the_baseline_has_settled(session):
    time = np.arange(9000) / 1000
    bias = np.minimum(30 * np.exp(-np.pi * time), 1) * np.array([[2000.0], [5000.0]])
    rows = bias + np.random.default_rng(0).normal(0, 0.05, bias.shape)
    script = [*map(Block, np.split(rows, 90, axis=1)), *blocks(small_hit())]
    run = Run(Scripted(script, needs_settling=True), session, replace(CAPTURE, level=None))()
    armed = next(event for event in run.of(StateChanged) if event.state is State.ARMED)
    waited = sum(isinstance(event, Samples) for event in run.events[: run.events.index(armed)]) * 100
    assert 0.001 < bias[1, waited] < 0.05
    assert (armed.level, run.of(Samples)[0].clipped, len(session.entries)) == (20, (0, 1), 1)


def test_a_channel_that_never_settles_is_named(session):
    rows = np.array([np.zeros(21000), np.linspace(0, 1000, 21000)])
    run = Run(Scripted(map(Block, np.split(rows, 21, axis=1)), needs_settling=True), session)()
    assert "armed" not in run.states
    assert "'mass' is still drifting" in run.of(Notice)[0].message


def test_a_gap_ends_the_hit_and_the_next_one_is_whole(session):
    script = blocks(small_hit(), small_hit(seed=1))
    script[4:6] = [replace(script[5], gap="The buffer overflowed.")]
    run = Run(Scripted(script), session)()
    assert [(e.samples, e.problems[:1], e.included) for e in session.entries] == [
        (389, ("lost_samples",), False),
        (900, (), True),
    ]
    assert run.of(Notice) == [Notice("The buffer overflowed.")]


@pytest.mark.parametrize("fault", [SourceError("Unplugged."), KeyError("bug"), Block(np.full((2, 9), np.nan))])
def test_a_fault_keeps_the_part_captured_and_reconnecting_goes_on(session, fault):
    source = Scripted([*blocks(small_hit())[:5], fault], blocks(small_hit()))
    run = Run(source, session)()
    assert (run.events[-1].state, bool(run.events[-1].message), source.closings) == (State.FAULT, True, 1)
    assert run().recorder.state is State.ENDED
    assert [entry.problems[:1] for entry in session.entries] == [("lost_samples",), ()]


def test_a_pause_ignores_hits_and_the_end_of_a_stream_cuts_one_short(session):
    run = Run(source := Scripted(), session)
    pause, resume = run.recorder.pause, run.recorder.resume
    source.scripts.append([pause, *blocks(small_hit(100)), resume, *blocks(small_hit(200))[:6]])
    run()
    (entry,) = session.entries
    assert (round(entry.peak_force, -1), entry.problems[0], entry.included) == (200, "cut_short", False)
    assert "paused" in run.states


def test_a_slow_disk_does_not_hold_up_the_device(session, monkeypatch):
    all_read, add = threading.Event(), session.add
    monkeypatch.setattr(session, "add", lambda hit: all_read.wait(20) and add(hit))
    Run(Scripted([*blocks(small_hit(), small_hit(seed=1)), all_read.set]), session)()
    assert len(session.entries) == 2


def test_a_failing_listener_costs_no_hit(session):
    Run(Scripted(blocks(small_hit())), session, listener=lambda event: 1 / 0)()
    assert len(session.entries) == 1


@pytest.mark.parametrize("cause", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_hits_that_cannot_be_written_wait_in_memory_for_another_place(session, tmp_path, monkeypatch, cause):
    session.add(small_hit(50))
    session.set_note(1, "first")
    old, write = session.folder, Path.write_bytes

    def failing(path, content):
        if path.parent == old:
            write(path, content[:100])
            raise OSError(cause, "")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", failing)
    run = Run(Scripted(blocks(small_hit(100), small_hit(200))), session)()
    assert (len(run.of(HitUnsaved)), len(run.recorder.unsaved), run.recorder.retry_saving()) == (2, 2, False)
    assert "hit-0002.h5: could not be written" in run.of(HitUnsaved)[0].message
    session.move_to(tmp_path / "spare")
    assert (run.recorder.retry_saving(), run.recorder.unsaved) == (True, ())
    moved = Session.open(tmp_path / "spare").entries
    assert [(round(entry.peak_force, -1), entry.note) for entry in moved] == [(50, "first"), (100, ""), (200, "")]
    with Session.open(old, write=True) as left:
        assert (len(left.entries), left.problems) == (1, ())


def test_a_session_whose_drive_is_gone_moves_with_what_it_has(session, tmp_path):
    session.add(small_hit(50))
    gone, session.folder = session.folder, tmp_path / "unplugged"
    run = Run(Scripted(blocks(small_hit(100))), session)()
    session.move_to(tmp_path / "spare")
    assert run.recorder.retry_saving()
    assert ([entry.number for entry in session.entries], len(session.problems)) == ([2], 1)
    shutil.copy(gone / "hit-0001.h5", session.folder)
    assert len(Session.open(session.folder).entries) == 2


def test_another_structure_is_refused_before_any_hit_is_taken(session):
    session.add(small_hit(dofs=2))
    run = Run(Scripted(blocks(small_hit())), session)()
    assert (run.states, "new session" in run.events[-1].message) == (["opening", "fault"], True)


def test_a_replay_gives_back_every_kind_of_record_to_the_sample(session):
    usual = small_hit()
    late = np.hstack([np.random.default_rng(0).normal(0, 0.01, (2, 3000)), usual.rows])
    hits = [
        usual,
        Hit(1000, usual.responses[:, 52:], usual.force[52:], flags=("lost_samples",), warnings=("resampled",)),
        Hit(200, late[1], 0.5 - late[0] / 100, "displacement", simulated=True, ac_corner=0.5),
        Hit(500, usual.responses[:, 100:], recorded_at="2020-01-01T00:00:00+00:00"),
        Hit(1000, usual.responses, np.zeros(1000)),
    ]
    run = Run(Replay(hits, np.inf), session)()
    assert run.states.count("capturing") == len(session.entries) == len(hits)
    for number, hit in enumerate(hits, 1):
        replayed = session.load(number)
        np.testing.assert_array_equal(replayed.rows, hit.rows)
        for name in ("sample_rate", "quantity", "simulated", "ac_corner", "flags", "warnings", "recorded_at"):
            assert getattr(replayed, name) == getattr(hit, name)


def test_a_replayed_session_brings_its_settings_and_passes_over_a_damaged_hit(session, tmp_path):
    with Session.open(tmp_path / "old", write=True) as old:
        old.set_settings(Settings((2.0,), model="linear"))
        for peak in (100, 200, 300):
            old.add(small_hit(peak))
    supply = make_source(f"replay:{old.folder}", speed=np.inf)
    (old.folder / "hit-0002.h5").write_bytes(b"junk")
    supply.describe_in(session)
    run = Run(supply.source, session, supply.capture)()
    assert [round(entry.peak_force, -1) for entry in session.entries] == [100, 300]
    assert "hit-0002.h5: is damaged" in run.of(Notice)[0].message
    assert session.settings == old.settings
    assert "copy of hit 2" in run().of(Notice)[-1].message


def test_a_replay_keeps_its_pace(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("hardware.pacing.time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr("hardware.pacing.time.sleep", lambda s: clock.__setitem__(0, clock[0] + s), raising=False)
    replay = Replay([small_hit()] * 3, speed=2)
    replay.open()
    while replay.read():
        clock[0] += 0.01
    assert clock[0] == pytest.approx(1.5, abs=0.02)


def test_the_twin_is_struck_at_rest_and_keeps_its_secret(session):
    capture = Capture(duration=2.0)
    twin = Twin(capture, np.inf, strikes=[530, 2500], seed=0)
    twin.strike(899, rebound=0.3)
    run = Run(twin, session, capture, count=3)()
    problems = [set(event.report.problems) - {"short_record"} for event in run.of(HitSaved)]
    assert problems == [{"double_hit"}, set(), {"overload"}]
    assert [entry.peak_force for entry in session.entries] == pytest.approx([899, 530, 2222], rel=0.01)
    assert all(e.simulated and "simulated" in e.origin and e.samples == 32768 for e in session.entries)
    hit = session.load(2)
    assert (hit.metadata, hit.ac_corner) == ({"requested_rate": 16384.0}, 0.5)
    assert not any(b"18799" in path.read_bytes() for path in session.folder.glob("*.json"))


@pytest.mark.parametrize("peak", [60, 899, 1986, 2100])
def test_a_usual_hit_on_the_twin_passes_every_check(peak):
    assert check_hit(twin_hit(peak), TOWER.masses, 2).problems == ()


def test_the_twin_obeys_newton_through_a_noisy_chain():
    hit = twin_hit(500)
    rest, contact = np.array(hit.rows)[:, :700], np.array(hit.rows)[:, 800:850]
    gained = (contact - rest.mean(1, keepdims=True)).sum(1) / hit.sample_rate
    assert [gained[0], np.dot(TOWER.masses, gained[1:])] == pytest.approx([500e-3 * 2 / np.pi] * 2, rel=0.02)
    assert rest.std(1) == pytest.approx([0.1, 0.05, 0.05], rel=0.1)


def test_the_chain_is_a_first_order_high_pass_unbroken_from_block_to_block():
    signals = np.random.default_rng(1).normal(100, 100, (3, 5000))
    chain, silent = (Chain(tower(), 1000.0, np.random.default_rng(0)) for _ in range(2))
    measured = np.hstack([chain.measure(block) for block in np.split(signals, [1, 70, 3900], axis=1)])
    expected = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=1000), signals)
    np.testing.assert_allclose(measured - silent.measure(0 * signals), expected, atol=1e-3)


@pytest.mark.parametrize("peak", [0, -5, np.nan, 1e9])
def test_the_twin_refuses_an_impossible_force(peak):
    with pytest.raises(DeddiError, match="cannot be struck"):
        Twin().strike(peak)
