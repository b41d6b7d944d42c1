"""The window's look, which is the same on every desktop: light or dark, as the desktop is or as the user wishes."""

from __future__ import annotations

from importlib.resources import files

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from deddi_core.figures.colours import MUTED, PAPER, TEXT, Ink
from deddi_gui import theme

Role = QPalette.ColorRole
WINDOW = Ink("#eef0f3", "#2b2d31")
BUTTON = Ink("#f7f8fa", "#3a3d43")
CHECK_BOX = Ink("#ffffff", "#555961")  # the dark paper's would vanish into the window
INKS = {
    Role.Base: PAPER,
    Role.AlternateBase: Ink("#f6f7f9", "#25272b"),
    Role.Highlight: Ink("#cfe3f7", "#1d4a73"),
    Role.PlaceholderText: MUTED,
    Role.ToolTipBase: PAPER,
    **dict.fromkeys((Role.WindowText, Role.Text, Role.ButtonText, Role.HighlightedText, Role.ToolTipText), TEXT),
}


def apply_style() -> None:
    dark = theme.is_dark() or QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    QApplication.setApplicationName("DEDDI")
    QApplication.setWindowIcon(QIcon(str(files("resources") / "icon.svg")))
    QApplication.setStyle("Fusion")
    QApplication.styleHints().colorSchemeChanged.connect(lambda scheme: set_dark(scheme == Qt.ColorScheme.Dark))
    set_dark(dark)


def set_dark(dark: bool) -> None:
    def tone(ink: Ink) -> QColor:
        return QColor(ink.dark if dark else ink.light)

    palette = QPalette(tone(BUTTON), tone(WINDOW))
    for role, ink in INKS.items():
        palette.setColor(role, tone(ink))
    for role in (Role.WindowText, Role.Text, Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, tone(MUTED))
    QApplication.setPalette(palette)
    palette.setColor(Role.Base, tone(CHECK_BOX))
    QApplication.setPalette(palette, "QCheckBox")  # type: ignore[arg-type]
