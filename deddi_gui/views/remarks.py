"""Rich text that scrolls, and that is laid out again only when it changes."""

from __future__ import annotations

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QTextBrowser

from deddi_gui.sizes import NARROW_GAP_PX
from deddi_gui.tones import Tone


class Sheet(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._html = ""

    def show_html(self, html: str) -> None:
        if html != self._html:
            self._html, position = html, self.verticalScrollBar().value()
            self.setHtml(html)
            self.verticalScrollBar().setValue(position)


class Scroll(Sheet):
    """Remarks that take the height they need, up to a number of lines, and none when there are none."""

    def __init__(self, lines: int) -> None:
        super().__init__()
        self._lines = lines
        self.document().setDocumentMargin(NARROW_GAP_PX)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self.hide()

    def say(self, remarks: Sequence[tuple[Tone, str]], link: str = "") -> None:
        html = "<br>".join(tone.html(f"{tone.mark} {text}") for tone, text in remarks)
        self.show_html(f'<a href="link"><b>{Tone.BUSY.html(link)}</b></a> {html}' if link else html)
        self.setVisible(bool(remarks))
        self._fit()

    def _fit(self) -> None:
        margin = self.document().documentMargin()
        needed = self.document().size().height()
        most = margin + self._lines * self.fontMetrics().height()  # any more would show the top of another line
        self.setFixedHeight(math.ceil(needed if needed <= most + self.fontMetrics().height() / 2 else most))
