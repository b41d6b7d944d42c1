"""The pieces that need no window."""

import math
import multiprocessing
import wave
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtGui import QTextDocument

from deddi_core.errors import DeddiError
from deddi_core.figures.panels import r_squared_text
from deddi_core.formats.recording import Trace
from deddi_core.models.element import Element
from deddi_core.models.laws import LAWS
from deddi_core.models.model import Model
from deddi_core.records.hit import Channel
from deddi_core.text import without_options
from deddi_gui import sounds, typesetting
from deddi_gui.background import link
from deddi_gui.background.messages import Lane
from deddi_gui.background.worker import DIED_TWICE, Worker
from deddi_gui.dialogs.import_table import ImportTable, Row
from deddi_gui.state.live import Live
from hardware.events import Samples, State
from hardware.source import Stream

STREAM = Stream("rig", 1000.0, 1000.0, (Channel("force"), Channel("floor")), needs_settling=True)


def fed(live, samples, clipped=()):
    live.feed(Samples(samples, np.abs(samples).max(1), clipped))


@given(st.integers(1, 700), st.integers(0, 2999))
def test_a_pulse_of_one_sample_reaches_the_chart_whatever_the_blocks(block, at):
    live, samples = Live(), np.zeros((2, 3000))
    samples[0, at] = -7.0
    live.begin(STREAM)
    for start in range(0, 3000, block):
        fed(live, samples[:, start : start + block])
    time, force = live.trace.outline(0)
    assert force.min() == -7.0 and time[force.argmin()] == pytest.approx((at - 3000) / 1000, abs=0.026)
    assert list(live.trace.peaks()) == [7.0, 0.0]


def test_the_clipping_of_power_up_lights_no_lamp():
    live = Live()
    live.begin(STREAM)
    live.enter(State.SETTLING)
    fed(live, np.full((2, 100), 5e3), clipped=(0, 1))
    live.enter(State.ARMED)
    assert not live.clipped and not live.trace.peaks().any()


@given(st.floats(-99, 1))
def test_r_squared_is_never_shown_better_than_it_is(value):
    assert value - 0.011 < float(r_squared_text(value).replace("−", "-")) <= value + 1e-12
    assert r_squared_text(-math.inf) == "diverged"


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Name them (--force, --responses) and say (--quantity).", "Name them and say."),
        ("It is taken as 1024 Hz (see --sample-rate).", "It is taken as 1024 Hz."),
        ("Choose one in the set-up, or with --source ni:Dev1.", "Choose one in the set-up."),
        ("a--b.csv (2 hits) is empty.", "a--b.csv (2 hits) is empty."),
    ],
)
def test_messages_lose_the_command_lines_options(message, shown):
    assert without_options(message) == shown


@pytest.mark.parametrize(("text", "factor"), [("0.0706/16000", 4.4125e-6), ("1 / 400", 0.0025), ("mm/s²", "mm/s²")])
def test_an_imported_channels_factor_may_be_a_ratio(qtbot, text, factor):
    table = ImportTable()
    qtbot.addWidget(table)
    row = Row(1, Trace("x"), None, 1, table)
    row.unit.setEditText(text)
    assert row.scale("acceleration") == pytest.approx(factor)
    row.unit.setEditText(text + "/0")
    with pytest.raises(DeddiError, match="a factor such as"):
        row.scale("acceleration")


def test_every_law_is_typeset_with_no_latex_left(qapp):
    def plain(law):
        document = QTextDocument()
        element = Element((1, 2), law).with_values(LAWS[law].trials(1.0, 1.0)[0])
        document.setHtml("".join(typesetting.equation_lines(Model((1.0, 1.0), (element,)))[1:]))
        return "".join(document.toPlainText().split())

    assert not set("".join(map(plain, LAWS))) & set("\\{}^_<>")
    assert plain("gap_spring") == "m2x\u03082+kg(1,2)sgn(x2−x1)max(\u2223x2−x1\u2223−g(1,2),0)=0"
    assert plain("bouc_wen").startswith("m2x\u03082+α(1,2)z1=0z\u03071=")
    assert typesetting.number(-2.985e7, 9e4) == "(−2.985 ± 0.009)×10⁷"


def test_the_accepted_sound_is_high_and_the_rejected_one_low():
    def pitch(name):
        with (files("resources") / "sounds" / name).open("rb") as file, wave.open(file) as sound:
            samples = np.frombuffer(sound.readframes(sound.getnframes()), "<i2")
            return np.abs(np.fft.rfft(samples)).argmax() * sound.getframerate() / len(samples)

    assert pitch("accepted.wav") > 3 * pitch("rejected.wav")


def test_a_player_that_cannot_start_is_silence(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(sounds.shutil, "which", lambda name: str(tmp_path / name))
    sounds.Sounds().play(accepted=True)
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def worker(qapp):
    worker = Worker("window.toy_jobs")
    yield worker
    worker.close()


def test_a_cancelled_job_frees_its_lane_and_holds_up_no_other(worker, qtbot):
    heard = []
    worker.submit(Lane.ANALYSIS, "endless", on_result=heard.append, on_finish=lambda: heard.append("finished"))
    worker.submit(Lane.ANALYSIS, "echo", "queued", on_result=heard.append)
    worker.submit(Lane.FIGURES, "echo", "beside", on_result=heard.append)
    qtbot.waitUntil(lambda: heard == ["beside"], timeout=60_000)
    worker.cancel(Lane.ANALYSIS)
    worker.submit(Lane.ANALYSIS, "echo", "newer", on_result=heard.append)
    qtbot.waitUntil(lambda: not worker.busy(), timeout=60_000)
    assert heard == ["beside", "newer"]


def test_a_job_that_kills_the_process_twice_fails_and_the_next_one_runs(worker, qtbot):
    heard = []
    for job in (("die",), ("refuse",), ("echo", "alive")):
        worker.submit(Lane.ANALYSIS, *job, on_result=heard.append, on_failure=heard.append)
        qtbot.waitUntil(lambda: not worker.busy(), timeout=60_000)
    assert heard == [DIED_TWICE, "No.", "alive"]


def test_a_process_started_ahead_is_taken_over_or_else_ended():
    before = set(multiprocessing.active_children())
    with link.head_start():
        (ahead,) = set(multiprocessing.active_children()) - before
        taken = link.link_to(link.JOBS_MODULE)
    assert taken.process is ahead and ahead.is_alive()
    taken.close()
    with link.head_start():
        (unused,) = set(multiprocessing.active_children()) - before
    assert not unused.is_alive()
