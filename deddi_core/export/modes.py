"""Exporting a modal analysis. The format follows the extension, and each writer loads only when it is used."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from deddi_core.errors import DeddiError
from deddi_core.storage import StorageError, atomic_path

if TYPE_CHECKING:
    from deddi_core.figures.shapes import View
    from deddi_core.modal.pairing import Pairing
    from deddi_core.modal.results import ModalAnalysis
    from deddi_core.records.geometry import Geometry

FORMATS = {
    ".unv": "Universal File",
    ".uff": "Universal File",
    ".csv": "CSV table",
    ".mat": "MATLAB",
    ".json": "JSON",
    ".gif": "Animation",
}
SESSION_FILES = ("session.json", "model.json")


def check_path(path: Path) -> None:
    """Raise `DeddiError` if modes cannot be written there, so that it is said before the analysis."""
    if path.suffix.lower() not in FORMATS:
        raise DeddiError(f"{path}: modes cannot be written in this format. End the name in {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise StorageError(f"{path}: could not be written, as its folder does not exist. Choose one that does.")
    if path.name.lower() in SESSION_FILES and (path.parent / SESSION_FILES[0]).exists():
        raise DeddiError(f"{path}: this name is kept for the session's own file. Choose another, such as modes.json.")


def export_modes(
    path: Path,
    analysis: ModalAnalysis,
    geometry: Geometry | None = None,
    mode: int | None = None,
    view: View | None = None,
    pairing: Pairing | None = None,
    simulated: bool = False,
) -> tuple[str, ...]:
    """Write the modes, whole or not at all, and return notes on what the file leaves out.

    An animation shows the mode with the index `mode`, or else all side by side, as seen from `view`.
    """
    check_path(path)
    suffix = path.suffix.lower()
    remark = "simulated" if simulated else ""
    notes = tuple[str, ...]()
    if mode is not None and not 0 <= mode < len(analysis.modes):
        raise DeddiError(f"There is no mode {mode + 1}. Choose one from 1 to {len(analysis.modes)}.")
    with atomic_path(path) as partial:
        if suffix == ".json":
            text = json.dumps(modes_to_json(analysis, geometry, pairing), indent=2, allow_nan=False)
            partial.write_text(text + "\n", encoding="utf-8", newline="\n")
        elif suffix == ".gif":
            from deddi_core.figures.shapes import scene_of
            from deddi_core.figures.shapes_animation import animation

            scene = scene_of(analysis, geometry)
            partial.write_bytes(animation(scene, mode, view or scene.view, remark))
            notes = scene.notes
        elif suffix in (".unv", ".uff"):
            from deddi_core.export.modes_uff import write_uff

            notes = write_uff(partial, analysis, geometry, remark)
        else:
            from deddi_core.export.modes_tables import write_csv, write_mat

            if suffix == ".csv":
                write_csv(partial, analysis, pairing, remark)
            else:
                notes = write_mat(partial, analysis, geometry, pairing, remark)
    return notes


def modes_to_json(analysis: ModalAnalysis, geometry: Geometry | None, pairing: Pairing | None) -> dict[str, object]:
    """Return the modes as JSON values, with the points that are out of family, and any geometry and pairing."""
    from deddi_core.modal.family import out_of_family

    content = pairing.added_to(analysis.to_json()) if pairing else analysis.to_json()
    content["flags"] = [
        {"point": str(flag.drive if flag.sensor is None else flag.sensor), "code": flag.code, "message": flag.message}
        for flag in out_of_family(analysis, geometry)
    ]
    return {**content, "geometry": geometry.to_json()} if geometry else content
