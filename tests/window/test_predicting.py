"""The Predict view."""

import numpy as np
import pytest
from structures import DUFFING, struck

from window.driving import shown, write_session

MASS, (STIFFNESS, CUBIC, DAMPING) = DUFFING.masses[0], (element.coefficient for element in DUFFING.elements)
NATURAL = np.sqrt(STIFFNESS / MASS)  # rad/s


@pytest.fixture
def user(launch, tmp_path):
    folder = write_session(
        tmp_path / "day", [struck(DUFFING, impulse=0.15)], masses=DUFFING.masses, model=DUFFING.elements
    )
    user = launch(session=folder).settle()
    user.press("D")
    return user.settle()


def turn_to(user, kind):
    choice = user.window.centre.predict.kind
    choice.choose(kind)
    choice.activated.emit(choice.currentIndex())
    return user.settle().window.centre.predict


def test_the_curves_jump_where_harmonic_balance_says_and_are_exported(user, choose, tmp_path):
    view = user.window.centre.predict
    assert len(view.fields["levels"].placeholderText().split(", ")) == 3
    user.type(view.fields["levels"], "0,2")
    user.settle()
    assert view.fields["levels"].text() == "0.2"
    # At the peak the drive balances the damper, on the backbone.
    top = np.sqrt(max(np.roots([MASS, -STIFFNESS, -0.75 * CUBIC * (0.2 / DAMPING) ** 2]))) / (2 * np.pi)
    jump = next(row[2] for row in shown(view.summary) if row[1] == "jump, sweeping up")
    assert float(jump.split()[0]) == pytest.approx(top, rel=0.01)

    table, picture = choose(tmp_path / "curves.csv"), tmp_path / "curves.svg"
    view.export.click()
    choose(picture)
    user.press("Alt+7")
    user.settle()
    columns = np.loadtxt(table, delimiter=",", skiprows=1)
    assert set(columns[:, 0]) == {0.2} and b"<svg" in picture.read_bytes()

    user.type(view.fields["band"], "four")
    assert "Enter a number" in user.notice and view.fields["band"].text() == ""


def test_a_soft_hit_a_sweep_and_a_file_give_the_linear_answers(user, choose, tmp_path):
    def largest():
        user.settle()
        return abs(view.figure_view.figure.rows[-2][0].curves[-1].y).max(), view.figure_view.figure.rows[-2][0].y.unit

    view = turn_to(user, "hit")
    assert float(view.fields["peak"].placeholderText()) == pytest.approx(user.document.entries[0].peak_force, rel=0.01)
    user.type(view.fields["peak"], "1")
    user.type(view.fields["pulse"], "2")
    assert largest() == (pytest.approx(1e6 * 2 / np.pi * 2e-3 / (MASS * NATURAL), rel=0.03), "µm")

    turn_to(user, "sweep")
    user.type(view.fields["duration"], "100")
    user.type(view.fields["level"], "0.001")
    user.type(view.fields["ends"], f"{NATURAL / 6.1:.3f} to {NATURAL / 6.5:.3f}")
    assert largest() == (pytest.approx(1e6 * 0.001 / (DAMPING * NATURAL), rel=0.03), "µm")

    turn_to(user, "drive")
    assert "Choose a file" in view.pages.message.text() and not view.export.isEnabled()
    time = np.arange(4000) / 200
    drive = choose(tmp_path / "slow.csv")
    np.savetxt(drive, np.c_[time, 0.1 * np.sin(0.3 * time)], delimiter=",", header="time (s),force (N)", comments="")
    view.file.click()
    assert largest() == (pytest.approx(1e6 * 0.1 / STIFFNESS, rel=0.03), "µm")
    before = drive.read_bytes()
    view.export.click()
    assert "is the drive" in user.settle().notice and drive.read_bytes() == before

    np.savetxt(drive, np.c_[time, np.sin(time)], delimiter=",", header="time (s),lever", comments="")
    user.type(view.fields["factor"], "0,1")
    assert "Channel field" in user.settle().window.centre.predict.pages.message.text()
    user.type(view.fields["channel"], "lever")
    assert largest() == (pytest.approx(1e6 * 0.1 / STIFFNESS, rel=0.03), "µm")


def test_no_prediction_outlives_its_model(user):
    view = turn_to(user, "backbones")
    assert view.figure_view.figure.panels[0].image
    assert float(shown(view.summary)[0][1].split()[0]) == pytest.approx(NATURAL / (2 * np.pi), rel=1e-3)
    user.type(user.window.settings.fields["masses"], "2")
    assert user.state.predicting.shown is None and not view.figure_view.isVisible()
    assert user.settle().state.predicting.shown and view.figure_view.isVisible()
