"""Every method side by side: the paper's Tables 2 and 3, and the responses laid over one another."""

from __future__ import annotations

from html import escape
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QProgressBar, QPushButton, QTabWidget, QWidget

from deddi_core.comparison.results import Comparison
from deddi_core.export import tables
from deddi_core.text import counted
from deddi_gui.tones import Tone
from deddi_gui.views.compare_pages import NotesPage, ResponsesPage, TablePage, score_tones
from deddi_gui.views.save_as import ask_target
from deddi_gui.views.widgets import Tabs, column

FITS = {"Fit all included hits": "all", "Fit the first hit, predict the others": "first"}
INVITATION = "Runs every method on the same hits. It takes up to a minute, and the rig stays armed."
UNAVAILABLE = "Record or open a hit to compare the methods."
STALE = "The hits or the settings have changed since this comparison. Run it again."


class CompareView(QWidget):
    """It computes nothing itself: it asks by signal, and shows what it is given."""

    run_requested = Signal()
    cancel_requested = Signal()
    save_requested = Signal(object, object)  # the arguments of `save_figure`
    export_requested = Signal(object, object)  # the arguments of `write_comparison`

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.comparison: Comparison | None = None
        self.running = self._stale = False
        self._available, self._failure = True, ""
        self.run_button = QPushButton()
        self.export_button = QPushButton("Export the tables…")
        self.fit_choice = QComboBox()
        self.bar = QProgressBar(textVisible=False)
        self.fit_choice.addItems(list(FITS))
        self.fit_choice.setToolTip(
            "The paper fits one hit. SIVA always trains on the first, and validates on the rest."
        )
        self.status = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.coefficients, self.scores, self.sindy = TablePage(), TablePage(), TablePage()
        self.responses = ResponsesPage()
        self.notes = NotesPage()
        self.tabs = QTabWidget()
        self.tabs.setTabBar(Tabs(expanding=False))
        self.tabs.setDocumentMode(True)
        self.tabs.tabBar().setDrawBase(False)
        pages = self.coefficients, self.scores, self.responses, self.sindy, self.notes
        for page, title in zip(
            pages, ("Coefficients", "R² per hit", "Responses", "SINDy's terms", "Notes"), strict=True
        ):
            self.tabs.addTab(page, title)
        controls = QHBoxLayout()
        for widget in (self.run_button, self.fit_choice):
            controls.addWidget(widget)
        controls.addWidget(self.bar, 1)
        controls.addStretch()
        controls.addWidget(self.export_button)
        self.setLayout(column(controls, self.status, self.tabs, stretch=self.tabs))
        self.run_button.clicked.connect(self._run_or_cancel)
        self.export_button.clicked.connect(self._export)
        self.responses.view.save_requested.connect(self.save_requested)
        self.show_comparison(None)

    @property
    def options(self) -> dict[str, Any]:
        """Keyword arguments for `compare`."""
        return {"fit": FITS[self.fit_choice.currentText()]}

    def show_comparison(self, comparison: Comparison | None) -> None:
        self.comparison = comparison
        shown = comparison if comparison and comparison.models else None
        sindy = tables.sindy_table(shown) if shown else None
        self.coefficients.show_table(tables.coefficient_tables(shown)[0] if shown else None)
        self.scores.show_table(tables.score_table(shown, by_hit=True) if shown else None, score_tones(shown))
        self.sindy.show_table(sindy)
        self.tabs.setTabVisible(self.tabs.indexOf(self.sindy), bool(sindy))
        self.responses.show_comparison(shown)
        self.notes.show_remarks(tables.remarks(comparison) if comparison else [])
        if not comparison:
            self._stale = False
        elif not comparison.pending:
            self.running = False
        self._refresh()

    def show_progress(self, share: float, activity: str) -> None:
        self.running = True
        self._refresh()
        self.bar.setValue(max(self.bar.value(), round(share * self.bar.maximum())))
        self.status.setText(Tone.BUSY.html(activity))

    def show_finished(self) -> None:
        self.running = False
        self._refresh()

    def show_failure(self, message: str) -> None:
        self._failure = message
        self.show_finished()

    def mark_stale(self) -> None:
        """The tables stay, with a warning: they took long to make."""
        self._stale = self.running or self.comparison is not None
        self._refresh()

    def set_available(self, available: bool) -> None:
        self._available = available
        self._refresh()

    def _run_or_cancel(self) -> None:
        if self.running:
            self.show_finished()
            self.cancel_requested.emit()
            return
        self._failure = ""
        self.show_comparison(None)
        self.bar.reset()
        self.show_progress(0.0, "Starting")
        self.run_requested.emit()

    def _export(self) -> None:
        if path := ask_target(self, "Export the tables", "comparison", tables.FORMATS):
            self.export_requested.emit(self.comparison, path)

    def _refresh(self) -> None:
        self.run_button.setText("Cancel" if self.running else "Compare the methods")
        self.run_button.setEnabled(self.running or self._available)
        self.fit_choice.setEnabled(not self.running)
        self.export_button.setEnabled(not self.running and bool(self.comparison and self.comparison.models))
        self.bar.setVisible(self.running)
        if not self.running:
            self.status.setText(self._summary())

    def _summary(self) -> str:
        """Return the status line, as rich text, for when no comparison is running."""
        comparison = self.comparison
        if self._failure:
            return Tone.BAD.html(f"{Tone.BAD.mark} {self._failure}")
        if not comparison:
            return escape(INVITATION if self._available else UNAVAILABLE)
        if self._stale:
            return Tone.WARN.html(f"{Tone.WARN.mark} {STALE}")
        count = len(comparison.peak_forces)
        source = "simulated" if comparison.simulated else "recorded"
        done = len(comparison.models)
        parts = [f"{counted(done, 'method')} on {counted(count, f'{source} hit')}."]
        if failed := [outcome.method for outcome in comparison.outcomes if not outcome.model]:
            parts.append(Tone.WARN.html(f"{Tone.WARN.mark} No model from {', '.join(failed)}: see Notes."))
        if comparison.pending:
            parts.append(Tone.WARN.html(f"Cancelled before {', '.join(comparison.pending)}."))
        return " ".join(parts)
