"""The first page, for a window that has neither a source nor a session."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCommandLinkButton, QHBoxLayout, QLabel, QWidget

from deddi_core.sessions.recent import recent_sessions
from deddi_gui.sizes import FORM_WIDTH_PX, LARGE_FONT
from deddi_gui.views.widgets import button, column, heading, scaled

MOST_WELCOME_SESSIONS = 4  # of the recent ones; more would not fit under the start actions on a 768 px screen


class Welcome(QWidget):
    def __init__(self, start_actions: Sequence[QAction], open_session: Callable[[Path], None]) -> None:
        super().__init__()
        title = QLabel("From a hammer hit to equations of motion")
        title.setFont(scaled(self.font(), LARGE_FONT))
        choices = column(title, *map(_link, start_actions))
        if recent := recent_sessions()[:MOST_WELCOME_SESSIONS]:
            choices.addWidget(heading("Recent sessions"))
        for folder in recent:
            choices.addWidget(button(folder.name.replace("&", "&&"), partial(open_session, folder)))
        choices.insertStretch(0, 1)
        choices.addStretch(2)
        page = QWidget(minimumWidth=FORM_WIDTH_PX)
        page.setLayout(choices)
        QHBoxLayout(self).addWidget(page, alignment=Qt.AlignmentFlag.AlignHCenter)


def _link(action: QAction) -> QCommandLinkButton:
    link = QCommandLinkButton(f"{action.iconText()}   ({action.shortcut().toString()})", action.statusTip())
    link.clicked.connect(action.trigger)
    return link
