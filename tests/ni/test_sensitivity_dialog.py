from dataclasses import replace

import numpy as np
import pytest
from structures import struck

from deddi_core.sessions.session import Session
from deddi_gui.dialogs.sensitivity_dialog import READINGS, SensitivityDialog
from hardware.setup import Setup


@pytest.fixture
def hit(session, setup, connect):
    """Recorded three times in the session, with the set-up's channels."""
    _, stream = connect(setup)
    hit = replace(struck(seconds=1.0), channels=stream.channels, metadata=stream.metadata)
    session.set_setup(setup.to_json())
    for _ in range(3):
        session.add(hit)
    return hit


@pytest.fixture
def show(qtbot):
    def show_dialog(session):
        dialog = SensitivityDialog(session)
        qtbot.addWidget(dialog)
        dialog.show()
        return dialog

    return show_dialog


def factors(session, hit):
    return np.array(
        [[a[500] / b[500] for a, b in zip(session.load(e.number).rows, hit.rows, strict=True)] for e in session.entries]
    )


def test_all_hits_and_the_next_ones_are_corrected(show, session, setup, hit):
    setup.remember()
    session.undo()
    dialog = show(session)
    assert not dialog.ok.isEnabled()
    dialog.fields[1][0].setText("5.35")
    dialog.fields[2][1].click()
    assert dialog.table.item(1, READINGS).text() == "× 2"
    dialog.ok.click()
    session.redo()
    assert factors(session, hit) == pytest.approx(np.array([[1, 2, -1]] * 3))
    assert [(row.sensor.sensitivity, row.polarity) for row in dialog.setup.rows] == [(10.6, 1), (5.35, 1), (0.968, 1)]
    assert Setup.load(session.folder) == Setup.remembered() == dialog.setup

    again = show(session)
    again.fields[1][0].setText("10.7")
    again.fields[2][1].click()
    again.ok.click()
    assert (factors(session, hit) == 1).all() and again.setup == setup


def test_earlier_hits_alone_leave_the_setup(show, session, setup, hit):
    dialog = show(session)
    dialog.last.setValue(2)
    dialog.fields[0][0].setText("21.2")
    assert not dialog.carry_on.isVisible()
    dialog.ok.click()
    assert factors(session, hit)[:, 0] == pytest.approx([0.5, 0.5, 1])
    assert dialog.setup is None and Setup.load(session.folder) == setup

    reversing = show(session)
    reversing.fields[0][1].click()
    reversing.ok.click()
    assert factors(session, hit)[:, 0] == pytest.approx([-0.5, -0.5, -1])
    assert Setup.remembered() == Setup()  # another rig's, and so left alone


def test_a_channel_with_no_sensitivity_counts_as_one(show, session):
    session.add(hit := struck(seconds=1.0))
    dialog = show(session)
    dialog.fields[2][0].setText("-1.25")
    assert not dialog.ok.isEnabled()
    dialog.fields[2][0].setText("1.25")
    dialog.ok.click()
    assert factors(session, hit)[0] == pytest.approx([1, 1, 0.8])


def test_what_cannot_be_corrected_says_why(show, session, hit, tmp_path):
    with Session.open(tmp_path / "empty", write=True) as empty, Session.open(session.folder) as read_only:
        session.add(struck(seconds=1.0))
        for case, message in [(empty, "no hit"), (read_only, "reading only"), (session, "Hit 4 has other channels")]:
            dialog = show(case)
            assert message in dialog.remarks.text() and not dialog.ok.isEnabled()


def test_a_hit_that_arrives_while_the_dialog_is_open_is_corrected_too(show, session, hit):
    dialog = show(session)
    dialog.fields[0][0].setText("21.2")
    session.add(hit)
    dialog.ok.click()
    assert factors(session, hit)[:, 0] == pytest.approx([0.5] * 4)
    assert dialog.setup.force.sensor.sensitivity == 21.2
