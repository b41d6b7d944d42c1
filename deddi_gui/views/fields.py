"""Fields for numbers and choices, which cannot change a value unnoticed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QLabel, QLineEdit, QStyle, QStyleOptionComboBox, QWidget

from deddi_core.errors import DeddiError
from deddi_gui.number_entry import read_number, read_optional, written
from deddi_gui.sizes import WIDE_GAP_PX, number_width, text_width
from deddi_gui.tones import Tone

TYPING_PAUSE_MS = 250  # after which what was typed is tried: longer than between two keys, and too short to wait for


class NumberEdit(QLineEdit):
    """Keeps every digit that was typed, which a spin box would round, and on leaving shows what it understood."""

    def __init__(self, name: str, placeholder: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setPlaceholderText(placeholder)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.editingFinished.connect(self._echo)
        self.textChanged.connect(self._unmark)

    def fitting_width(self) -> int:
        return number_width(self)

    def set_number(self, number: float | None) -> None:
        self.setText(written([number]))

    def optional_number(self) -> float | None:
        return read_optional(self.text(), self.accessibleName())

    def number(self) -> float:
        return read_number(self.text(), self.accessibleName())

    def _echo(self) -> None:
        try:
            self.set_number(self.optional_number())
        except DeddiError:  # whoever asks for the number says why
            self.setStyleSheet(f"QLineEdit {{ border: 2px solid {Tone.BAD.ink.name()} }}")

    def _unmark(self) -> None:
        if self.styleSheet():
            self.setStyleSheet("")


class Choice(QComboBox):
    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.offer(options or {})

    def offer(self, options: Mapping[str, Any]) -> None:
        """Replace the options, each a text with its value, and keep what was chosen or typed."""
        value = self.currentData()
        text = self.currentText()
        self.blockSignals(True)
        self.clear()
        for label, option in options.items():
            self.addItem(label, option)
        if self.isEditable():
            self.setCurrentIndex(self.findText(text))
            self.setEditText(text)
        else:
            self.choose(value)
        self.blockSignals(False)

    def fitting_width(self) -> int:
        """Return the width in pixels. Qt's own hint ignores typed text, and is never renewed."""
        texts = [self.currentText(), *map(self.itemText, range(self.count()))]
        contents = QSize(max(text_width(self, text) for text in texts) + WIDE_GAP_PX, self.fontMetrics().height())
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        with_arrow_and_frame = self.style().sizeFromContents(QStyle.ContentsType.CT_ComboBox, option, contents, self)
        return with_arrow_and_frame.width()

    def choose(self, value: Any) -> None:
        self.setCurrentIndex(max(0, self.findData(value)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Scrolling the table must not turn the unit or the polarity that happens to pass under the pointer.
        event.ignore()


class Remarks(QLabel):
    """Sentences beside or under the fields, each with its mark."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    def say(self, *remarks: tuple[Tone, str]) -> None:
        lines = (tone.html(text if tone is Tone.QUIET else f"{tone.mark} {text}") for tone, text in remarks)
        self.setText("<br>".join(lines))


def quick_choice(choice: Choice, act: Callable[[Any], object]) -> None:
    """Have a choice act on its value at once, and leave the keys to the window's shortcuts."""
    choice.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    choice.activated.connect(lambda _: act(choice.currentData()))


def release_keys_on_enter(field: QLineEdit) -> None:
    """Have Enter give the keys back to the window's shortcuts. Tab goes on to the next field, which keeps them."""
    field.editingFinished.connect(lambda: field.clearFocus() if field.hasFocus() else None)


def labelled(title: str, field: QWidget) -> QLabel:
    label = QLabel(title)
    label.setBuddy(field)
    return label
