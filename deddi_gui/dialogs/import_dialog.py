"""Importing recordings: a preview, with the roles, units and masses to correct."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from deddi_core.checks.verdict import Report
from deddi_core.errors import DeddiError
from deddi_core.figures.description import Figure
from deddi_core.formats.batch import Batch, open_batch
from deddi_core.formats.recording import CHANNEL_LIST, listed
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import Hit
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.dialogs.import_preview import preview
from deddi_gui.dialogs.import_table import ImportTable
from deddi_gui.dialogs.setup_fields import Choice, NumberEdit, Remarks
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.figure_view import FigureView

FILE_FILTER = (
    "Recordings (*.csv *.tsv *.txt *.dat *.lvm *.uff *.unv *.tdms *.mat *.wav *.npz *.npy *.h5);;All files (*)"
)
SIZE = (940, 660)  # pixels; fits a screen of 1366 × 768
TYPING_MS = 250  # the pause after which a change is previewed
MOST_WARNINGS = 3


class ImportDialog(QDialog):
    """Once accepted, `hits` are numbered from 1, and `masses` has one for each DOF, or none."""

    def __init__(self, paths: Sequence[Path], parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import")
        self.hits: list[Hit] = []
        self.masses: tuple[float, ...] = ()
        self.heading = QLabel(_files(paths), textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.table, self.view = ImportTable(), FigureView()
        self.quantity = Choice("quantity", {"Choose…": ""} | {name.capitalize(): name for name in QUANTITIES})
        self.rate, self.shown = NumberEdit("sample rate", "from the file"), Choice("hit to preview")
        self.verdict, self.remarks = Remarks(), Remarks()
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self._batch: Batch | None = None
        self._writer, self._request = SessionWriter(), 0
        self._typing = QTimer(self, singleShot=True, interval=TYPING_MS)
        self._lay_out()
        self._connect()
        self._say_only(Tone.BUSY, "Reading…")
        self._ask(lambda: open_batch([Path(path) for path in paths]), self._show_batch)

    def done(self, result: int) -> None:
        self._request += 1
        self._typing.stop()
        self._batch, writer = None, self._writer
        # To close it now would freeze the window until a long file has been read.
        if writer.busy:
            writer.do(lambda: None, lambda _: writer.close())
        else:
            writer.close()
        super().done(result)

    def _lay_out(self) -> None:
        fields = QHBoxLayout()
        for title, field in (
            ("&Responses are", self.quantity),
            ("&Sample rate (Hz)", self.rate),
            ("&Preview", self.shown),
        ):
            label = QLabel(title)
            label.setBuddy(field)
            fields.addWidget(label)
            fields.addWidget(field)
            fields.addSpacing(self.fontMetrics().height())
        fields.addStretch()
        self.shown.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        layout = QVBoxLayout(self)
        layout.addWidget(self.heading)
        layout.addWidget(self.table, 2)
        layout.addLayout(fields)
        layout.addWidget(self.view, 3)
        for widget in (self.verdict, self.remarks, self.buttons):
            layout.addWidget(widget)
        self.resize(*SIZE)

    def _connect(self) -> None:
        for edited in (self.table.changed, self.quantity.currentIndexChanged, self.rate.textChanged):
            edited.connect(self._changed)
        self.table.masses_changed.connect(self._review)
        self.shown.currentIndexChanged.connect(self._preview)
        self._typing.timeout.connect(self._convert)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

    def _ask(self, task: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Work off the GUI thread. Only the latest request is answered."""
        self._request = request = self._request + 1

        def if_latest(callback: Callable[[Any], None]) -> Callable[[Any], None]:
            return lambda outcome: callback(outcome) if request == self._request else None

        self._writer.do(task, if_latest(then), if_latest(self._refuse))

    def _show_batch(self, batch: Batch) -> None:
        passed = f". Passed over: {listed(batch.skipped[:MOST_WARNINGS])}" if batch.skipped else ""
        self.heading.setText(f"{_files(batch.paths)}: {batch.format}{passed}")
        self.table.show_batch(batch)
        self.quantity.choose(batch.proposed.quantity)
        self._batch = batch
        self.table.show_roles(self.quantity.currentData())
        self._convert()
        if batch.doubt:
            self.verdict.say((Tone.WARN, _plain(batch.doubt)))

    def _changed(self) -> None:
        if self._batch:
            self._request += 1
            self.table.show_roles(self.quantity.currentData())
            self._say_only(Tone.BUSY, "Converting…")
            self._typing.start()

    def _convert(self) -> None:
        try:
            reading = self.table.reading(self.quantity.currentData(), self.rate.optional_number())
        except DeddiError as error:
            self._refuse(str(error))
            return
        if batch := self._batch:
            self._ask(lambda: batch.hits(reading), self._show_hits)

    def _show_hits(self, hits: list[Hit]) -> None:
        self.hits = hits
        self.shown.offer({f"Hit {hit.number} of {len(hits)}": n for n, hit in enumerate(hits)})
        self._review()
        self._preview()

    def _review(self) -> None:
        if not self.hits:
            return
        warnings = list(dict.fromkeys(_plain(warning) for hit in self.hits for warning in hit.warnings))
        remarks = [(Tone.WARN, warning) for warning in warnings[:MOST_WARNINGS]]
        if len(warnings) > MOST_WARNINGS:
            remarks.append((Tone.QUIET, f"{len(warnings) - MOST_WARNINGS} more warnings stay with the hits."))
        try:
            self.masses, problem = self.table.masses(), ""
        except DeddiError as error:
            self.masses, problem = (), str(error)
        if not self.masses:
            remarks.append((Tone.BAD, problem) if problem else (Tone.QUIET, "The masses can be entered later."))
        self.remarks.say(*remarks)
        self.ok.setText(f"&Import {len(self.hits)} hit{'s' * (len(self.hits) > 1)}")
        self.ok.setEnabled(not problem)

    def _preview(self) -> None:
        if self.hits:
            hit = self.hits[self.shown.currentData()]
            self._ask(lambda: preview(hit), lambda drawn: self._show_preview(hit, *drawn))

    def _show_preview(self, hit: Hit, figure: Figure, report: Report) -> None:
        self.view.show_figure(figure)
        strength = "a free decay" if report.peak_force is None else f"{report.peak_force:.4g} N"
        facts = f"Hit {hit.number}: {strength}, {hit.duration:.3g} s at {hit.sample_rate:.7g} Hz"
        self.verdict.say((VERDICTS[report.verdict], f"{facts}{', simulated' * hit.simulated}. {report.summary}"))

    def _refuse(self, message: str) -> None:
        self.view.show_figure(None)
        self.shown.offer({})
        self._say_only(Tone.BAD, _plain(message) if self._batch else message)

    def _say_only(self, tone: Tone, message: str) -> None:
        """Until there are hits again, nothing can be imported."""
        self.hits = []
        self.verdict.say()
        self.remarks.say((tone, message))
        self.ok.setText("&Import")
        self.ok.setEnabled(False)


def _files(paths: Sequence[Path]) -> str:
    return Path(paths[0]).name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _plain(message: str) -> str:
    sentence = message.partition(f" {CHANNEL_LIST}")[0]  # the table lists them
    return sentence if ": " in sentence else sentence[:1].upper() + sentence[1:]
