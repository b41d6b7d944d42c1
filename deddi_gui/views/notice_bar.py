"""The newest warning or error, until the user dismisses it."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from deddi_gui.state.notices import Notices
from deddi_gui.views.remarks import Scroll
from deddi_gui.views.widgets import button, row

LINES = 3


class NoticeBar(QWidget):
    def __init__(self, notices: Notices) -> None:
        super().__init__()
        self._notices = notices
        self.text, self.dismiss = Scroll(LINES), button("", notices.dismiss)
        self.setLayout(row(self.text, self.dismiss, stretch=self.text))
        notices.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        waiting = self._notices.waiting
        self.setHidden(not waiting)
        self.text.say([(message.tone, message.text) for message in waiting[-1:]])
        self.dismiss.setText(f"Next of {len(waiting)}  (Esc)" if len(waiting) > 1 else "Dismiss  (Esc)")
