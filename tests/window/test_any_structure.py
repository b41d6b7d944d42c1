"""Modal models, driven records, findings and formulas, from the session to what is shown."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt, QUrl
from PySide6.QtTest import QTest
from structures import DUFFING, TOWER, struck

from deddi_core.models.simulation import simulate
from deddi_core.records.hit import Hit
from deddi_core.results import Step
from deddi_gui.tones import Tone
from deddi_gui.views.model_sheet import model_html
from window.driving import shown, write_session


def test_one_sensor_and_no_masses_give_a_modal_model_through_all_steps(launch, choose, tmp_path):
    hit = struck(replace(TOWER, elements=TOWER.elements[:-1]))
    hit = Hit(hit.sample_rate, hit.responses[:1], hit.force)
    user = launch(session=write_session(tmp_path / "day", [hit], masses=(), model="auto")).settle()
    assert "modal" in user.window.model.grade.title.text() and " Hz" in user.window.model.grade.detail.text()
    assert user.window.settings.fields["modes"].placeholderText() == "2 found"
    assert all(user.steps.done(step) and not user.steps.failure(step) for step in Step)
    user.open_page(5, "Energy")
    assert [panel.title[:6] for panel in user.page.current.rows[0]] == ["Mode 1", "Mode 2"]
    assert "beyond the paper" in user.page.foot.toPlainText()

    user.open_page(7, "Modes")
    modes = user.page.modes
    assert [float(row[1].split(" ± ")[0]) for row in shown(modes.table)] == pytest.approx([5.68, 19.68], rel=2e-3)
    assert [row[3] for row in shown(modes.table)] == ["1", "1"]
    modes.table.selectRow(1)
    assert modes.shape.caption.startswith("Mode 2") and modes.shape.points(1)[0].y() < modes.shape.points(-1)[0].y()

    user.open_page(7, "Elements")
    elements = user.page.elements
    part = next(part for part in elements.sketch.parts if part.element.label == "damper of mode 2")
    QTest.mouseClick(elements.sketch, Qt.MouseButton.LeftButton, pos=elements.sketch.place_of(part).toPoint())
    assert shown(elements.table)[elements.table.selected][0] == "damper of mode 2"

    path = choose(tmp_path / "one.py")
    user.press("Ctrl+E")
    user.settle()
    assert runpy.run_path(str(path))["states"] == 4

    user.page.figure_view.region_changed.emit("band", (3.0, 12.0))
    assert user.settle().window.settings.fields["band"].text() == "3 to 12"
    assert len(user.analyser.model.modes) == 1 and "from 3 to 12 Hz" in user.window.model.grade.detail.text()


def test_a_finding_is_accepted_with_a_click_and_undone_and_no_hit_file_changes(launch, tmp_path):
    hits = [struck(impulse=impulse, seed=n, number=n) for n, impulse in enumerate((0.3, 0.6), 1)]
    hits = [replace(hit, responses=hit.responses * [[-1], [1]]) for hit in hits]
    folder = write_session(tmp_path / "day", hits, model="auto")
    files = {path: path.read_bytes() for path in folder.glob("*.h5")}
    user = launch(session=folder).settle()

    def codes():
        return [finding.code for finding in user.settle().analyser.model.findings]

    assert codes() == ["polarity"] and "Accept: Reverse sensor 1" in user.window.model.sheet.toPlainText()
    user.window.model.sheet.anchorClicked.emit(QUrl("0"))
    assert codes() == [] and all(entry.factors == (1, -1, 1) for entry in user.document.entries)
    user.press("Ctrl+Z")
    assert codes() == ["polarity"]
    assert all(path.read_bytes() == content for path, content in files.items())


def test_a_delay_is_accepted_into_the_settings(launch, tmp_path):
    hit = struck()
    late = replace(hit, responses=np.array([np.r_[hit.responses[0, :3], hit.responses[0, :-3]], hit.responses[1]]))
    user = launch(session=write_session(tmp_path / "day", [late], model="tower")).settle()
    assert [finding.code for finding in user.analyser.model.findings] == ["delay"]
    user.window.model.sheet.anchorClicked.emit(QUrl("0"))
    assert not user.settle().analyser.model.findings
    assert user.document.settings.delays == pytest.approx((3 / hit.sample_rate, 0), rel=0.01)


def test_a_driven_record_shows_its_frf_and_its_restoring_force(launch, tmp_path):
    rate, rng = 256.0, np.random.default_rng(0)
    time = np.arange(round(20 * rate)) / rate
    force = 0.5 * np.sin(2 * np.pi * (3 + 0.2 * time) * time)
    record = Hit(rate, simulate(DUFFING, force, rate)[2] + rng.normal(0, 1e-3, (1, len(time))), force)
    user = launch(session=write_session(tmp_path / "day", [record], masses=DUFFING.masses, model=DUFFING.elements))
    user.settle().open_page(4, "FRF")
    assert user.window.centre.bar.buttons[Step.IMFS].text() == "4 FRF" and "driven" in user.page.foot.toPlainText()
    assert user.page.current.panels[-1].y.label == "Coherence" and not user.analyser.advice

    user.open_page(5, "Restoring force")
    spring, cubic, damper = (element.coefficient for element in DUFFING.elements)
    by_stretch, by_rate = user.page.current.panels
    assert (by_stretch.x.unit, by_stretch.y.unit, by_rate.x.unit, by_rate.y.unit) == ("mm", "N", "m/s", "N")
    d, restoring = by_stretch.curves[0].x / 1e3, by_stretch.curves[0].y
    assert np.linalg.lstsq(np.c_[d, d**3], restoring)[0] == pytest.approx([spring, cubic], rel=0.03)
    assert np.polyfit(by_rate.curves[0].x, by_rate.curves[0].y, 1)[0] == pytest.approx(damper, rel=0.05)


def test_a_formula_is_fitted_from_the_dialog_which_refuses_what_is_not_arithmetic(launch, tmp_path):
    folder = write_session(tmp_path / "day", [struck(DUFFING, impulse=0.15)], masses=DUFFING.masses, model="linear")
    user = launch(session=folder).settle()
    user.open_page(7, "Elements")
    refusals = []

    def fill(dialog):
        dialog.law.choose("formula")
        dialog.formula.setText("open(d)")
        dialog.accept()
        refusals.append(dialog.remarks.text())
        dialog.formula.setText("hard*d^3")
        dialog.parameters["hard"].setText("8e6")
        QTest.keyClick(dialog.parameters["hard"], Qt.Key.Key_Return)

    user.answer_dialog(fill)
    user.page.elements.add.click()
    own = next(element for element in user.settle().analyser.model.elements if element.law == "formula")
    assert "open" in refusals[0] and own.values["hard"] == pytest.approx(1e7, rel=0.01) and own.stds["hard"] > 0

    user.window.settings.more.click()
    user.type(user.window.settings.fields["frequencies"], "8,20")
    assert user.document.settings.frequencies == (8.2,) and user.window.settings.fields["frequencies"].text() == "8.2"
    assert "decimal mark" in user.window.statusBar().currentMessage()


def test_a_provisional_element_is_marked_with_its_doubt(qapp):
    doubt = "A quadratic damper would do nearly as well."
    elements = (*TOWER.elements[:-1], replace(TOWER.elements[-1], support="provisional", doubt=doubt))
    sure, doubted = (model_html(model, {}, "headline") for model in (TOWER, replace(TOWER, elements=elements)))
    assert "†" not in sure and Tone.WARN.ink.name() not in sure
    assert doubted.count("†") == 4 and doubt in doubted  # in both equations, the note and the table
