import errno
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hits import Scripted, ringing

from deddi_cli.main import deddi
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Channel, Hit
from deddi_core.sessions import journal
from deddi_core.sessions.session import Session
from hardware.events import Notice
from hardware.recorder import Recorder
from hardware.replay import Replay
from hardware.setup import Setup
from hardware.source import Block
from hardware.trigger import Capture, Run

ROOT = Path(__file__).parents[2]
DIES_IN_MID_RECORD = """
import os, sys
import numpy as np
from hits import Scripted
from deddi_core.sessions.session import Session
from hardware.recorder import Recorder
from hardware.source import Block
from hardware.trigger import Capture, Run

def die():
    recorder._saver.finish()  # as at real-time speed, where the disk keeps up
    os._exit(9)

script = [*map(Block, np.split(np.load(sys.argv[2]), 90, axis=1)), die]
recorder = Recorder(Scripted(script), Capture(run=Run(0.0, "key", 1.0)), Session.open(sys.argv[1], write=True), id)
recorder.start()
recorder.wait()
"""


@pytest.fixture(scope="module")
def sweep():
    time = np.arange(9000) / 1000
    force = 10 * np.sin(2 * np.pi * (10 + time) * time) * (time > 2) + np.random.default_rng(0).normal(0, 0.01, 9000)
    return Hit(1000.0, ringing(force, 1000, 20), force, recorded_at="2026-01-05T10:00:00+00:00")


@pytest.fixture
def session(tmp_path):
    with Session.open(tmp_path / "session", write=True) as opened:
        yield opened


def record(source, session, run=None):
    events = []
    recorder = Recorder(source, Capture(run=run), session, events.append)
    recorder.start()
    assert recorder.wait(60)
    recorder.stop()
    return events


def leave_parts(folder, hit):
    parts = journal.Journal()
    for rows in np.split(np.array(hit.rows), 3, axis=1):
        parts.append(folder, replace(hit, force=rows[0], responses=rows[1:]))


def acquire(*arguments):
    return CliRunner().invoke(deddi, ["acquire", "--speed", "max", *map(str, arguments)])


def test_a_crash_loses_two_seconds_at_most_and_even_a_reader_recovers_the_rest(tmp_path, sweep):
    np.save(tmp_path / "rows.npy", sweep.rows)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests")))}
    command = [sys.executable, "-c", DIES_IN_MID_RECORD, tmp_path / "s", tmp_path / "rows.npy"]
    assert subprocess.run(command, env=environment, timeout=120).returncode == 9
    session = Session.open(tmp_path / "s")
    np.testing.assert_array_equal(session.load(1).rows, np.array(sweep.rows)[:, :8000])
    assert session.entry(1).included and "Recovered" in session.entry(1).note and "8 s long" in session.problems[0]
    again = Session.open(tmp_path / "s", write=True)
    again.close()
    assert (len(again.entries), again.problems, journal.unfinished(again.folder)) == (1, (), [])


def test_a_reader_leaves_the_record_that_is_being_taken_alone(session, sweep):
    leave_parts(session.folder, sweep)
    assert not Session.open(session.folder).entries and journal.unfinished(session.folder)


def test_parts_of_a_record_that_was_saved_after_all_are_not_added_again(session, sweep):
    leave_parts(session.folder, sweep)
    session.add(sweep)
    session.close()
    assert len(Session.open(session.folder).entries) == 1 and not journal.unfinished(session.folder)


def test_nothing_is_joined_across_a_damaged_part_and_nothing_is_deleted(session, sweep):
    leave_parts(session.folder, sweep)
    (journal.unfinished(session.folder)[0] / "part-000002.h5").write_bytes(b"junk")
    session.close()
    for _ in range(2):
        reopened = Session.open(session.folder)
        assert [entry.samples for entry in reopened.entries] == [3000, 3000]
        assert "part-000002.h5: is damaged" in reopened.problems[-1]


def test_a_disk_that_refuses_the_parts_is_named_once_and_the_record_is_whole(session, sweep, monkeypatch):
    write = Path.write_bytes

    def failing(path, content):
        if "part-" in path.name:
            raise OSError(errno.ENOSPC, "")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", failing)
    events = record(Scripted(map(Block, np.split(np.array(sweep.rows), 90, axis=1))), session, Run(0.0, "key", 1.0))
    (notice,) = (event.message for event in events if isinstance(event, Notice))
    assert "goes on in memory" in notice and session.entry(1).samples == 9000


def test_a_replay_gives_back_a_driven_record_whole_or_cut_by_the_rules(session, sweep):
    shaken = replace(sweep, base=True, point="table", channels=(Channel("base"), Channel("roof", skew=1e-5)))
    record(Replay([shaken, sweep], np.inf), session)
    first = session.load(1)
    np.testing.assert_array_equal(first.rows, sweep.rows)
    assert (first.base, first.point, first.channels, first.flags) == (True, "table", shaken.channels, ())
    record(Replay([sweep], np.inf), session, Run("level", 4.0))
    np.testing.assert_array_equal(session.load(3).rows, np.array(sweep.rows)[:, 1001:6001])
    assert len(session.entries) == 3 and not journal.unfinished(session.folder)


def test_the_twins_hits_sweeps_and_noise_share_a_session(tmp_path):
    replace(Setup(), sample_rate=2048.0, duration=1.0).save(tmp_path / "setup.json")
    twin = ["--source", "twin", "--session", tmp_path / "s", "--setup", tmp_path / "setup.json"]
    assert acquire(*twin, "--count", 1).exit_code == 0
    done = acquire(*twin, "--count", 3, "--shaker", "up,down,noise", "--peaks", "0.5", "--shaker-time", 6)
    assert done.exit_code == 0 and done.stdout.count("driven for") == 3
    session = Session.open(tmp_path / "s")
    hit, up, down, noise = map(session.load, range(1, 5))
    assert [is_driven(each) for each in (hit, up, down, noise)] == [False, True, True, True]
    assert [entry.problems for entry in session.entries[1:]] == [()] * 3
    for each, rms, first_hertz in ((up, 0.5 / 2**0.5, 5.5), (down, 0.5 / 2**0.5, 17), (noise, 0.5, None)):
        assert each.force[2 * 2048 : 6 * 2048].std() == pytest.approx(rms, rel=0.1)
        assert each.duration == pytest.approx(10, abs=0.9) and each.force[-4096:].std() < 0.02
        if first_hertz:
            line = np.abs(np.fft.rfft(each.force[2 * 2048 : 3 * 2048])).argmax()
            assert line == pytest.approx(first_hertz, abs=2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--start", "key"), "no terminal"),
        (("--stop", "never"), "key, level, or a number"),
        (("--level", "0"), "positive"),
        (("--shaker", "chirp"), "up, down, noise"),
        (("--shaker-band", "30,3"), "the lower first"),
        (("--shaker-band", "3,9000"), "End it by"),
        (("--shaker-time", "0"), "cannot run"),
        (("--point", "roof"), "no point 'roof'"),
        (("--arm-now",), "does not apply"),
    ],
)
def test_bad_options_exit_2_and_make_no_folder(tmp_path, options, cause):
    done = acquire("--source", "twin", "--session", tmp_path / "s", *options)
    assert (done.exit_code, cause in done.stderr, (tmp_path / "s").exists()) == (2, True, False)
