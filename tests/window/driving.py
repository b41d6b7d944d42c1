"""A user's hands, and recordings for them to open."""

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from structures import TOWER, struck

from deddi_core.sessions.session import Session
from deddi_core.settings import Settings

PATIENCE_MS = 240_000  # the first analysis may have to compile


class Driver:
    def __init__(self, window, qtbot):
        self.window, self.state, self.qtbot = window, window.state, qtbot
        self.document, self.analyser, self.steps = (
            self.state.document,
            self.state.analyser,
            self.state.steps,
        )
        self.rig, self.page = self.state.acquisition, window.page

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self, hits=None):
        self.wait(lambda: hits in (None, len(self.document.entries)) and self.state.idle and not self.steps.following)
        return self

    def press(self, keys):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        QTest.keySequence(self.window, QKeySequence(keys))

    def type(self, field, text):
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def answer_dialog(self, fill):
        """Have `fill` work the next modal dialog."""

        def look():
            if not (dialog := QApplication.activeModalWidget()):
                return QTimer.singleShot(1, self.window, look)
            try:
                fill(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

        QTimer.singleShot(0, self.window, look)

    def open_page(self, step, title):
        self.press(str(step))
        self.settle()
        chooser = self.page.chooser
        chooser.setCurrentIndex(next(n for n in range(chooser.count()) if chooser.tabText(n).endswith(title)))

    @property
    def notice(self):
        return self.window.notice.text.toPlainText() if self.window.notice.isVisible() else ""


def shown(table):
    return [[table.item(r, c).text() for c in range(table.columnCount())] for r in range(table.rowCount())]


def write_csv(path, hit):
    names = ",".join(f"acc{dof} (m/s^2)" for dof in range(1, hit.dofs + 1))
    table = np.column_stack([np.arange(hit.samples) / hit.sample_rate, *hit.rows])
    np.savetxt(path, table, "%.10g", ",", header=f"time (s),force (N),{names}", comments="")
    return path


def write_session(folder, hits=None, **settings):
    with Session.open(folder, write=True) as session:
        session.set_settings(Settings(**{"masses": TOWER.masses, "model": "tower"} | settings))
        for hit in hits or [struck()]:
            session.add(hit)
    return folder
