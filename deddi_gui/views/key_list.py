"""Every key, gathered from the window itself so that the list cannot fall behind."""

from __future__ import annotations

import itertools
from html import escape

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QLabel, QMainWindow, QMenu, QPushButton

from deddi_gui.sizes import DIALOG_SIZE_PX, GAP_PX
from deddi_gui.views.remarks import Sheet
from deddi_gui.views.widgets import row

KEY_LIST_COLUMNS = 3  # as many as fit the dialog's width, so that little need be scrolled
Group = tuple[str, list[tuple[str, str]]]


class KeyList(QDialog):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self.setWindowTitle("Keys")
        groups = [group for group in key_groups(window) if group[1]]
        # The line on which each group would end in one long column. A heading takes two.
        ends = list(itertools.accumulate(len(keys) + 2 for _, keys in groups))
        columns = [""] * KEY_LIST_COLUMNS
        for (title, keys), end in zip(groups, ends, strict=True):
            rows = "".join(
                f"<tr><td><b>{escape(key)}</b>&nbsp;&nbsp;</td><td>{escape(use)}</td></tr>" for key, use in keys
            )
            first_line = end - len(keys)
            columns[first_line * KEY_LIST_COLUMNS // ends[-1]] += f"<h3>{title}</h3><table>{rows}</table>"
        self.sheet = Sheet()
        cells = "".join(f'<td width="{100 // KEY_LIST_COLUMNS}%">{content}</td>' for content in columns)
        self.sheet.show_html(f'<table cellpadding="{GAP_PX}" width="100%"><tr>{cells}</tr></table>')
        self.setLayout(row(self.sheet))
        self.resize(*DIALOG_SIZE_PX)


def key_groups(window: QMainWindow) -> list[Group]:
    """Return the keys with their uses: those of each menu, of the settings' fields, and of step 7's buttons."""
    menus = window.menuBar().findChildren(QMenu)
    groups: list[Group] = [
        (menu.menuAction().iconText(), [(_text(a.shortcut()), a.iconText()) for a in menu.actions() if a.shortcuts()])
        for menu in menus
    ]
    labels = [label.text() for label in window.findChildren(QLabel) if label.buddy() and "&" in label.text()]
    fields = [(_text(QKeySequence.mnemonic(text)), text.replace("&", "")) for text in labels]
    buttons = [b for b in window.findChildren(QPushButton) if not b.shortcut().isEmpty()]
    edits = [(_text(b.shortcut()), b.toolTip().rpartition(" (")[0]) for b in buttons]
    return [*groups, ("Settings", fields), ("In step 7", edits)]


def _text(key: QKeySequence) -> str:
    return key.toString(QKeySequence.SequenceFormat.NativeText)
