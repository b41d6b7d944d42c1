"""The twin's tower as volts, through the package, the recorder and the session, to its coefficients."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from emulator import rig
from emulator.profiles import NI_9234, USB_4431
from structures import errors

import deddi_core
from deddi_cli.main import deddi
from deddi_core.sessions.session import Session
from hardware.correction import Correction, correct_hits
from hardware.ni import NiSource
from hardware.setup import Setup
from hardware.trigger import Capture, Run
from hardware.twin import TOWER, Excitation, tower
from hardware.twin.motion import shaken


def identified(session):
    return deddi_core.identify(deddi_core.read(session.folder), masses=[1.37, 1.37], model="tower").model


def record_hit(driver, setup, session):
    rate = driver.devices["Dev1"].coerce(setup.sample_rate)
    strike = rig.when_armed(lambda: rig.strike(driver, 899.0, rate, setup.duration + 0.2))
    rig.record(NiSource(setup), setup.capture, session, strike)


@pytest.mark.parametrize(("profile", "samples"), [(NI_9234, 136533), (USB_4431, 131072)])
def test_volts_give_the_towers_coefficients(driver, setup, session, profile, samples):
    driver.devices["Dev1"] = profile
    record_hit(driver, setup, session)
    (entry,), hit = session.entries, session.load(1)
    assert (entry.verdict, entry.samples, hit.ac_corner) == ("ok", samples, profile.ac_corner)
    assert entry.peak_force == pytest.approx(899, rel=0.01)
    # Armed only after the 9 V of bias, some 8000 m/s², had died away.
    assert np.abs(hit.responses[:, :400].mean(1)).max() < 0.1
    assert (hit.metadata["requested_rate"], hit.metadata["devices"][0]["serial"]) == (16384, "01A2B3C4")
    model = identified(session)
    assert max(errors(model, TOWER).values()) < 0.001
    assert (model.force_dof, model.force_gain) == (2, pytest.approx(1, abs=0.001))


def test_a_sweep_that_starts_and_stops_by_level_gives_them_too(driver, setup, session):
    setup = replace(setup, sample_rate=2048.0)
    sweep, _ = shaken(tower(), Excitation(1.0, signal="up", band=(3.0, 30.0), seconds=12.0), 2048, 0, 17 * 2048, None)
    shake = rig.when_armed(lambda: rig.play(driver, np.pad(sweep, ((0, 0), (4 * 2048, 0)))))
    rig.record(NiSource(setup), Capture(run=Run(level=0.3)), session, shake)
    assert (session.entry(1).verdict, session.load(1).duration) == ("ok", pytest.approx(16, abs=0.3))
    assert max(errors(identified(session), TOWER).values()) < 0.01


def test_a_wrong_sensitivity_and_polarity_are_corrected_afterwards(driver, setup, session):
    first, second = setup.responses
    wrong = (setup.force, replace(first, sensor=replace(first.sensor, sensitivity=1.09)), replace(second, polarity=1))
    record_hit(driver, replace(setup, inputs=wrong), session)
    raw = (session.folder / "hit-0001.h5").read_bytes()
    correct_hits(session, session.entries, [Correction(1, 10.7), Correction(2, reverse=True)])
    assert max(errors(identified(session), TOWER).values()) < 0.001
    assert (session.folder / "hit-0001.h5").read_bytes() == raw


def test_acquire_loads_a_setup_and_the_session_keeps_it(driver, setup, tmp_path):
    setup = replace(setup, duration=1.0, sample_rate=8000.0)
    setup.save(tmp_path / "rig.json")
    blocks = itertools.count()

    def strike_after_settling():
        if next(blocks) % 200 == 160:
            rig.strike(driver, 600.0, 51200 / 6, 1.2)

    driver.before_read = strike_after_settling
    command = ["acquire", "--source", "ni:Dev1", "--session", str(tmp_path / "day"), "--count", "1"]
    first = CliRunner().invoke(deddi, [*command, "--setup", str(tmp_path / "rig.json")])
    assert first.exit_code == 0 and "8533.333 Hz (asked for 8000)" in first.stdout
    assert CliRunner().invoke(deddi, command).exit_code == 0
    assert Setup.load(tmp_path / "day") == setup
    with Session.open(tmp_path / "day") as session:
        assert (session.settings.masses, session.settings.force_dof) == ((1.37, 1.37), 2)
        assert [entry.samples for entry in session.entries] == [8533, 8533]
        assert [entry.peak_force for entry in session.entries] == pytest.approx([600, 600], rel=0.03)
