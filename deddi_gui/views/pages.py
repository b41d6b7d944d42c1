"""Figures and tables under a row of tabs, with remarks and a hint at their foot; or a message in their place."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Protocol

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLabel, QStackedWidget, QWidget

from deddi_core.figures.description import Figure
from deddi_gui.sizes import NARROW_GAP_PX, REMARK_LINES, WIDE_GAP_PX
from deddi_gui.tones import Tone
from deddi_gui.views.fields import Choice
from deddi_gui.views.figure_view import FigureView
from deddi_gui.views.remarks import Sheet
from deddi_gui.views.widgets import Aside, Tabs, column, row

EDITING = "Drag a line to move it, and double-click to add or remove one."
Remarks = Sequence[tuple[Tone, str]]


class Titled(Protocol):
    """A figure, or one of the widgets that were given."""

    @property
    def title(self) -> str: ...

    @property
    def hint(self) -> str: ...


class Pages(QWidget):
    def __init__(self, *widgets: QWidget, foot_lines: int = REMARK_LINES) -> None:
        super().__init__()
        self._pages: Sequence[Titled] = ()
        self._remarks: Remarks = ()
        self.chooser = Tabs(expanding=False)
        self.subject = Aside()
        self.foot = Sheet()
        self.figure_view = FigureView()
        self.list = Choice("page")  # in place of the tabs, when there are more than fit
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.list.setToolTip("The comma and the full stop turn the pages.")
        self.list.setFixedHeight(self.chooser.height())
        self.list.hide()
        self.message = QLabel(alignment=Qt.AlignmentFlag.AlignCenter, wordWrap=True, margin=WIDE_GAP_PX)
        self.message.setTextFormat(Qt.TextFormat.RichText)
        self.stack = QStackedWidget()
        for widget in (self.message, self.figure_view, *widgets):
            self.stack.addWidget(widget)
        self.foot.document().setDocumentMargin(0)
        self.foot.viewport().setAutoFillBackground(False)
        self.foot.setFixedHeight(foot_lines * self.fontMetrics().lineSpacing())
        top = row(self.chooser, self.list, self.subject, stretch=self.subject)
        self.setLayout(column(top, self.stack, self.foot, stretch=self.stack, gap=NARROW_GAP_PX))
        self.chooser.currentChanged.connect(self._show_current)
        self.list.activated.connect(self.chooser.setCurrentIndex)

    @property
    def current(self) -> Titled | None:
        return self._pages[self.chooser.currentIndex()] if self._pages else None

    def turn(self, pages: int) -> None:
        if self._pages:
            self.chooser.setCurrentIndex((self.chooser.currentIndex() + pages) % len(self._pages))

    def show_pages(
        self, pages: Sequence[Titled], remarks: Remarks = (), wanted: str | None = None, tabs: Sequence[str] = ()
    ) -> None:
        """It opens the page with the `wanted` title, by default the one in view. `tabs` replace the titles."""
        titles = [page.title for page in pages]
        wanted = self.current.title if wanted is None and self.current else wanted
        self._pages, self._remarks = pages, remarks
        with QSignalBlocker(self.chooser):
            if (tabs := list(tabs or titles)) != [self.chooser.tabText(n) for n in range(self.chooser.count())]:
                self.chooser.hide()  # or it is laid out again for every tab
                while self.chooser.count():
                    self.chooser.removeTab(0)
                for text in tabs:
                    self.chooser.addTab(text)
                self.list.offer({f"{text}  ({n} of {len(tabs)})": n for n, text in enumerate(tabs, 1)})
                self._fit_tabs()
            self.chooser.setCurrentIndex(titles.index(wanted) if wanted in titles else 0)
        self._show_current()

    def show_message(self, html: str, remarks: Remarks = ()) -> None:
        self.message.setText(html)
        self.show_pages((), remarks)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_tabs()

    def _fit_tabs(self) -> None:
        needed = sum(self.chooser.tabSizeHint(n).width() for n in range(self.chooser.count()))
        self.chooser.setVisible(needed <= self.width())
        self.list.setVisible(needed > self.width())

    def _show_current(self) -> None:
        page = self.current
        self.list.setCurrentIndex(self.chooser.currentIndex())
        hint = page.hint if page else ""
        if isinstance(page, Figure):
            hint += f" {_handles(page)}"
            if page is not self.figure_view.figure:
                self.figure_view.show_figure(page)
        own = page if isinstance(page, QWidget) else self.message
        self.stack.setCurrentWidget(self.figure_view if isinstance(page, Figure) else own)
        self.subject.say(Tone.QUIET, page.subject if isinstance(page, Figure) else "")
        marked = (tone.html(f"{tone.mark} {text}") for tone, text in self._remarks)
        self.foot.show_html("<br>".join([*marked, escape(hint)]))


def _handles(figure: Figure) -> str:
    """Return a sentence on what can be dragged in a figure."""
    if figure.editable:
        return EDITING
    region = next((panel.region for panel in figure.panels if panel.region), None)
    return f"Drag the arrows to change the {region.label}." if region else ""
