"""The newest warning or error, until the user dismisses it. It floats, so that nothing moves to make room for it."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from deddi_gui import theme
from deddi_gui.sizes import GAP_PX, REMARK_LINES
from deddi_gui.state.notices import Notices
from deddi_gui.views.remarks import Scroll
from deddi_gui.views.widgets import button, row


class NoticeBar(QWidget):
    def __init__(self, notices: Notices, over: QWidget, along: QWidget) -> None:
        """It lies at the foot of `over`, and is as wide as `along` while that is in view."""
        super().__init__(over)
        self._notices, self._over, self._along = notices, over, along
        self.text = Scroll(lines=4)
        self.dismiss = button("", notices.dismiss)
        self.setLayout(row(self.text, self.dismiss, stretch=self.text, margin=GAP_PX))
        for widget in (over, along):
            widget.installEventFilter(self)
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
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.Show):
            self._place()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._notices.waiting:
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(self._notices.waiting[-1].tone.ink, 2))
                painter.setBrush(theme.background())
                painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), GAP_PX, GAP_PX)

    def _place(self) -> None:
        beside = self._along if self._along.isVisible() else self._over
        left = beside.mapTo(self._over, beside.rect().topLeft()).x()
        height = max(
            self.text.height() + 2 * GAP_PX, REMARK_LINES * self.fontMetrics().lineSpacing()
        )  # over a whole hint
        self.setGeometry(left, self._over.height() - height, beside.width(), height)
        self.raise_()
