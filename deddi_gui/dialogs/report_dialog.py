"""What a report says of itself: its title, its author, notes on the specimen, and its sections."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QGridLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from deddi_core.export.report_sections import SECTIONS
from deddi_gui.sizes import FORM_WIDTH_PX, WIDE_GAP_PX
from deddi_gui.views.widgets import column

NOTES_HINT = "What was tested, how it was mounted, where it was struck, the temperature…"


class ReportDialog(QDialog):
    def __init__(self, about: Mapping[str, str], usual_title: str, sections: Collection[str], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Report")
        self.title = QLineEdit(about.get("title", ""), placeholderText=usual_title)
        self.author = QLineEdit(about.get("author", ""))
        self.specimen = QPlainTextEdit(about.get("specimen", ""), placeholderText=NOTES_HINT, tabChangesFocus=True)
        self.boxes = {name: QCheckBox(title) for name, title in SECTIONS.items()}
        boxes = QGridLayout()
        for place, (name, box) in enumerate(self.boxes.items()):
            box.setChecked(name in sections)
            column_number, row_number = divmod(place, (len(SECTIONS) + 1) // 2)
            boxes.addWidget(box, row_number, column_number)
        self.boxes["comparison"].setText(f"{SECTIONS['comparison']} (takes minutes)")
        form = QFormLayout()
        for label, field in (("&Title", self.title), ("&Author", self.author), ("&Specimen", self.specimen)):
            form.addRow(label, field)
        form.addRow("Sections", boxes)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.button(QDialogButtonBox.StandardButton.Ok).setText("Save as…")
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(form, buttons, margin=WIDE_GAP_PX))
        self.setMinimumWidth(FORM_WIDTH_PX)

    @property
    def sections(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.isChecked())

    @property
    def about(self) -> dict[str, str]:
        texts = {"title": self.title.text(), "author": self.author.text(), "specimen": self.specimen.toPlainText()}
        return {name: text.strip() for name, text in texts.items()}
