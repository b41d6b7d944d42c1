import threading
from dataclasses import replace

import pytest
from emulator import binding, driver, profiles, rig

from deddi_core.records.drive import is_driven
from hardware.events import State
from hardware.setup import Setup
from hardware.twin import Excitation


@pytest.fixture
def user(launch, monkeypatch):
    """With the analysis off, which these tests do not look at."""
    monkeypatch.setattr("deddi_gui.state.analyser.Analyser.run", lambda *_: None)
    return launch()


def test_the_beam_is_struck_at_a_chosen_point_and_then_shaken_into_the_same_session(user, monkeypatch):
    monkeypatch.setattr(Excitation.__init__, "__defaults__", (0.0, "", "", None, 3.0, 0))
    user.press("Ctrl+5")
    user.wait(lambda: user.rig.state is State.ARMED)
    place = user.window.hammer.place
    place.setCurrentIndex(1)
    place.activated.emit(1)
    user.press("Space")
    user.wait(lambda: user.document.entries)
    user.press("H")
    user.wait(lambda: user.rig.state is State.ARMED and user.rig.by_key)
    user.press("Space")
    user.wait(lambda: len(user.document.entries) == 2 and user.rig.state is State.ARMED)
    hit, sweep = map(user.document.session.load, (1, 2))
    assert (hit.point, sweep.point, is_driven(hit), is_driven(sweep)) == ("420mm", "420mm", False, True)
    assert [entry.peak_force for entry in user.document.entries] == pytest.approx([120, 0.25], rel=0.1)
    user.press("S")
    user.wait(lambda: user.rig.seconds_taken > 0.2 and "s so far" in user.window.banner.source.title.text())
    user.press("S")
    user.wait(lambda: len(user.document.entries) == 3)


def test_a_rig_is_armed_by_key_and_a_correction_does_not_cut_the_hit_in_flight(user, monkeypatch):
    ni, streaming = driver.Driver(Dev1=profiles.NI_9234), threading.Event()
    binding.install(ni, monkeypatch)
    ni.cables["Dev1/ai1"].ambient = lambda time: 1e-3 * time**2
    ni.before_read = lambda: (streaming.wait(0.5), threading.Event().wait(0.004))
    streaming.set()
    user.state.connect_source("ni", replace(Setup.load(rig.SETUP_FILE), sample_rate=2048.0, duration=3.0))
    user.wait(lambda: "'acceleration 1' is still drifting" in user.window.banner.source.detail.text())
    user.window.banner.arm.click()
    user.wait(lambda: user.rig.state is State.ARMED)
    rig.strike(ni, 500, 2048, 3.1)
    user.wait(lambda: user.document.entries and user.rig.state is State.ARMED)
    streaming.clear()
    rig.strike(ni, 500, 2048, 3.1)
    user.wait(lambda: user.rig.state is State.CAPTURING)

    def correct(dialog):
        dialog.fields[0][0].set_number(21.2)
        dialog.accept()

    user.answer_dialog(correct)
    user.press("Ctrl+Shift+U")
    streaming.set()
    user.wait(lambda: user.rig.stream and user.rig.stream.channels[0].sensitivity == 21.2)
    assert [(entry.samples, entry.factors) for entry in user.document.session.entries] == [(6144, (0.5, 1, 1))] * 2
