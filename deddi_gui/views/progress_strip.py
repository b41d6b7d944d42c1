"""Background work in the status bar: what it is, how far it has come, and a button to cancel it."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QProgressBar, QSizePolicy, QWidget

from deddi_gui.sizes import SHORT_FIELD_DIGITS, digits_width, row_height
from deddi_gui.state.activity import Activity
from deddi_gui.views.widgets import button, row


class ProgressStrip(QWidget):
    def __init__(self, activity: Activity, cancel: Callable[[], None]) -> None:
        super().__init__()
        self._activity = activity
        self.text = QLabel(textFormat=Qt.TextFormat.PlainText)
        self.bar = QProgressBar(textVisible=False)
        self.cancel = button("Cancel", cancel, tip="Ctrl+. cancels all background work")
        self.bar.setFixedSize(2 * digits_width(self, SHORT_FIELD_DIGITS), self.fontMetrics().xHeight() + 2)
        self.cancel.setFixedHeight(row_height(self))
        self.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)
        self.setLayout(row(self.text, self.bar, self.cancel))
        activity.changed.connect(self.refresh)
        self.hide()

    def refresh(self) -> None:
        self.setVisible(self._activity.running)
        room = self.window().width() // 4  # other work may be under way beside it
        self.text.setText(self.fontMetrics().elidedText(self._activity.text, Qt.TextElideMode.ElideRight, room))
        self.bar.setValue(round(100 * self._activity.share))
