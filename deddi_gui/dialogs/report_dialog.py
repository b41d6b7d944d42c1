"""What a report says of itself: its title, its author, and notes on the specimen."""

from __future__ import annotations

from collections.abc import Mapping

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QPlainTextEdit, QWidget

from deddi_gui.views.widgets import column

WIDTH = 560  # pixels
NOTES_HINT = "What was tested, how it was mounted, where it was struck, the temperature…"


class ReportDialog(QDialog):
    def __init__(self, about: Mapping[str, str], usual_title: str, comparison: bool, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Report")
        self.title = QLineEdit(about.get("title", ""), placeholderText=usual_title)
        self.author = QLineEdit(about.get("author", ""))
        self.specimen = QPlainTextEdit(about.get("specimen", ""), placeholderText=NOTES_HINT, tabChangesFocus=True)
        self.comparison = QCheckBox("&Compare all methods, which can take minutes")
        self.comparison.setChecked(comparison)
        form = QFormLayout()
        for label, field in (("&Title", self.title), ("&Author", self.author), ("&Specimen", self.specimen)):
            form.addRow(label, field)
        form.addRow("", self.comparison)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.button(QDialogButtonBox.StandardButton.Ok).setText("Save as…")
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(form, buttons, margin=12))
        self.setMinimumWidth(WIDTH)

    @property
    def about(self) -> dict[str, str]:
        texts = {"title": self.title.text(), "author": self.author.text(), "specimen": self.specimen.toPlainText()}
        return {name: text.strip() for name, text in texts.items()}
