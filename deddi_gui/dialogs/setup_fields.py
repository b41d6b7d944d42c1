"""The fields of the set-up and sensitivity dialogs, which cannot change a calibration unnoticed."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QLabel, QLineEdit

from deddi_core.errors import DeddiError
from deddi_gui.tones import Tone

# 2,251 is a hammer's sensitivity in Germany and a thousand times that in England.
AMBIGUOUS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

ARROW_LINES = 3  # the width of a combo box's arrow and frame, in line heights
NUMBER_DIGITS = 9


class NumberEdit(QLineEdit):
    """Keeps every digit that was typed, which a spin box would round, and takes either decimal mark."""

    def __init__(self, name: str, placeholder: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setPlaceholderText(placeholder)
        self.setAlignment(Qt.AlignmentFlag.AlignRight)

    def fitting_width(self) -> int:
        return self.fontMetrics().horizontalAdvance("0" * NUMBER_DIGITS)

    def set_number(self, number: float | None) -> None:
        self.setText("" if number is None else f"{number:.12g}")

    def optional_number(self) -> float | None:
        return self.number() if self.text().strip() else None

    def number(self) -> float:
        text, name = self.text().strip(), self.accessibleName()
        if not text:
            raise DeddiError(f"Enter the {name}.")
        if AMBIGUOUS_COMMA.fullmatch(text):
            raise DeddiError(f"Write the {name} as {text.replace(',', '.')} or as {text.replace(',', '')}.")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise DeddiError(f"The {name} is {text!r}. Enter a number, without its unit.")
        return number


class Choice(QComboBox):
    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.offer(options or {})

    def offer(self, options: Mapping[str, Any]) -> None:
        """Replace the options, each a text with its value, and keep what was chosen or typed."""
        value, text = self.currentData(), self.currentText()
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
        """In pixels. Qt's own hint ignores typed text, and stays as it was when first asked for."""
        texts = [self.currentText(), *map(self.itemText, range(self.count()))]
        return max(map(self.fontMetrics().horizontalAdvance, texts)) + ARROW_LINES * self.fontMetrics().height()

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
