from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from deddi_core.figures.colours import PAPER, dof_ink
from deddi_core.figures.description import Axis, Figure, Panel, Region
from deddi_core.figures.panels import time_axis, trace
from deddi_gui.views.figure_view import FigureView

TIME = np.linspace(0, 8, 200)
DECAY = Panel(time_axis(8), Axis("Displacement", "mm"), (trace(TIME, np.exp(-TIME), dof_ink(1), "<b>decay"),))
PEAKS = Panel(Axis("Frequency", "Hz", (2.0, 40.0), marks=(8.0, 20.0)), Axis("Level", "dB", (-40.0, 0.0)))
BANDS = Panel(time_axis(8), PEAKS.x)
MOTION = Figure("Motion, DOF 1–3", "", ((DECAY, replace(DECAY)), (replace(PEAKS, x=Axis("Frequency", "Hz", (0, 9))),)))
WAVELETS = Figure("Wavelets", "", ((BANDS,), (PEAKS,)), editable=True)
LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


@pytest.fixture
def view(qtbot):
    widget = FigureView()
    qtbot.addWidget(widget)
    widget.resize(780, 440)
    widget.show()
    return widget


def draw(qtbot, view, figure):
    with qtbot.waitSignal(view.drawn):
        view.show_figure(figure)


def at(panel_view, x, y):
    return panel_view.mapFromScene(panel_view.box.mapViewToScene(QPointF(x, y)))


def wheel(qapp, qtbot, view, panel_view, x, y):
    point, none = QPointF(at(panel_view, x, y)), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    place = point, panel_view.mapToGlobal(point)
    event = QWheelEvent(*place, QPoint(), QPoint(0, 600), *none, Qt.ScrollPhase.NoScrollPhase, False)
    with qtbot.waitSignal(view.drawn):
        qapp.sendEvent(panel_view.viewport(), event)


def choose(view, position, words):
    menu = view.menu_at(position)
    next(action for action in menu.actions() if action.text().startswith(words)).trigger()
    menu.close()


def test_panels_are_drawn_later_and_their_items_reused(qtbot, view):
    view.show_figure(MOTION)
    assert view.drawing and not view.views
    draw(qtbot, view, MOTION)
    first = view.views[0].lines[0]
    draw(qtbot, view, WAVELETS)
    assert [panel.isVisible() for panel in view.views] == [True, True, False] and not first.isVisible()
    draw(qtbot, view, MOTION)
    assert view.views[0].lines == [first] and first.isVisible()
    draw(qtbot, view, None)
    assert not any(panel.isVisible() for panel in view.views)


def test_time_axes_zoom_together_across_figures_until_reset(qapp, qtbot, view):
    draw(qtbot, view, MOTION)
    wheel(qapp, qtbot, view, view.views[0], 6.0, 0.5)
    (low, high), (_, top) = view.views[1].box.viewRange()
    assert 2 < low < 6 < high < 8 and top == pytest.approx(np.exp(-low), rel=0.15)
    assert view.views[2].box.viewRange()[0] == [0, 9]
    draw(qtbot, view, WAVELETS)
    assert view.views[0].box.viewRange()[0] == pytest.approx([low, high])
    with qtbot.waitSignal(view.drawn):
        view.reset_zoom()
    assert view.views[0].box.viewRange()[0] == [0, 8]


def test_dragging_a_frequency_moves_it_in_every_panel(qtbot, view):
    draw(qtbot, view, WAVELETS)
    panel = view.views[1]
    with qtbot.waitSignal(view.frequencies_changed) as changed:
        qtbot.mouseMove(panel.viewport(), at(panel, 8, -10))
        qtbot.mousePress(panel.viewport(), LEFT, pos=at(panel, 8, -10))
        for hertz in (12, 18, 25):
            qtbot.wait(15)  # pyqtgraph drops moves that come faster than 100 a second
            qtbot.mouseMove(panel.viewport(), at(panel, hertz, -10))
        qtbot.mouseRelease(panel.viewport(), LEFT, pos=at(panel, 25, -10))
    assert changed.args[0] == pytest.approx((20, 25), abs=0.15)
    assert [line.value() for line in view.views[0].marks] == list(changed.args[0])


def test_a_double_click_adds_or_removes_a_frequency_but_never_the_last(qtbot, view):
    draw(qtbot, view, WAVELETS)
    told, (bands, peaks) = [], view.views
    view.frequencies_changed.connect(told.append)
    for panel, point in ((bands, (4, 30)), (peaks, (8, -20)), (peaks, (20, -20)), (peaks, (30, -20))):
        qtbot.mouseDClick(panel.viewport(), LEFT, pos=at(panel, *point))
    assert [np.round(each).tolist() for each in told] == [[8, 20, 30], [20, 30], [30]]


def test_the_menu_edits_frequencies_and_hands_them_back_to_the_data(qtbot, view):
    draw(qtbot, view, WAVELETS)
    told, position = [], view.views[1].pos() + at(view.views[1], 17, -20)
    view.frequencies_changed.connect(told.append)
    for words in ("Remove 20 Hz", "Add a frequency", "Find the frequencies"):
        choose(view, position, words)
    assert [np.round(each).tolist() for each in told] == [[8], [8, 17], []]


def test_saving_asks_for_the_plot_as_it_is_zoomed(qapp, qtbot, view, monkeypatch, tmp_path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "v1.2"), "SVG drawing (*.svg)"))
    draw(qtbot, view, MOTION)
    wheel(qapp, qtbot, view, view.views[0], 6.0, 0.5)
    with qtbot.waitSignal(view.save_requested) as request:
        choose(view, view.views[1].geometry().center(), "Save this panel")
    (panel,), path = request.args[0].panels, request.args[1]
    assert path == tmp_path / "v1.2.svg" and panel.x_range() == pytest.approx(view.views[0].box.viewRange()[0])


def test_the_view_follows_a_change_to_a_dark_desktop(qapp, qtbot, view):
    draw(qtbot, view, MOTION)
    light = qapp.palette()
    try:
        with qtbot.waitSignal(view.drawn):
            qapp.setPalette(QPalette(QColor("#333333"), QColor("#2b2b2b")))
        assert view.grab().toImage().pixelColor(view.views[0].geometry().center()).name() == PAPER.dark
        assert view.views[0].lines[0].opts["pen"].color().name() == dof_ink(1).dark
    finally:
        qapp.setPalette(light)


def drag(qtbot, panel, start, end, modifier=Qt.KeyboardModifier.NoModifier):
    start, end = at(panel, *start), at(panel, *end)
    qtbot.mouseMove(panel.viewport(), start)
    qtbot.mousePress(panel.viewport(), LEFT, modifier, start)
    for share in (0.3, 0.6, 1.0):
        qtbot.wait(15)  # pyqtgraph drops moves that come faster than 100 a second
        point = QPointF(start + (end - start) * share)
        place = point, panel.mapToGlobal(point)
        QApplication.sendEvent(panel.viewport(), QMouseEvent(QEvent.Type.MouseMove, *place, NONE, LEFT, modifier))
    qtbot.mouseRelease(panel.viewport(), LEFT, modifier, end)


def hover(panel, x, y):
    point = QPointF(at(panel, x, y))
    event = QMouseEvent(QEvent.Type.MouseMove, point, panel.mapToGlobal(point), NONE, NONE, Qt.KeyboardModifier(0))
    QApplication.sendEvent(panel.viewport(), event)


def test_a_dragged_box_zooms_and_outlasts_a_resize_and_shift_pans(qtbot, view):
    draw(qtbot, view, MOTION)
    drag(qtbot, view.views[0], (1, 0.6), (3, 0.1))
    with qtbot.waitSignal(view.drawn):
        view.resize(700, 400)
    assert np.ravel(view.views[0].box.viewRange()) == pytest.approx([1, 3, 0.1, 0.6], abs=0.04)
    assert view.views[1].box.viewRange()[0] == view.views[0].box.viewRange()[0]
    drag(qtbot, view.views[0], (2.5, 0.3), (1.5, 0.3), Qt.KeyboardModifier.ShiftModifier)
    assert view.views[0].box.viewRange()[0] == pytest.approx([2, 4], abs=0.06)


def test_the_cursor_finds_a_narrow_peak_and_reads_differences_and_the_panel_below(qtbot, view):
    time = np.arange(80_000) / 10_000
    spikes = 3.0 * (time == 2.0) + 1.0 * (time == 2.5)
    upper = Panel(time_axis(8), Axis("Force", "N"), (trace(time, spikes, dof_ink(1)),))
    lower = Panel(time_axis(8), Axis("Phase", "°"), (trace(time, -10 * time, dof_ink(1)),))
    draw(qtbot, view, Figure("Spikes", "", ((upper,), (lower,))))
    panel = view.views[0]
    hover(panel, 2.02, 2.5)
    assert view.read_out.text == "Time 2 s   Force 3 N   Phase −20°"
    qtbot.mouseClick(panel.viewport(), LEFT, pos=at(panel, 2.02, 2.5))
    hover(panel, 2.49, 0.9)
    assert view.read_out.text.endswith("Δ 0.5 s (2 Hz), −2 N")
    assert len(panel.lines[0].xData) <= 6000
    panel.zoomed.emit((1.99, 2.01), None)
    assert np.diff(panel.lines[0].xData) == pytest.approx(1e-4, rel=0.01)


def test_what_is_in_view_is_copied_as_numbers_and_as_a_picture(qtbot, view):
    draw(qtbot, view, Figure("Decays", "", ((DECAY, replace(DECAY, title="DOF 2")),)))
    with qtbot.waitSignal(view.drawn):
        view.views[0].zoomed.emit((1.0, 2.0), None)
    centre = view.views[1].geometry().center()
    choose(view, centre, "Copy the figure as numbers")
    titles, *rows = (line.split("\t") for line in QApplication.clipboard().text().splitlines())
    assert titles == ["Time (s)", "<b>decay: Displacement (mm)", "DOF 2, <b>decay: Displacement (mm)"]
    time = TIME[(TIME >= 1) & (TIME <= 2)]
    assert np.array(rows, float) == pytest.approx(np.column_stack([time, np.exp(-time), np.exp(-time)]), rel=1e-6)
    choose(view, centre, "Copy this panel as a picture")
    assert QApplication.clipboard().pixmap().deviceIndependentSize().toSize() == view.views[1].size()


def test_the_end_of_a_region_is_dragged_and_handed_back_to_the_data(qtbot, view):
    draw(qtbot, view, MOTION.with_region(Region("span", (1.0, 6.0), "fitted time"), ("Time", "s")))
    told = []
    view.region_changed.connect(lambda *change: told.append(change))
    drag(qtbot, view.views[0], (6, 0.5), (4, 0.5))
    choose(view, view.views[0].geometry().center(), "Find the fitted time")
    assert told == [("span", pytest.approx((1, 4), abs=0.05)), ("span", None)]
    assert view.views[0].box.viewRange()[0] == [0, 8] and view.views[2].edges is None
