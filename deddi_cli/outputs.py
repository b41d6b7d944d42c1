"""Checks of a file that a command is to write. They are made before the work, which may take long."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from deddi_core.errors import DeddiError


def is_an_input(output: Path, inputs: Iterable[Path]) -> bool:
    """Return whether writing it would replace one of the inputs, by whatever name."""
    return output.exists() and any(path.exists() and output.samefile(path) for path in inputs)


def require_folder(output: Path, example: str) -> None:
    if output.is_dir() or not output.absolute().parent.is_dir():
        raise DeddiError(f"{output}: cannot be written. Name a file in a folder that exists, such as {example}.")
