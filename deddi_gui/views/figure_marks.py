"""The characteristic frequencies that a figure shows as lines, while the user moves, adds and removes them."""

from __future__ import annotations

from collections.abc import Iterable

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QMenu

from deddi_core.text import hertz_text
from deddi_gui.views.figure_items import as_dragged


class Marks(QObject):
    moved = Signal()
    settled = Signal(tuple)  # Hz, rising; empty to have them found from the data again

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.values: list[float] = []

    def drag(self, index: int, value: float) -> None:
        if index < len(self.values):  # a new figure may arrive in the middle of a drag
            self.values[index] = value
            self.moved.emit()

    def drop(self) -> None:
        if self.values:
            self._set(self.values)

    def toggle(self, value: float, reach: float) -> None:
        """Add a frequency, or remove the one that is within `reach` Hz."""
        nearest = self._nearest(value)
        if abs(nearest - value) > reach:
            self._set([*self.values, value])
        elif len(self.values) > 1:
            self._remove(nearest)

    def offer(self, menu: QMenu, value: float | None) -> None:
        if value is not None:
            nearest = self._nearest(value)
            menu.addAction(f"Add a frequency at {hertz_text(value, 3)} Hz", lambda: self._set([*self.values, value]))
            remove = menu.addAction(f"Remove {hertz_text(nearest, 3)} Hz", lambda: self._remove(nearest))
            remove.setEnabled(len(self.values) > 1)
        menu.addAction("Find the frequencies from the data", lambda: self.settled.emit(()))
        menu.addSeparator()

    def _nearest(self, value: float) -> float:
        return min(self.values, key=lambda mark: abs(mark - value))

    def _remove(self, value: float) -> None:
        self._set(mark for mark in self.values if mark != value)

    def _set(self, values: Iterable[float]) -> None:
        self.values = sorted({as_dragged(value) for value in values})
        self.moved.emit()
        self.settled.emit(tuple(self.values))
