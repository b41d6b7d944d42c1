"""A saved model, simulated on the open session's hits without being fitted to them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from deddi_core.figures.description import Figure
from deddi_core.figures.panels import r_squared_text
from deddi_core.models.evidence import Score
from deddi_gui.background.messages import Lane
from deddi_gui.sizes import DIALOG_SIZE_PX, GAP_PX, LIST_WIDTH_PX
from deddi_gui.state.app_state import AppState
from deddi_gui.tones import Tone
from deddi_gui.views.pages import Pages
from deddi_gui.views.table import Cell, Table
from deddi_gui.views.widgets import row


class ScoresDialog(QDialog):
    """It changes nothing in the session, and can stay open beside the window."""

    def __init__(self, path: Path, state: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{path.name} on these hits, not refitted")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._path, self._worker, self._hits = path, state.worker, dict(state.document.refs)
        self.scores: Sequence[Score] = ()
        self._cautions: list[tuple[Tone, str]] = []
        self.table = Table("R² of the saved model")
        self.pages = Pages()
        self.table.setFixedWidth(LIST_WIDTH_PX)
        self.setLayout(row(self.table, self.pages, stretch=self.pages, margin=GAP_PX))
        self.resize(*DIALOG_SIZE_PX)
        self.table.chosen.connect(self._draw)
        self.pages.figure_view.save_requested.connect(state.exports.figure)
        for other in parent.findChildren(ScoresDialog):
            if other is not self:
                other.close()
        self._report(0.0, "Reading the model")
        self._worker.submit(
            Lane.SAVED_MODEL,
            "score_saved",
            *(path, list(self._hits.values())),
            on_result=self._show_scores,
            on_progress=self._report,
            on_failure=self._fail,
        )

    def done(self, result: int) -> None:
        self._worker.cancel(Lane.SAVED_MODEL)
        super().done(result)

    def _report(self, _share: float, activity: str) -> None:
        self.pages.show_message(Tone.QUIET.html(f"{activity}…"))

    def _fail(self, reason: str) -> None:
        self.pages.show_message(Tone.BAD.html(reason), self._cautions)

    def _show_scores(self, found: tuple[Sequence[Score], Sequence[str]]) -> None:
        self.scores, self._cautions = found[0], [(Tone.WARN, caution) for caution in found[1]]
        rows = [
            (
                Cell(str(score.hit)),
                Cell(r_squared_text(score.worst)),
                Cell("  ".join(map(r_squared_text, score.r_squared))),
            )
            for score in self.scores
        ]
        self.table.show_rows(("Hit", "Lowest R²", "By sensor"), rows)
        self.table.point_at(0)
        self._draw(0)

    def _draw(self, place: int) -> None:
        self._worker.cancel(Lane.SAVED_MODEL)
        hit = self._hits[self.scores[place].hit]
        self._worker.submit(
            Lane.SAVED_MODEL, "draw_saved", self._path, hit, on_result=self._show_figures, on_failure=self._fail
        )

    def _show_figures(self, figures: Sequence[Figure]) -> None:
        self.pages.show_pages(figures, self._cautions)
