"""Small widgets that several views are built from."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from deddi_core.text import without_options
from deddi_gui.sizes import GAP_PX, NARROW_GAP_PX, SMALL_FONT, WIDE_GAP_PX, button_height
from deddi_gui.state.wording import Headline
from deddi_gui.tones import Tone

Box = TypeVar("Box", bound=QBoxLayout)
FEWEST_ASIDE_LETTERS = 12  # that an aside must have room for, to be shown; fewer say nothing


def column(
    *parts: QWidget | QLayout, stretch: QWidget | None = None, margin: int = 0, gap: int = GAP_PX
) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, stretch, margin, gap)


def row(*parts: QWidget | QLayout, stretch: QWidget | None = None, margin: int = 0, gap: int = GAP_PX) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, stretch, margin, gap)


def scaled(font: QFont, factor: float, bold: bool = True) -> QFont:
    font = QFont(font)
    font.setPointSizeF(font.pointSizeF() * factor)
    font.setBold(bold)
    return font


def heading(text: str) -> QLabel:
    label = QLabel(text)
    label.setFont(scaled(label.font(), 1.0))
    return label


def plain_label(wraps: bool = True) -> QLabel:
    """Return a label for text that may hold a user's words, which are not taken for markup."""
    label = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=wraps)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    label.setSizePolicy(policy)
    return label


def button(text: str, act: Callable[[], object], key: str = "", tip: str = "") -> QPushButton:
    """Return a button, whose key works while it is in view."""
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setShortcut(key)
    made.setToolTip(f"{tip} ({key})" if key else tip)
    made.clicked.connect(lambda: act())
    return made


class Tabs(QTabBar):
    """Flat, with the chosen tab filled in: the style's own can hardly be told from the rest on a dark desktop."""

    def __init__(self, expanding: bool) -> None:
        super().__init__(expanding=expanding, drawBase=False, documentMode=True)
        self._bold = QFontMetrics(scaled(self.font(), 1.0))
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFixedHeight(self.tabSizeHint(0).height())  # even while it has no tab

    def tabSizeHint(self, index: int) -> QSize:
        return QSize(self._bold.horizontalAdvance(self.tabText(index)) + WIDE_GAP_PX, button_height(self))

    def minimumTabSizeHint(self, index: int) -> QSize:
        return self.tabSizeHint(index)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self.palette().highlight())
            painter.drawRoundedRect(self.tabRect(self.currentIndex()), NARROW_GAP_PX, NARROW_GAP_PX)
            painter.setPen(self.palette().text().color())
            for index in filter(self.isTabVisible, range(self.count())):
                painter.setFont(scaled(self.font(), 1.0, bold=index == self.currentIndex()))
                painter.drawText(self.tabRect(index), Qt.AlignmentFlag.AlignCenter, self.tabText(index))


class Aside(QWidget):
    """A few words that take whatever width is left over, and are cut short to fit it."""

    def __init__(self, parent: QWidget | None = None, side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignRight) -> None:
        super().__init__(parent)
        self.tone: Tone | None = Tone.QUIET
        self.text, self._side = "", side

    def say(self, tone: Tone | None, text: str) -> None:
        self.tone, self.text = tone, text
        self.setToolTip(text and f"<p>{escape(text)}</p>")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.width() < self.fontMetrics().horizontalAdvance(self.text[:FEWEST_ASIDE_LETTERS]):
            return
        with QPainter(self) as painter:
            painter.setPen(self.tone.ink if self.tone else self.palette().text().color())
            fitting = self.fontMetrics().elidedText(self.text, Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), self._side | Qt.AlignmentFlag.AlignVCenter, fitting)


class Tile(QWidget):
    """A headline in large white letters on its tone's colour, which can also show a share as a lighter band."""

    def __init__(self, size: float) -> None:
        super().__init__()
        self.headline: Headline | None = None
        self._share, self._size = 0.0, size
        self._lines: int | None = None
        self._unlimited_height = self.maximumHeight()
        self.title = plain_label(wraps=False)
        self.detail = plain_label()
        self.title.setFont(scaled(self.font(), size))
        white = QPalette()
        white.setColor(QPalette.ColorRole.WindowText, Qt.GlobalColor.white)
        for label in (self.title, self.detail):
            label.setPalette(white)
        self.parts = row(column(self.title, self.detail, gap=0))
        self.parts.setStretch(0, 1)
        self.parts.setContentsMargins(WIDE_GAP_PX, NARROW_GAP_PX, WIDE_GAP_PX, GAP_PX)
        self.setLayout(self.parts)

    def hold_lines(self, lines: int | None) -> None:
        """Keep the height of so many lines of detail, whatever it says; with None, grow to hold it all."""
        self._lines = lines
        title = QFontMetrics(scaled(self.font(), self._size))
        margins = self.parts.contentsMargins()
        height = title.height() + (lines or 0) * self.fontMetrics().lineSpacing() + margins.top() + margins.bottom()
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setMinimumHeight(height if lines else 0)
        self.setMaximumHeight(height if lines else self._unlimited_height)
        self._fit()

    def show_headline(self, headline: Headline, share: float = 0.0) -> None:
        if share != self._share:
            self._share = share
            self.update()
        if headline != self.headline:
            self.headline = headline
            self.title.setText(headline.title)
            self.detail.setText(without_options(headline.detail))
            self.setToolTip(f"<p>{escape(self.detail.text())}</p>" if headline.detail else "")
            self._fit()
            self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        """The title shrinks to fit its width, and to make room for one more line of detail if that is needed."""
        self.parts.activate()
        width = max(self.title.width(), 1)
        needed = QFontMetrics(scaled(self.font(), self._size)).horizontalAdvance(self.title.text()) + GAP_PX
        size = self._size * min(width / needed, 1.0)
        detail_size = 1.0
        wrapped = self.fontMetrics().boundingRect(0, 0, width, 0, Qt.TextFlag.TextWordWrap, self.detail.text())
        if self._lines and wrapped.height() > self._lines * self.fontMetrics().lineSpacing() + 1:
            detail_size = SMALL_FONT
            size = min(size, self._size + self._lines - (self._lines + 1) * detail_size)
        self.title.setFont(scaled(self.font(), max(size, 1.0)))
        self.detail.setFont(scaled(self.font(), detail_size, bold=False))

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.headline:
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(self.headline.tone.fill))
            painter.drawRoundedRect(self.rect(), GAP_PX, GAP_PX)
            painter.setClipRect(0, 0, round(self._share * self.width()), self.height())
            painter.setBrush(QColor(self.headline.tone.fill).lighter(125))  # per cent; white text still reads on it
            painter.drawRoundedRect(self.rect(), GAP_PX, GAP_PX)


def _filled(layout: Box, parts: tuple[QWidget | QLayout, ...], stretch: QWidget | None, margin: int, gap: int) -> Box:
    """Return the layout with the parts in it, of which `stretch` takes the spare room."""
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(gap)
    for part in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part, int(part is stretch))
        else:
            layout.addLayout(part)
    return layout
