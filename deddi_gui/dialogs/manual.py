"""The manual and the About box."""

from __future__ import annotations

import importlib.metadata
import platform
import re
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, qVersion
from PySide6.QtGui import QDesktopServices, QImage, QTextBlockFormat, QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QDialog, QLineEdit, QListWidget, QMessageBox, QStyle, QTextBrowser, QWidget

from deddi_core.errors import DeddiError
from deddi_core.export.model_facts import PAPER
from deddi_core.version import VERSION
from deddi_gui.sizes import DIALOG_SIZE_PX, GAP_PX, LIST_WIDTH_PX, NARROW_GAP_PX, WIDE_GAP_PX
from deddi_gui.views.widgets import column, row

FIRST_PAGE = "window.md"


def manual_folder() -> Path:
    """Return docs/ in a checkout, or wherever the installer has put the wheel's copy."""
    checkout = Path(__file__).parents[2] / "docs"
    if (checkout / FIRST_PAGE).is_file():
        return checkout
    for installed in importlib.metadata.distributions(name="deddi"):
        for file in installed.files or ():
            if file.name == FIRST_PAGE:
                return Path(str(file.locate())).resolve().parent
    raise DeddiError("The manual is missing from this installation. Install DEDDI again.")


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        self._pages = sorted(manual_folder().glob("*.md"), key=lambda page: (page.name != FIRST_PAGE, page.name))
        super().__init__(parent)
        self.setWindowTitle("DEDDI manual")
        self._texts = [page.read_text("utf-8") for page in self._pages]
        self.contents = QListWidget()
        self.text = QTextBrowser(openLinks=False)
        self.search = QLineEdit(placeholderText="Find, then Enter", clearButtonEnabled=True)
        self.contents.addItems([text.partition("\n")[0].lstrip("# ") for text in self._texts])
        self.contents.setWordWrap(True)
        for widget in (self.search, self.contents):
            widget.setFixedWidth(LIST_WIDTH_PX)
        self.text.document().setDocumentMargin(WIDE_GAP_PX)
        self.setLayout(row(column(self.search, self.contents), self.text, stretch=self.text, margin=GAP_PX))
        self.contents.currentRowChanged.connect(self._show)
        self.text.anchorClicked.connect(self._follow)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._find_next)
        self.resize(*DIALOG_SIZE_PX)
        self.contents.setCurrentRow(0)

    def _show(self, index: int) -> None:
        self.text.setMarkdown(self._texts[index])
        _lay_out(self.text.document(), self._pages[index].parent, self.devicePixelRatioF())

    def _follow(self, link: QUrl) -> None:
        names = [page.name for page in self._pages]
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif link.fileName() in names:
            self.contents.setCurrentRow(names.index(link.fileName()))

    def _filter(self, words: str) -> None:
        for index, text in enumerate(self._texts):
            self.contents.setRowHidden(index, words.lower() not in re.sub(r"\s+", " ", text.lower()))

    def _find_next(self) -> None:
        if self.text.find(self.search.text()):
            return
        here = self.contents.currentRow()
        count = len(self._pages)
        later = [(here + step) % count for step in range(1, count + 1)]
        self.contents.setCurrentRow(next((index for index in later if not self.contents.isRowHidden(index)), here))
        self.text.moveCursor(QTextCursor.MoveOperation.Start)
        self.text.find(self.search.text())


def show_about(parent: QWidget) -> None:
    text = (
        f"<h3>DEDDI {VERSION}</h3><p>Nonlinear vibration testing: from a measured record to equations of motion.</p>"
        f"<p>It builds on {PAPER}.</p>"
        f"<p>Python {platform.python_version()} and Qt {qVersion()} (PySide6, under the LGPL) on {platform.system()}. "
        "<code>deddi doctor</code> lists every version.</p>"
    )
    box = QMessageBox(QMessageBox.Icon.NoIcon, "About DEDDI", text, parent=parent)
    box.setIconPixmap(parent.windowIcon().pixmap(box.style().pixelMetric(QStyle.PixelMetric.PM_MessageBoxIconSize)))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def _lay_out(document: QTextDocument, folder: Path, pixel_ratio: float) -> None:
    """Qt sets Markdown with cramped tables and headings, and with pictures wider than the page."""
    for frame in document.rootFrame().childFrames():
        if isinstance(frame, QTextTable):
            style = frame.format()
            style.setCellPadding(NARROW_GAP_PX)
            frame.setFormat(style)
    page_width = DIALOG_SIZE_PX[0] - LIST_WIDTH_PX
    picture_width = page_width - 6 * WIDE_GAP_PX  # less the margins of the dialog and the page, and a scroll bar
    block = document.begin()
    while block.isValid():
        cursor = QTextCursor(block)
        if block.blockFormat().headingLevel() > 1:
            spaced = QTextBlockFormat()
            spaced.setTopMargin(WIDE_GAP_PX)
            cursor.mergeBlockFormat(spaced)
        cursor.movePosition(QTextCursor.MoveOperation.NextCharacter, QTextCursor.MoveMode.KeepAnchor)
        if block.length() > 1 and cursor.charFormat().isImageFormat():
            picture = cursor.charFormat().toImageFormat()
            smooth = Qt.TransformationMode.SmoothTransformation
            fitted = QImage(str(folder / picture.name())).scaledToWidth(round(picture_width * pixel_ratio), smooth)
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(picture.name()), fitted)
            picture.setWidth(picture_width)
            cursor.setCharFormat(picture)
        block = block.next()
