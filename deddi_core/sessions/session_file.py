"""session.json, format `deddi-session`: the set-up, the analysis settings, the survey and the marks on each hit."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from deddi_core.errors import DeddiError
from deddi_core.models.model import score_to_json
from deddi_core.models.model_file import score_from_json
from deddi_core.records.geometry import Geometry
from deddi_core.records.roving import Plan, dof_from_json, dof_to_json
from deddi_core.sessions.choices import ModalChoices
from deddi_core.sessions.entry import Marks
from deddi_core.settings import Settings
from deddi_core.storage import patiently, unreadable, waiting_path, write_json

FORMAT = "deddi-session"
VERSION = 2  # 2 adds the geometry, the plan, the modal choices, and points that hits were given afterwards


class DamagedIndex(DeddiError):
    """session.json cannot be understood. The hits can be read without it."""


@dataclass(frozen=True)
class Index:
    settings: Settings = field(default_factory=Settings)
    setup: Mapping[str, Any] | None = None  # JSON values, which only the hardware package understands
    marks: Mapping[int, Marks] = field(default_factory=dict)  # by hit number
    about: Mapping[str, str] = field(default_factory=dict)  # the "title", "author" and "specimen" of its report
    geometry: Geometry | None = None
    plan: Plan | None = None
    modal: ModalChoices = field(default_factory=ModalChoices)


def write_index(path: Path, index: Index) -> None:
    """Write the lowest version that can express it, so that older programs read all that they can."""
    survey: dict[str, Any] = {}
    if index.geometry:
        survey["geometry"] = index.geometry.to_json()
    if index.plan:
        survey["plan"] = index.plan.to_json()
    if index.modal != ModalChoices():
        survey["modal"] = index.modal.to_json()
    has_points = any(marks.drive is not None or marks.sensors for marks in index.marks.values())
    content = {
        "format": FORMAT,
        "version": 2 if survey or has_points else 1,
        "setup": index.setup,
        "settings": index.settings.to_json(),
        "hits": [_marks_to_json(number, marks) for number, marks in sorted(index.marks.items())],
        **survey,
    }
    if index.about:
        content["about"] = dict(index.about)
    write_json(path, content)
    with contextlib.suppress(OSError):
        waiting_path(path).unlink(missing_ok=True)


def read_index(path: Path) -> Index:
    """Return the index. Changes made while another program held the file wait beside it, and count if newer."""
    with contextlib.suppress(OSError):
        if waiting_path(path).stat().st_mtime_ns >= path.stat().st_mtime_ns:
            path = waiting_path(path)
    try:
        content = json.loads(patiently(path.read_bytes))
    except OSError as error:
        raise unreadable(path, error) from error
    except (ValueError, RecursionError) as error:
        raise _damaged(path, error) from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DeddiError(f'{path}: its "format" is not "{FORMAT}". Choose another folder, or move that file away.')
    version = content.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise DeddiError(
            f"{path}: is from a newer version of DEDDI (session format {version}; this one reads up to {VERSION}). "
            "Update DEDDI."
        )
    try:
        setup = content.get("setup")
        return Index(
            Settings.from_json(content.get("settings", {})),
            None if setup is None else dict(setup),
            {_typed(hit["number"], int): _marks(hit) for hit in content.get("hits", ())},
            about={name: _typed(text, str) for name, text in content.get("about", {}).items()},
            geometry=Geometry.from_json(content["geometry"]) if "geometry" in content else None,
            plan=Plan.from_json(content["plan"]) if "plan" in content else None,
            modal=ModalChoices.from_json(content["modal"]) if "modal" in content else ModalChoices(),
        )
    except (DeddiError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(path, error) from error


def _marks_to_json(number: int, marks: Marks) -> dict[str, Any]:
    """Return a hit's entry in session.json. Its points are there only if they were given afterwards."""
    content = {
        "number": number,
        "included": marks.included,
        "undone": marks.undone,
        "note": marks.note,
        "factors": list(marks.factors),
        "prediction": marks.prediction and score_to_json(marks.prediction),
    }
    if marks.drive is not None:
        content["drive"] = dof_to_json(marks.drive)
    if marks.sensors:
        content["sensors"] = [dof_to_json(sensor) for sensor in marks.sensors]
    return content


def _marks(hit: Mapping[str, Any]) -> Marks:
    """Return the marks in a hit's entry. Raises `ValueError` or `TypeError` for a value that cannot be meant."""
    factors = tuple(map(float, hit.get("factors", ())))
    if not all(0 < abs(factor) < math.inf for factor in factors):
        raise ValueError(f"hit {hit['number']} has the factors {factors}")
    return Marks(
        _typed(hit["included"], bool),
        _typed(hit.get("note", ""), str),
        score_from_json(hit["prediction"]) if hit.get("prediction") else None,
        factors,
        _typed(hit.get("undone", False), bool),
        dof_from_json(hit["drive"]) if "drive" in hit else None,
        tuple(map(dof_from_json, hit.get("sensors", ()))),
    )


def _typed(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value


def _damaged(path: Path, error: Exception) -> DamagedIndex:
    return DamagedIndex(
        f"{path}: is damaged ({error}). The hits are read without their notes, choices, sensitivity corrections, "
        "geometry and settings. Restore the file from a backup, or enter those again."
    )
