"""A survey at the rig: the points, with the next one marked, beside the FRF and the coherence of the last."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from deddi_core.figures.axes import ABOVE_HIGHEST_MODE
from deddi_core.figures.shapes import FRONT, outline
from deddi_core.records import geometry_templates
from deddi_core.records.dof import Dof
from deddi_core.records.geometry import Geometry
from deddi_core.records.roving import Progress
from deddi_gui import theme
from deddi_gui.background.messages import Lane
from deddi_gui.sizes import NARROW_GAP_PX, REMARK_LINES
from deddi_gui.state.app_state import AppState
from deddi_gui.state.latest import Latest
from deddi_gui.tones import Tone
from deddi_gui.views.mode_pages import FigureOrMessage
from deddi_gui.views.remarks import Sheet
from deddi_gui.views.scene_view import Mark, SceneView
from deddi_gui.views.widgets import Aside, button, column, row


class SurveyView(QWidget):
    points_wanted = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__()
        self._state, roving = state, state.roving
        self._drawn: object = object()
        self._frf = Latest(state.study.worker, Lane.FRF, "draw_point")
        self.scene = SceneView("Points")
        self.plot = FigureOrMessage(state)
        self.count = Aside()
        self.foot = Sheet()
        self.scene.named = True
        self.moves = (
            button("Back  (←)", roving.back, tip="One more hit at the point before"),
            button("Skip  (→)", roving.skip, tip="Go on without this point"),
            button("Redo  (Z)", roving.redo, tip="Untick the hits of the point struck last, and strike it afresh"),
        )
        self.resume = button("Continue the survey", state.continue_survey, tip="Connect its source again")
        points = button("Points…", self.points_wanted.emit, tip="The geometry and the plan (Ctrl+G)")
        self.foot.document().setDocumentMargin(0)
        self.foot.viewport().setAutoFillBackground(False)
        self.foot.setFixedHeight(REMARK_LINES * self.fontMetrics().lineSpacing())
        middle = row(self.scene, self.plot)
        middle.setStretch(0, 1)
        middle.setStretch(1, 1)
        layout = column(
            row(self.resume, *self.moves, points, self.count, stretch=self.count), middle, self.foot, gap=NARROW_GAP_PX
        )
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.scene.clicked.connect(roving.look_at)
        self.scene.double_clicked.connect(roving.go_to)
        state.document.opened.connect(self._frf.clear)
        for part in (state.document, state.study, state.acquisition, self._frf):
            part.changed.connect(self.refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def refresh(self) -> None:
        if not self.isVisible():
            return
        state, progress = self._state, self._state.roving.progress
        for move in self.moves:
            move.setVisible(progress is not None)
            move.setEnabled(state.roving.can_move)
        self.resume.setVisible(
            bool(progress and progress.stop and state.roving.can_move and not state.acquisition.recorder)
        )
        self.count.say(None, f"{progress.finished} of {len(progress.plan.stops)} finished" if progress else "")
        self._show_points(progress)
        self._show_frf()
        self._show_flags()

    def _show_points(self, progress: Progress | None) -> None:
        geometry = self._state.document.geometry
        if (drawn := geometry or (progress and progress.plan.drives)) != self._drawn:
            self._drawn = drawn
            if geometry:
                self.scene.show_scene(outline(geometry))
            else:
                self.scene.show_scene(replace(outline(_in_a_row(progress)), view=FRONT) if progress else None)
        self.scene.marks = self._marks(progress)
        self.scene.update()

    def _marks(self, progress: Progress | None) -> dict[str, Mark]:
        """Return how each point stands out. Of several reasons, the later one here counts."""
        entries = [entry for entry in self._state.document.entries if entry.included]
        marks = {}
        if progress is None:
            marks = {entry.drive_dof.point: Mark(Tone.GOOD.ink, rank=0, sign="✓") for entry in entries}
        else:
            for point, status in self._state.roving.statuses.items():
                tone, sign = {"finished": (Tone.GOOD, "✓"), "skipped": (Tone.QUIET, "–")}.get(status, (Tone.QUIET, "…"))
                marks[point] = Mark(tone.ink, rank=0, sign=sign)
        stop = progress.stop if progress else None
        sensors = stop.sensors if stop else ()
        if entries and not sensors:
            sensors = entries[-1].response_dofs
        for number, sensor in enumerate(sensors, 1):
            marks[sensor.point] = Mark(theme.dof_colour(number), rank=1, sign=f"S{number}")
        for flag in self._state.roving.flags:
            marks[(flag.sensor or flag.drive).point] = Mark(Tone.WARN.ink, rank=1, sign="!")
        if stop:
            marks[stop.drive.point] = Mark(Tone.BAD.ink, rank=2, caption=str(stop.drive))
        return marks

    def _show_frf(self) -> None:
        hits, analysis = self._state.roving.hits_in_view, self._state.study.analysis
        top = ABOVE_HIGHEST_MODE * analysis.modes[-1].frequency if analysis else None
        if hits:
            self._frf.want(([hit.key for hit in hits], top and f"{top:.2g}"), hits, top)
        else:
            self._frf.clear()
        self.plot.show_latest(self._frf, "Each point's FRF and coherence appear here after an accepted hit.")

    def _show_flags(self) -> None:
        """Those of the point in view come first."""
        focused = self._state.document.focused
        flags = sorted(self._state.roving.flags, key=lambda flag: not focused or flag.drive != focused.drive_dof)
        lines = [Tone.WARN.html(f"{Tone.WARN.mark} {flag.message}") for flag in flags]
        hint = "Click a point for its FRF, and double-click it to strike it next. ✓ is finished, ! is out of family, "
        self.foot.show_html("<br>".join([*lines, hint + "and S is a sensor. Drag to turn the structure."]))


def _in_a_row(progress: Progress) -> Geometry:
    """Return a stand-in for a survey with no geometry."""
    names = dict.fromkeys(dof.point for stop in progress.plan.stops for dof in (stop.drive, *stop.sensors))
    return geometry_templates.in_order([Dof(name) for name in names])
