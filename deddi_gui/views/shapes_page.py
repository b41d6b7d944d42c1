"""The mode shapes in motion on the geometry, one at a time or all side by side."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QSlider, QWidget

from deddi_core.figures.shapes import FRONT, TOP, View
from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.views.fields import Choice, quick_choice
from deddi_gui.views.mode_pages import ModeChoice
from deddi_gui.views.scene_view import SceneView
from deddi_gui.views.widgets import button, column, row

MOST_SHAPES_SIDE_BY_SIDE = 16  # more would be too small to read, and are shown in turns


class ShapesPage(QWidget):
    title = "Shapes"
    points_wanted = Signal()
    animation_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._study, self._document = state.study, state.document
        self.scene = SceneView("Animated mode shape")
        self.mode = ModeChoice(state.study)
        self._views = {"Oblique": None, "Front": FRONT, "Side": View(0.0, 0.0), "Top": TOP}
        self.view = Choice("view", {name: name for name in self._views})
        self.all = QCheckBox("All")
        self.names = QCheckBox("Names")
        self.pause = QCheckBox("Pause")
        self.gain = QSlider(Qt.Orientation.Horizontal)
        self.gain.setRange(2, 30)  # tenths of the usual amplitude
        self.gain.setValue(10)
        self.gain.setToolTip("Amplitude")
        self.gain.setAccessibleName("amplitude")
        for control in (self.all, self.names, self.pause, self.gain):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        points = button("Points…", self.points_wanted.emit, tip="The geometry, and where the hits were struck (Ctrl+G)")
        animation = button("GIF…", self.animation_wanted.emit, tip="Save the animation as it is seen now")
        controls = self.mode, self.all, self.view, self.gain, self.names, self.pause, points, animation
        self.setLayout(column(row(*controls, stretch=self.gain), self.scene, stretch=self.scene, gap=NARROW_GAP_PX))
        quick_choice(self.view, lambda name: self.scene.look_from(self._views[name]))
        self.scene.mode_clicked.connect(self._single_out)
        for changed in (self.all.toggled, self.names.toggled, self.pause.toggled, self.gain.valueChanged):
            changed.connect(self.refresh)
        state.study.changed.connect(self.refresh)

    @property
    def hint(self) -> str:
        if self._document.geometry is None:
            return "With no geometry, the shapes are drawn against the order of the points. Points… gives them one."
        return "Drag to turn it, and use the wheel to zoom. The grey outline is the structure at rest."

    def refresh(self) -> None:
        found, selected, view = self._study.found, self._study.selected, self.scene
        view.paused = self.pause.isChecked()
        view.gain = self.gain.value() / 10
        on_geometry = found is None or found.scene.view != FRONT
        self.view.setEnabled(on_geometry)
        view.named = self.names.isChecked() or not on_geometry  # the names are all that places the points
        if found is None:
            view.show_scene(None)
        elif self.all.isChecked():
            first = selected - selected % MOST_SHAPES_SIDE_BY_SIDE
            view.show_scene(found.scene, range(first, min(first + MOST_SHAPES_SIDE_BY_SIDE, len(found.analysis.modes))))
        else:
            view.show_scene(found.scene, [selected])

    def _single_out(self, mode: int) -> None:
        self.all.setChecked(False)
        self._study.select(mode)
