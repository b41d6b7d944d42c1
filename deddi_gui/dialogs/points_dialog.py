"""The geometry, the points of the hits, and the plan of a survey, beside a picture of them."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QPushButton, QTabWidget, QWidget

from deddi_core.errors import DeddiError
from deddi_core.figures.shapes import outline
from deddi_core.records.assignment import named_after
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_gui.dialogs.points_places import HitPlaces, PlanForm
from deddi_gui.dialogs.points_table import PointsTable
from deddi_gui.sizes import DIALOG_SIZE_PX, WIDE_GAP_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.state.roving import Layout
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Remarks
from deddi_gui.views.scene_view import SceneView
from deddi_gui.views.widgets import column, row


class PointsDialog(QDialog):
    """Once accepted, `entered` holds all that was given."""

    def __init__(self, state: AppState, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Points")
        document, supply = state.document, state.acquisition.supply
        self.entered: Layout | None = None
        # The struck points and the sensors' points that the records name
        self._named: tuple[Sequence[Dof], Sequence[Dof]] = (), ()
        if entries := document.entries:
            self._named = (
                [e.drive_dof for e in entries],
                list(dict.fromkeys(d for e in entries for d in e.response_dofs)),
            )
        elif analysis := state.study.analysis:
            self._named = analysis.drives, analysis.sensors
        self._assigned = ""  # says how the hits got their points
        self._drawn: Geometry | None = None
        self.points = PointsTable(document.geometry)
        self.hits = HitPlaces(document.entries)
        dofs = supply.dofs if supply else 0
        if document.entries:
            dofs = document.dofs
        self.plan = PlanForm(document.progress.plan if document.progress else None, document.geometry, dofs)
        self.tabs = QTabWidget()
        self.scene = SceneView("Geometry")
        self.remarks = Remarks()
        self.scene.named = True
        for tab, title in ((self.points, "&Geometry"), (self.hits, "Hits so &far"), (self.plan, "&Roving")):
            self.tabs.addTab(tab, title)
        self.tabs.setTabVisible(1, bool(document.entries))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = buttons.button(QDialogButtonBox.StandardButton.Ok)
        middle = row(self.tabs, self.scene)
        middle.setStretch(0, 1)
        middle.setStretch(1, 1)
        layout = column(middle, self.remarks, buttons, margin=WIDE_GAP_PX)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.resize(*DIALOG_SIZE_PX)
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(each is self.ok)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.points.changed.connect(self._take_geometry)
        self.hits.changed.connect(self._review)
        self.hits.in_order_wanted.connect(self._assign)
        self.plan.changed.connect(self._review)
        if not document.geometry and not document.entries and state.acquisition.recorder:
            self.plan.setChecked(True)  # points that are given before the first hit are meant to be struck
        self._review()

    def done(self, result: int) -> None:
        self.points.finish()
        super().done(result)

    @property
    def _geometry(self) -> Geometry | None:
        """A table that names no points takes the names that the records give them."""
        geometry = self.points.geometry_read
        return geometry and named_after(named_after(geometry, self._named[0]), self._named[1])

    def _take_geometry(self) -> None:
        if (geometry := self._geometry) and self.hits.unplaced and not self.plan.isChecked():
            with contextlib.suppress(DeddiError):  # then `_review` says that they have no points
                self._assign_to(geometry)
        self._review()

    def _assign(self) -> None:
        try:
            if (geometry := self._geometry) is None:
                raise DeddiError("There are no points yet. Give them on the first tab.")
            self._assign_to(geometry)
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))

    def _assign_to(self, geometry: Geometry) -> None:
        self.hits.assign_in_order(geometry)
        self._assigned = "The hits are given the points in turn, by their files' order. Check them under Hits so far."
        self._review()

    def _review(self) -> None:
        geometry, self.entered = self._geometry, None
        try:
            if self.points.problem:
                raise DeddiError(self.points.problem)
            if not self.points.reading:
                self._show(geometry)
                self.entered = Layout(geometry, self.plan.entered(geometry), *self.hits.entered(geometry))
                self.remarks.say(*self._remarks(geometry))
        except DeddiError as error:
            self.remarks.say((Tone.BAD, str(error)))
        self.ok.setEnabled(self.entered is not None)

    def _show(self, geometry: Geometry | None) -> None:
        if geometry != self._drawn:
            self._drawn = geometry
            dofs = geometry.dofs if geometry else ()
            self.scene.arrows = [(geometry.index(dof.point), geometry.unit_vector(dof)) for dof in dofs if geometry]
            self.scene.show_scene(outline(geometry) if geometry else None)

    def _remarks(self, geometry: Geometry | None) -> list[tuple[Tone, str]]:
        """Return the warnings on the geometry and the hits' points, and a line on its size."""
        if geometry is None:
            return [(Tone.QUIET, "With no geometry, shapes are drawn against the order of the points.")]
        remarks = [(Tone.WARN, note) for note in geometry.notes]
        if self.hits.unplaced:
            remarks.append((Tone.WARN, "No hit has a point yet. Name them under Hits so far, if the hammer roved."))
        elif self._assigned:
            remarks.append((Tone.WARN, self._assigned))
        size = f"{len(geometry.points)} points and {len(geometry.segments)} lines, {geometry.size:.4g} m across."
        return [*remarks, (Tone.QUIET, f"{size} The short strokes show the directions. Drag to turn it.")]
