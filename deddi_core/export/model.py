"""Exporting a model, in the format that the file's extension names."""

from __future__ import annotations

import os
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.export.latex import model_document
from deddi_core.export.matlab_function import matlab_function
from deddi_core.export.python_script import python_script
from deddi_core.models.model import Model
from deddi_core.sessions.session_folder import INDEX_NAME
from deddi_core.storage import write_text

FORMATS = {".json": "JSON model", ".py": "Python script", ".m": "MATLAB function", ".tex": "LaTeX document"}


def export_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the model with its units, uncertainty, valid range and provenance; whole or not at all."""
    path = Path(path)
    if path.name.lower() == INDEX_NAME and path.exists():
        raise DeddiError(f"{path}: holds a session's settings and notes, and is not replaced. Choose another name.")
    match model_format(path):
        case ".json":
            model.save(path)
        case ".py":
            write_text(path, python_script(model))
        case ".m":
            write_text(path, matlab_function(model, path))
        case ".tex":
            write_text(path, model_document(model))


def model_format(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        choices = ", ".join(f"{suffix} ({name})" for suffix, name in FORMATS.items())
        raise DeddiError(f"{path}: a model cannot be exported with this extension. Use one of: {choices}.")
    return path.suffix.lower()
