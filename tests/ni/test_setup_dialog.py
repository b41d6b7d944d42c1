import threading
from dataclasses import replace

import numpy as np
import pytest
from emulator import binding, rig
from emulator.profiles import USB_4431
from nidaqmx.constants import AccelSensitivityUnits
from nidaqmx.errors import DaqNotFoundError
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from deddi_gui.dialogs.setup_dialog import SetupDialog
from hardware import noise
from hardware.sensors import Sensor
from hardware.setup import Input, Setup, remembered_path

WAIT_MS = 60000


@pytest.fixture
def show(driver, qtbot):
    dialogs, earlier = [], set(threading.enumerate())

    def show_dialog(setup):
        dialogs.append(SetupDialog(setup))
        qtbot.addWidget(dialogs[-1])
        dialogs[-1].show()
        return dialogs[-1]

    yield show_dialog
    for dialog in dialogs:
        dialog.reject()
    for thread in set(threading.enumerate()) - earlier:
        if thread.name.startswith("deddi-setup"):
            thread.join(WAIT_MS / 1000)


@pytest.fixture
def type_in(qtbot):
    def replace_text(field, text):
        field.selectAll()
        qtbot.keyClick(field, Qt.Key.Key_Delete)
        qtbot.keyClicks(field, text)

    return replace_text


@pytest.fixture
def until(qtbot):
    return lambda label, text: qtbot.waitUntil(lambda: text in label.text(), timeout=WAIT_MS)


def test_enter_in_a_sensors_name_changes_nothing(show, setup, qtbot):
    setup = replace(setup, device="Gone", level=12.345678, ac_corner=0.43)
    dialog = show(setup)
    qtbot.keyClick(dialog.table.rows[1].sensor, Qt.Key.Key_Return)
    assert dialog.entered() == setup


def test_a_rig_is_entered_and_remembered(show, type_in):
    dialog = show(Setup())
    assert "nominal" in dialog.remarks.text() and "mass" not in dialog.remarks.text()
    dialog.add.click()
    hammer, first, second, third = dialog.table.rows
    assert (third.terminal.currentText(), third.dof.currentText()) == ("ai3", "3")
    third.dof.choose(2)
    assert not dialog.ok.isEnabled() and "DOFs 1, 2, 2" in dialog.remarks.text()
    second.remove.click()
    type_in(hammer.sensitivity, "2,31")
    type_in(first.sensitivity, "1.013")
    assert "Check the unit" in dialog.remarks.text()
    first.unit.choose("mV/(m/s²)")
    third.polarity.choose(-1)
    type_in(first.mass, "1.5")
    type_in(third.mass, "0.25")
    type_in(dialog.capture.duration, "4")
    dialog.ok.click()
    expected = (
        Input("ai0", Sensor("PCB 086C03", 2.31, "mV/N")),
        Input("ai1", Sensor("PCB 353B15", 1.013, "mV/(m/s²)"), 1, 1, 1.5),
        Input("ai3", Sensor("PCB 353B15", 10, "mV/g"), 2, -1, 0.25),
    )
    assert dialog.setup == Setup.remembered() == Setup(expected, duration=4)


def test_swapping_roles_brings_the_presets(show, setup):
    dialog = show(setup)
    hammer, floor, _ = dialog.table.rows
    hammer.role.choose("response")
    floor.role.choose("force")
    assert (hammer.entry().sensor.unit, floor.entry().sensor.name) == ("mV/g", "PCB 086C03")
    assert floor.entry().mass is None and not floor.mass.isEnabled()


@pytest.mark.parametrize(
    ("text", "message"), [("", "Enter the sensitivity"), ("2,251", "2.251 or as 2251"), ("10 mV", "without its unit")]
)
def test_an_unclear_number_blocks_ok_and_cancel_keeps_the_old_setup(show, setup, type_in, text, message):
    dialog = show(setup)
    type_in(dialog.table.rows[2].sensitivity, text)
    assert not dialog.ok.isEnabled() and "Row 3" in dialog.remarks.text() and message in dialog.remarks.text()
    dialog.reject()
    assert dialog.setup == setup and not remembered_path().exists()


def test_tab_walks_along_each_row(show, setup, qtbot):
    dialog = show(setup)
    first, second, _ = dialog.table.rows
    first.polarity.setFocus()
    for expected in (first.remove, second.terminal, second.role, second.dof, second.sensor, second.sensitivity):
        dialog.focusNextChild()
        assert dialog.focusWidget() is expected


def test_the_devices_real_rate_follows_the_fields(show, setup, driver, type_in, until):
    driver.devices["Dev2"] = USB_4431
    dialog = show(setup)
    until(dialog.device_remarks, "Several NI devices")
    dialog.device.choose("Dev1")
    until(dialog.capture.rate_remarks, "17,066.67 Hz (+4.17 %")
    assert "136,533 samples" in dialog.capture.duration_remarks.text()
    type_in(dialog.capture.rate, "60000")
    assert "17,066.67" not in dialog.capture.rate_remarks.text()
    until(dialog.device_remarks, "51,200 Hz at most")
    dialog.device.choose("Dev2")
    until(dialog.capture.rate_remarks, "60,000.00 Hz")
    assert driver.power_ups == 0


def test_it_works_at_a_desk_with_no_driver(show, setup, monkeypatch, until):
    binding.uninstall(monkeypatch, DaqNotFoundError("absent"))
    dialog = show(setup)
    until(dialog.device_remarks, "driver is not installed")
    assert dialog.ok.isEnabled() and not dialog.capture.measure.isEnabled()


def test_the_level_is_proposed_from_the_noise(show, setup, driver, until):
    dialog = show(replace(setup, sample_rate=5120))
    until(dialog.capture.rate_remarks, "5,120")
    driver.reserved_elsewhere.add("Dev1")
    dialog.capture.measure.click()
    until(dialog.capture.level_remarks, "in use by another program")
    driver.reserved_elsewhere.clear()
    rig.play(driver, np.random.default_rng(0).normal(0, [[3.0], [0.1], [0.1]], (3, 200_000)))
    dialog.capture.measure.click()
    until(dialog.capture.level_remarks, "N rms")
    assert dialog.entered().level == pytest.approx(20 * 3.0, rel=0.15)  # a median of 1280 samples scatters by 3 %


def test_a_drifting_baseline_is_named_and_closing_frees_the_device(show, setup, driver, until, qtbot, monkeypatch):
    dialog = show(replace(setup, sample_rate=2048))
    until(dialog.capture.rate_remarks, "2,048")
    monkeypatch.setattr(noise, "PATIENCE_S", 1.0)
    dialog.capture.measure.click()
    until(dialog.capture.level_remarks, "did not settle")
    driver.before_read = lambda: threading.Event().wait(0.05)
    dialog.capture.measure.click()
    qtbot.waitUntil(lambda: driver.power_ups == 2, timeout=WAIT_MS)
    dialog.reject()
    assert not driver.tasks


def test_save_and_load(show, setup, tmp_path, monkeypatch):
    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(tmp_path / "rig.json"), ""))
    dialog = show(Setup())
    dialog.load.click()
    assert "cannot be read" in dialog.remarks.text() and dialog.entered() == Setup()
    show(setup).save.click()
    dialog.load.click()
    assert dialog.entered() == setup


def test_a_shaking_table_is_shown_and_entered_again(show):
    setup = Setup.load(rig.SETUP_FILE.with_name("setup-v2.json"))
    dialog = show(setup)
    assert dialog.entered() == setup and dialog.capture.stop.isVisible() and not dialog.capture.duration.isVisible()
    dialog.capture.excitation.choose(False)
    dialog.capture.changed.emit()
    assert "Choose a shaker" in dialog.remarks.text() and not dialog.ok.isEnabled()


def test_teds_fills_in_the_table(show, driver, qtbot, until):
    driver.cables["Dev1/ai1"].teds = ("acceleration", 10.31, AccelSensitivityUnits.MILLIVOLTS_PER_G, 353, 77)
    dialog = show(Setup())
    qtbot.waitUntil(dialog.teds.isEnabled, timeout=WAIT_MS)
    dialog.teds.click()
    until(dialog.remarks, "has no TEDS")
    assert [row.sensor.sensitivity for row in dialog.entered().rows] == [2.25, 10.31, 10]
