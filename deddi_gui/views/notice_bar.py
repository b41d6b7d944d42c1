"""The newest warning or error, until the user dismisses it. It floats, so that nothing moves to make room for it."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from deddi_gui import theme
from deddi_gui.state.notices import Notices
from deddi_gui.views.remarks import Scroll
from deddi_gui.views.widgets import CORNER, GAP, button, row

LINES = 4
WIDEST = 860  # pixels; longer lines are hard to read


class NoticeBar(QWidget):
    def __init__(self, notices: Notices, over: QWidget) -> None:
        super().__init__(over)
        self._notices, self._over = notices, over
        self.text, self.dismiss = Scroll(LINES), button("", notices.dismiss)
        self.setLayout(row(self.text, self.dismiss, stretch=self.text, margin=GAP))
        over.installEventFilter(self)
        self.text.document().documentLayout().documentSizeChanged.connect(self._place)
        notices.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        waiting = self._notices.waiting
        self.setHidden(not waiting)
        self.text.say([(message.tone, message.text) for message in waiting[-1:]])
        self.dismiss.setText(f"Next of {len(waiting)}  (Esc)" if len(waiting) > 1 else "Dismiss  (Esc)")
        self._place()
        self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._notices.waiting:
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(self._notices.waiting[-1].tone.ink, 2))
                painter.setBrush(theme.background())
                painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), CORNER, CORNER)

    def _place(self) -> None:
        room = self._over.rect()
        width = min(WIDEST, room.width())
        height = max(self.text.height(), self.dismiss.sizeHint().height()) + 2 * GAP
        self.setGeometry((room.width() - width) // 2, room.height() - height, width, height)
        self.raise_()
