import threading

import pytest
from recordings import ROWS, assert_holds, impact, lines, write_csv

from deddi_gui.dialogs import import_dialog
from deddi_gui.dialogs.import_dialog import ImportDialog

WAIT_MS = 60000


@pytest.fixture
def dialog_for(qtbot):
    dialogs, earlier = [], set(threading.enumerate())

    def show(*paths):
        dialogs.append(ImportDialog(paths))
        qtbot.addWidget(dialogs[-1])
        dialogs[-1].show()
        return dialogs[-1]

    yield show
    for dialog in dialogs:
        dialog.reject()
    writers = [thread for thread in set(threading.enumerate()) - earlier if thread.name.startswith("deddi-writer")]
    qtbot.waitUntil(lambda: not any(thread.is_alive() for thread in writers), timeout=WAIT_MS)


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(condition, timeout=WAIT_MS)


def test_clean_files_are_previewed_and_imported_with_one_click(until, dialog_for, tmp_path):
    write_csv(tmp_path / "a.csv")
    write_csv(tmp_path / "b.csv", impact(peak=300))
    dialog = dialog_for(tmp_path / "a.csv", tmp_path / "b.csv")
    until(lambda: "Hit 1: 900 N" in dialog.verdict.text())
    dialog.shown.choose(1)
    until(lambda: "Hit 2: 300 N" in dialog.verdict.text())
    assert [panel.y.label for panel in dialog.view.figure.panels] == ["Force", "Acceleration"]
    dialog.ok.click()
    assert dialog.result() and dialog.masses == ()
    assert [(hit.number, hit.origin) for hit in dialog.hits] == [(1, "a.csv"), (2, "b.csv")]


def test_roles_units_and_masses_can_be_corrected(until, dialog_for, tmp_path):
    (tmp_path / "bare.txt").write_text("\n".join([*lines(), ""]), encoding="utf-8")
    dialog = dialog_for(tmp_path / "bare.txt")
    until(lambda: "which are a guess" in dialog.remarks.text())
    assert not dialog.ok.isEnabled() and "--" not in dialog.verdict.text()
    force, first, second = dialog.table.rows
    dialog.quantity.choose("displacement")
    first.role.choose(2)
    until(lambda: "each of the DOFs 1 to 2" in dialog.remarks.text())
    second.role.choose(1)
    force.unit.setEditText("mm")
    until(lambda: "a unit of force" in dialog.remarks.text())
    for row, unit in ((force, "kN"), (first, "mm"), (second, "-0,5")):
        row.unit.setEditText(unit)
    until(dialog.ok.isEnabled)
    first.mass.setText("2")
    assert not dialog.ok.isEnabled() and "Enter the mass at column 4" in dialog.remarks.text()
    second.mass.setText("1,5")
    dialog.ok.click()
    assert dialog.masses == (1.5, 2) and dialog.hits[0].quantity == "displacement"
    assert_holds(dialog.hits[0], ROWS[[0, 2, 1]] * [[1e3], [-0.5], [1e-3]])


def test_an_edit_withdraws_the_hits_until_they_are_converted_again(until, dialog_for, tmp_path):
    write_csv(tmp_path / "a.csv")
    dialog = dialog_for(tmp_path / "a.csv")
    until(dialog.ok.isEnabled)
    dialog.rate.setText("1000")
    assert not dialog.ok.isEnabled() and not dialog.hits
    until(dialog.ok.isEnabled)
    assert dialog.hits[0].sample_rate == 1000


def test_files_with_other_channels_are_refused_by_name(until, dialog_for, tmp_path):
    write_csv(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("\n".join(["t,F,acc1 (g),acc2 (g)", *lines()]), encoding="utf-8")
    dialog = dialog_for(tmp_path / "a.csv", tmp_path / "b.csv")
    until(lambda: "b.csv: its channels differ" in dialog.remarks.text())
    assert not dialog.ok.isEnabled()


def test_cancelling_does_not_wait_for_a_slow_file(dialog_for, tmp_path, monkeypatch):
    started, finish, outcomes = threading.Event(), threading.Event(), []
    monkeypatch.setattr(import_dialog, "open_batch", lambda _: (started.set(), outcomes.append(finish.wait(20))))
    dialog = dialog_for(tmp_path / "slow.csv")
    started.wait(20)
    dialog.reject()
    assert not dialog.isVisible() and not outcomes
    finish.set()
