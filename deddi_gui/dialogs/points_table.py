"""The first tab of the points dialog: the geometry as a table of text, typed, pasted, read or from a template."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtGui import QTextCursor, QTextFormat
from PySide6.QtWidgets import QFileDialog, QLabel, QPlainTextEdit, QTextEdit, QWidget

from deddi_core.errors import DeddiError
from deddi_core.figures.description import BAND_OPACITY
from deddi_core.formats.geometry import geometry_from_text, geometry_to_text, read_geometry
from deddi_core.records import geometry_templates
from deddi_core.records.geometry import Geometry
from deddi_gui.background.session_writer import SessionWriter
from deddi_gui.number_entry import read_count
from deddi_gui.sizes import GAP_PX, WIDE_GAP_PX, number_width
from deddi_gui.tones import Tone
from deddi_gui.views.fields import TYPING_PAUSE_MS, Choice, NumberEdit
from deddi_gui.views.save_as import last_folder, remember_folder
from deddi_gui.views.widgets import button, column, row

EXAMPLE = """Paste or type a row for each point, such as

point,x (mm),y (mm),z (mm),direction,lines to
1,0,0,0,+Z,2
2,100,0,0,+Z,3
3,200,0,0,+Z +Y

With no lines, neighbours are joined. On a curved part, the columns nx, ny and nz give each point's normal."""
# The fields of each template, with what each starts from.
TEMPLATES = {
    "line": {"Points": 5, "Length (m)": 1.0},
    "grid": {"Columns": 5, "Rows": 4, "Length (m)": 0.8, "Width (m)": 0.6},
    "ring": {"Points": 12, "Rows": 1, "Diameter (m)": 0.3, "Height (m)": 0.2},
}


class PointsTable(QWidget):
    """`geometry_read` is None while the table is empty, unusable or being read."""

    changed = Signal()

    def __init__(self, geometry: Geometry | None) -> None:
        super().__init__()
        self.geometry_read, self.problem, self.reading = geometry, "", False
        self._path: Path | None = None  # of the file that the text came from, until that is edited
        self._thread, self._request = SessionWriter(), 0
        self.text = QPlainTextEdit(geometry_to_text(geometry) if geometry else "", placeholderText=EXAMPLE)
        self.text.setAccessibleName("table of points")
        self.text.setTabStopDistance(number_width(self) + WIDE_GAP_PX)
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.unit = Choice("unit", {"Unit as stated": ""} | {f"In {unit}": unit for unit in ("m", "cm", "mm", "in")})
        self.template = Choice("template", {"Template…": ""} | {name.capitalize(): name for name in TEMPLATES})
        self.sizes = [(QLabel(), NumberEdit("")) for _ in TEMPLATES["grid"]]
        top = row(button("From a file…", self._choose_file), self.unit, self.template)
        top.addStretch()
        self.setLayout(column(top, row(*(part for size in self.sizes for part in size)), self.text, margin=GAP_PX))
        self._typing = QTimer(self, singleShot=True, interval=TYPING_PAUSE_MS)
        self._typing.timeout.connect(self._read_again)
        self.text.textChanged.connect(self._edited)
        self.unit.activated.connect(self._read_again)
        self.template.activated.connect(self._choose_template)
        for _, field in self.sizes:
            field.textEdited.connect(self._fill_template)
        self._show_sizes()

    def open_file(self, path: Path) -> None:
        self._path = path
        self._forget_template()
        self.unit.choose("")
        self._read_again()

    def finish(self) -> None:
        self._typing.stop()
        self._thread.close()

    def _choose_file(self) -> None:
        kinds = "Points (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.unv *.uff);;All files (*)"
        if name := QFileDialog.getOpenFileName(self, "Read the points", str(last_folder(self)), kinds)[0]:
            remember_folder(self, Path(name).parent)
            self.open_file(Path(name))

    def _edited(self) -> None:
        if self._path:  # the text is in metres, whatever the file was in
            self._path = None
            self.unit.choose("")
        self._forget_template()
        self._request += 1
        self._set(None, reading=True)
        self._typing.start()

    def _read_again(self) -> None:
        text = self.text.toPlainText()
        unit = self.unit.currentData()
        if self._path:
            self._read(partial(read_geometry, self._path, unit), shows=True)
        else:
            self._read(lambda: geometry_from_text(text, unit) if text.strip() else None, shows=False)

    def _read(self, source: Callable[[], Geometry | None], shows: bool) -> None:
        """Read off the GUI thread. If it `shows`, the result replaces the text."""
        self._typing.stop()
        self._request = request = self._request + 1

        def take(geometry: Geometry | None, problem: str = "") -> None:
            if request != self._request:
                return
            if geometry and shows:
                with QSignalBlocker(self.text):
                    self.text.setPlainText(geometry_to_text(geometry))
            self._mark_row("" if shows else problem)
            self._set(geometry, problem)

        self._set(None, reading=True)
        self._thread.do(source, take, partial(take, None))

    def _set(self, geometry: Geometry | None, problem: str = "", reading: bool = False) -> None:
        self.geometry_read, self.problem, self.reading = geometry, problem, reading
        self.changed.emit()

    def _mark_row(self, problem: str) -> None:
        """Tint the row that a message names."""
        marked = []
        if named := re.search(r"\brow (\d+)", problem):
            selection, tint = QTextEdit.ExtraSelection(), Tone.BAD.ink
            tint.setAlphaF(BAND_OPACITY)
            selection.cursor = QTextCursor(self.text.document().findBlockByNumber(int(named[1]) - 1))
            selection.format.setBackground(tint)
            selection.format.setProperty(QTextFormat.Property.FullWidthSelection, True)
            marked.append(selection)
        self.text.setExtraSelections(marked)

    def _forget_template(self) -> None:
        self.template.choose("")
        self._show_sizes()

    def _choose_template(self) -> None:
        self._show_sizes()
        if self.template.currentData():
            self._fill_template()

    def _show_sizes(self) -> None:
        usual = list(TEMPLATES.get(self.template.currentData(), {}).items())
        for place, (label, field) in enumerate(self.sizes):
            is_used = place < len(usual)
            label.setVisible(is_used)
            field.setVisible(is_used)
            if is_used:
                title, size = usual[place]
                label.setText(title)
                field.setAccessibleName(title.lower())
                field.set_number(size)

    def _fill_template(self) -> None:
        self._path = None
        self.unit.choose("")
        try:
            geometry = self._from_template(self.template.currentData())
        except DeddiError as error:
            self._request += 1
            self._set(None, str(error))
        else:
            self._read(lambda: geometry, shows=True)

    def _from_template(self, name: str) -> Geometry:
        """Return the template's geometry, at the sizes in the fields. Raises `DeddiError`."""
        fields = [field for _, field in self.sizes]

        def count(place: int) -> int:
            return read_count(fields[place].text(), f"number of {fields[place].accessibleName()}") or 0

        if name == "line":
            return geometry_templates.line(count(0), fields[1].number())
        if name == "grid":
            return geometry_templates.grid(count(0), count(1), fields[2].number(), fields[3].number())
        return geometry_templates.ring(count(0), fields[2].number(), rows=count(1), height=fields[3].number())
