"""Asking where a file is to be written."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

Answer = QMessageBox.StandardButton
FOLDER = "deddi_folder"  # a property of the window: where its user last chose something


def last_folder(widget: QWidget) -> Path:
    return Path(_main_window(widget).property(FOLDER) or Path.cwd())


def remember_folder(widget: QWidget, folder: Path) -> None:
    _main_window(widget).setProperty(FOLDER, str(folder))


def _main_window(widget: QWidget) -> QWidget:
    while parent := widget.parentWidget():
        widget = parent
    return widget


def ask_target(parent: QWidget, title: str, stem: str, formats: Mapping[str, str]) -> Path | None:
    """Return a path with one of the suffixes in `formats`, which the user agrees to have replaced."""
    filters = {f"{name} (*{suffix})": suffix for suffix, name in formats.items()}
    name, kind = QFileDialog.getSaveFileName(parent, title, str(last_folder(parent) / stem), ";;".join(filters))
    if not name:
        return None
    path = Path(name)
    remember_folder(parent, path.parent)
    if path.suffix.lower() in formats:
        return path
    # The dialog asked about replacing the name as typed, and not about this one.
    path = path.with_name(path.name + filters.get(kind, next(iter(formats))))
    if not path.exists():
        return path
    question = f"{path.name} already exists. Replace it?"
    answer = QMessageBox.warning(parent, "DEDDI", question, Answer.Yes | Answer.No, Answer.No)
    return path if answer == Answer.Yes else None
