"""Importing recordings: a preview, with the roles, units, span and masses to correct."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from deddi_core.checks.verdict import Report, check_hit
from deddi_core.errors import DeddiError
from deddi_core.figures.description import Figure
from deddi_core.formats.batch import Batch
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import CHANNEL_LIST
from deddi_core.formats.remembered import Choices, Remembered
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.assignment import in_counting_order
from deddi_core.records.hit import Hit
from deddi_core.sessions.frf_files import FrfFile
from deddi_core.text import counted
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.dialogs.import_crop import CropStrip, Overview, overview
from deddi_gui.dialogs.import_preview import HitChooser, described, frf_preview, preview
from deddi_gui.dialogs.import_source import ImportSource, Opened, opened
from deddi_gui.dialogs.import_table import ImportTable
from deddi_gui.sizes import DIALOG_SIZE_PX, REMARK_LINES
from deddi_gui.state.wording import problem_text
from deddi_gui.tones import VERDICTS, Tone
from deddi_gui.views.fields import TYPING_PAUSE_MS, Choice, NumberEdit, Remarks
from deddi_gui.views.figure_view import FigureView

FILE_FILTER = (
    "Recordings (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.lvm *.uff *.unv *.tdms *.mat *.wav *.npz *.npy "
    "*.h5 *.hdf5);;All files (*)"
)


class ImportDialog(QDialog):
    """Once accepted, `hits` are numbered from 1, and `masses` has one for each DOF, or none.

    If a session with `open_dofs` responses is open, it asks whether they join it; `adding` then holds the answer.
    """

    def __init__(
        self, paths: Sequence[Path], parent: QWidget | None = None, open_dofs: int = 0, adding: bool = False
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import")
        self.setAcceptDrops(True)
        self.hits: list[Hit] = []
        self.frf_files: list[FrfFile] = []  # in place of hits, if the files hold nothing else
        self.masses: tuple[float, ...] = ()
        self.source = ImportSource()
        self.table = ImportTable()
        self.crop = CropStrip()
        self.chooser = HitChooser()
        self.view = FigureView()
        self.quantity = Choice("quantity", {"Choose…": ""} | {name.capitalize(): name for name in QUANTITIES})
        self.rate = NumberEdit("sample rate", "from the file")
        self.start = NumberEdit("start of the span", "start")
        self.stop = NumberEdit("end of the span", "end")
        self.verdict = Remarks()
        self.remarks = Remarks()
        self.overrule = QCheckBox()
        self.overrule.hide()
        self._reports: dict[int, Report] = {}  # by the hit's number in the list
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self.add = self.buttons.addButton("&Add to the open session", QDialogButtonBox.ButtonRole.AcceptRole)
        self.add.setVisible(open_dofs > 0)
        (self.add if adding else self.ok).setDefault(True)
        self.adding, self._open_dofs = False, open_dofs
        self._batch: Batch | None = None
        self._paths = _in_order(paths)
        self._remembered = Remembered()
        self._recalled = False
        self._writer, self._request = SessionWriter(), 0
        self._typing = QTimer(self, singleShot=True, interval=TYPING_PAUSE_MS)
        self._lay_out()
        self._connect()
        self._open()

    def done(self, result: int) -> None:
        self._request += 1
        self._typing.stop()
        batch, self._batch, writer = self._batch, None, self._writer
        if result and batch:
            rate = None if batch.states_rate else self.rate.optional_number()
            choices = Choices(*self.table.entries(), self.quantity.currentData(), rate)
            self._remembered.keep(batch, choices, self.source.answers)
        # To close it now would freeze the window until a long file has been read.
        if writer.busy:
            writer.do(lambda: None, lambda _: writer.close())
        else:
            writer.close()
        super().done(result)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        """Files that are dropped are added to those here."""
        dropped = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        self._paths = list(dict.fromkeys([*self._paths, *dropped]))
        self._open()

    def _lay_out(self) -> None:
        fields = QHBoxLayout()
        titles = ("&Responses are", "&Sample rate (Hz)", "&From (s)", "&To (s)")
        for title, field in zip(titles, (self.quantity, self.rate, self.start, self.stop), strict=True):
            label = QLabel(title)
            label.setBuddy(field)
            fields.addWidget(label)
            fields.addWidget(field)
            fields.addSpacing(self.fontMetrics().height())
        fields.addStretch()
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        hits = QHBoxLayout()
        hits.addWidget(self.chooser, 1)
        hits.addWidget(self.view, 4)
        layout = QVBoxLayout(self)
        layout.addWidget(self.source)
        layout.addWidget(self.table, 3)
        layout.addLayout(fields)
        layout.addWidget(self.crop)
        layout.addLayout(hits, 5)
        for widget in (self.verdict, self.remarks, self.overrule, self.buttons):
            layout.addWidget(widget)
        self.resize(*DIALOG_SIZE_PX)

    def _connect(self) -> None:
        typed = (field.textChanged for field in (self.rate, self.start, self.stop))
        for edited in (self.table.changed, self.quantity.currentIndexChanged, *typed):
            edited.connect(self._changed)
        self.source.changed.connect(self._open)
        self.crop.dragged.connect(self._set_span)
        self.table.masses_changed.connect(self._review)
        self.chooser.itemChanged.connect(self._review)
        self.chooser.currentRowChanged.connect(self._preview)
        self._typing.timeout.connect(self._convert)
        self.buttons.clicked.connect(lambda clicked: setattr(self, "adding", clicked is self.add))
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

    def _ask(self, task: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Work off the GUI thread. Only the latest request is answered."""
        self._request = request = self._request + 1

        def if_latest(callback: Callable[[Any], None]) -> Callable[[Any], None]:
            return lambda outcome: callback(outcome) if request == self._request else None

        self._writer.do(task, if_latest(then), if_latest(self._refuse))

    def _open(self) -> None:
        self._batch, self._frfs_only = None, False
        self._typing.stop()
        self.source.show_files(self._paths)
        self._say_only(Tone.BUSY, "Reading…")
        paths, join, answers = self._paths, self.source.join.isChecked(), self.source.answers
        self._ask(lambda: opened(paths, join, answers), self._show_batch)

    def _show_batch(self, found: Opened) -> None:
        self.source.show_opened(found)
        self.table.show_batch(found.batch)
        self._frfs_only = found.frfs_only
        for part in (self.table, self.crop, self.chooser):
            part.setVisible(not found.frfs_only)
        for field in (self.rate, self.start, self.stop):
            field.setEnabled(not found.frfs_only)
        self.quantity.setItemText(0, "As the file says" if found.frfs_only else "Choose…")
        if found.frfs_only:
            return self._read_frfs()
        if found.batch is None:
            self._refuse(found.refusal)
            return
        self._remembered, earlier = found.remembered, found.remembered.choices_for(found.batch)
        self._recalled = earlier is not None
        self.quantity.choose(earlier.quantity if earlier else found.batch.proposed.quantity)
        if earlier:
            self.table.enter(earlier.roles, earlier.units)
            if not found.batch.states_rate:
                self.rate.set_number(earlier.sample_rate)
        self._batch = found.batch
        self.table.show_roles(self.quantity.currentData())
        self._convert()
        if found.batch.doubt and not earlier:
            self.verdict.say((Tone.WARN, _plain(found.batch.doubt)))

    def _read_frfs(self) -> None:
        files = [FrfFile(path, self.quantity.currentData()) for path in self._paths]

        def show(previewed: tuple[Figure, str, list[str]]) -> None:
            figure, sentence, warnings = previewed
            self.frf_files = files
            self.view.show_figure(figure)
            self.verdict.say((Tone.GOOD, sentence))
            self.remarks.say(*((Tone.WARN, warning) for warning in warnings))
            self.ok.setText("&Import the FRFs as a new session" if self._open_dofs else "&Import the FRFs")
            self.ok.setEnabled(True)

        self._say_only(Tone.BUSY, "Reading…")
        self._ask(lambda: frf_preview(files), show)

    def _set_span(self, start: float | None, stop: float | None) -> None:
        self.start.set_number(start)
        self.stop.set_number(stop)

    def _changed(self) -> None:
        if self._frfs_only:
            self._read_frfs()
        elif self._batch:
            self._request += 1
            self.table.show_roles(self.quantity.currentData())
            self._say_only(Tone.BUSY, "Converting…")
            self._typing.start()

    def _convert(self) -> None:
        try:
            start = self.start.optional_number()
            stop = self.stop.optional_number()
            span = None if start is None and stop is None else (start or 0.0, math.inf if stop is None else stop)
            reading = replace(self.table.reading(self.quantity.currentData(), self.rate.optional_number()), span=span)
        except DeddiError as error:
            self._refuse(str(error))
            return
        if batch := self._batch:
            self._ask(
                lambda: (overview(batch.whole(reading)), *_checked(batch.hits(reading))),
                lambda got: self._show_hits(reading, *got),
            )

    def _show_hits(self, reading: Reading, whole: Overview, hits: list[Hit], reports: dict[int, Report]) -> None:
        self._reports = reports
        self.crop.show_overview(whole, reading.span)
        self.chooser.offer(hits, reports)
        self._review()
        self._preview()

    def _review(self) -> None:
        if not self.chooser.hits:
            return
        self.hits = [replace(hit, number=number) for number, hit in enumerate(self.chooser.ticked(), 1)]
        warnings = list(dict.fromkeys(_plain(warning) for hit in self.hits for warning in hit.warnings))
        remarks = [(Tone.WARN, warning) for warning in warnings[:REMARK_LINES]]
        if len(warnings) > REMARK_LINES:
            remarks.append((Tone.QUIET, f"{len(warnings) - REMARK_LINES} more warnings stay with the hits."))
        try:
            self.masses = self.table.masses()
            problem = "" if self.hits else "Tick at least one hit."
        except DeddiError as error:
            self.masses, problem = (), str(error)
        self._offer_overruling()
        notes = []
        if self._recalled:
            notes.append("The roles and units are those of the last file of this layout.")
        if not self.masses:
            notes.append("The masses can be entered later.")
        fits = all(hit.dofs == self._open_dofs for hit in self.hits)
        if self._open_dofs and not fits:
            notes.append(f"These cannot join the open session, whose hits have {self._open_dofs} responses.")
        self.remarks.say(*remarks, (Tone.BAD, problem) if problem else (Tone.QUIET, " ".join(notes)))
        count = counted(len(self.hits), "hit")
        self.ok.setText(f"&Import {count} as a new session" if self._open_dofs else f"&Import {count}")
        self.ok.setEnabled(not problem)
        self.add.setEnabled(fits and not problem)

    def _offer_overruling(self) -> None:
        reports = [self._reports[hit.number] for hit in self.chooser.ticked()]
        rejected = [report for report in reports if report.verdict == "reject"]
        reasons = problem_text(list(dict.fromkeys(report.problems[0] for report in rejected)))
        self.overrule.setText(f"&Overrule the checks, and use the {counted(len(rejected), 'rejected hit')} ({reasons})")
        self.overrule.setToolTip("Otherwise a rejected hit is kept in the session, but unticked.")
        self.overrule.setVisible(bool(rejected))

    def _preview(self) -> None:
        if hit := self.chooser.current():
            self._ask(lambda: preview(hit), lambda drawn: self._show_preview(hit, *drawn))

    def _show_preview(self, hit: Hit, figure: Figure, report: Report) -> None:
        self.view.show_figure(figure)
        self.verdict.say((VERDICTS[report.verdict], described(hit, report)))

    def _refuse(self, message: str) -> None:
        self.view.show_figure(None)
        self._say_only(Tone.BAD, _plain(message) if self._batch else message)

    def _say_only(self, tone: Tone, message: str) -> None:
        """Until there are hits again, nothing can be imported."""
        self.hits, self.frf_files = [], []
        self.chooser.withdraw()
        self.overrule.hide()
        self.verdict.say()
        self.remarks.say((tone, message))
        self.ok.setText("&Import")
        self.ok.setEnabled(False)
        self.add.setEnabled(False)


def _checked(hits: list[Hit]) -> tuple[list[Hit], dict[int, Report]]:
    return hits, {hit.number: check_hit(hit) for hit in hits}


def _in_order(paths: Sequence[Path]) -> list[Path]:
    """Return files that were sorted as 1, 10, 2 in the order 1, 2, 10."""
    return [Path(name) for name in in_counting_order([str(path) for path in paths])]


def _plain(message: str) -> str:
    sentence = message.partition(f" {CHANNEL_LIST}")[0]  # the table lists them
    return sentence if ": " in sentence else sentence[:1].upper() + sentence[1:]
