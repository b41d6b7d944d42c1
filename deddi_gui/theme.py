"""The window's colours, which follow the desktop between light and dark."""

from __future__ import annotations

from PySide6.QtGui import QColor, QGuiApplication, QPalette

from deddi_core.figures.colours import PAPER, TEXT, Ink, dof_ink


def is_dark() -> bool:
    palette = QGuiApplication.palette()
    return palette.color(QPalette.ColorRole.Window).lightness() < palette.color(QPalette.ColorRole.Text).lightness()


def colour(ink: Ink, opacity: float = 1.0) -> QColor:
    tone = QColor(ink.dark if is_dark() else ink.light)
    tone.setAlphaF(opacity)
    return tone


def dof_colour(dof: int) -> QColor:
    return colour(dof_ink(dof))


def foreground() -> QColor:
    """Return the colour of axes, text and the hammer force."""
    return colour(TEXT)


def background() -> QColor:
    """Return the colour behind plots."""
    return colour(PAPER)
