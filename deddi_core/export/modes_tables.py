"""The table of modes, with their shapes and their amplitude curves, as CSV and MAT files."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.modal.pairing import Pairing
from deddi_core.modal.results import ModalAnalysis
from deddi_core.modal.shape_set import shapes_of
from deddi_core.records.geometry import Geometry

Row = dict[str, object]


def write_csv(path: Path, analysis: ModalAnalysis, pairing: Pairing | None, remark: str = "") -> None:
    """Write one rectangle: a row for each mode, and below those a row for each point of each amplitude curve.

    Every heading starts with a word of ours, so that no point's name is taken for a formula.
    """
    rows = [*_mode_rows(analysis, pairing), *_curve_rows(analysis)]
    if remark:
        rows = [{**row, "data": remark} for row in rows]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    is_ascii = all(str(cell).isascii() for row in rows for cell in (*row, *row.values()))
    # Excel takes a file for UTF-8 only by its byte-order mark, which trips other readers; so only where it is needed.
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", errors="replace", newline="") as file:
        table = csv.DictWriter(file, headings, lineterminator="\n")
        table.writeheader()
        table.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def write_mat(
    path: Path, analysis: ModalAnalysis, geometry: Geometry | None, pairing: Pairing | None, remark: str = ""
) -> tuple[str, ...]:
    """Write a column for each quantity of the modes, and matrices with a column for each mode. Return any notes."""
    from scipy.io import savemat  # slow to import, and needed only here

    modes, notes = analysis.modes, tuple[str, ...]()
    names = ("frequency", "frequency_std", "damping_ratio", "damping_ratio_std", "pole", "complexity", "nonlinear")
    matrices = ("shape", "participation", "complex_shape", "complex_participation")
    variables: dict[str, Any] = {
        **{name: np.array([getattr(mode, name) for mode in modes]) for name in (*names, "unit_modal_mass")},
        **{name: np.array([getattr(mode, name) for mode in modes]).T for name in matrices},
        "sensors": _texts(analysis.sensors),
        "points": _texts(analysis.drives),
        "backbone": _backbones(analysis),
        "description": f"SI units; frequencies in Hz. {remark}".strip(),
    }
    if geometry:
        shapes = shapes_of(analysis, geometry)
        notes = shapes.notes
        variables["geometry"] = {
            "names": _texts(geometry.names),
            "position": geometry.positions,
            "lines": np.array(geometry.segments, float).reshape(-1, 2) + 1,
            "shapes": shapes.motions().real.transpose(1, 2, 0),  # (points, global axes, modes)
        }
    if pairing:
        paired = [pair.theirs + 1 if (pair := pairing.of(index)) else np.nan for index in range(len(modes))]
        variables["against"] = {
            "frequency": pairing.theirs.frequencies,
            "damping_ratio": pairing.theirs.damping_ratios,
            "mac": pairing.mac,
            "mode": np.array(paired, float),
        }
    with path.open("wb") as file:
        savemat(file, variables, oned_as="column")
    return notes


def _mode_rows(analysis: ModalAnalysis, pairing: Pairing | None) -> Iterator[Row]:
    """Yield a row for each mode, with any pairing, its shape and its participation."""
    for index, mode in enumerate(analysis.modes):
        row: Row = {
            "row": "mode",
            "mode": index + 1,
            "frequency (Hz)": mode.frequency,
            "frequency std (Hz)": mode.frequency_std,
            "damping ratio": mode.damping_ratio,
            "damping ratio std": mode.damping_ratio_std,
            "amplitude (m)": "",
            "sensor": "",
            "nonlinear": _yes_or_no(mode.nonlinear) if mode.backbone or mode.irregular else "not tested",
            "complexity": mode.complexity,
            "unit modal mass": _yes_or_no(mode.unit_modal_mass),
        }
        if pairing:
            pair = pairing.of(index)
            row |= {
                "paired mode": pair and pair.theirs + 1,
                "paired frequency (Hz)": pair and pairing.theirs.frequencies[pair.theirs],
                "paired damping ratio": pair and pairing.theirs.damping_ratios[pair.theirs],
                "MAC": pair and pair.mac,
            }
        row |= {f"shape {dof}": value for dof, value in zip(analysis.sensors, mode.shape, strict=True)}
        participation = zip(analysis.drives, mode.participation, strict=True)
        yield row | {f"participation {dof}".strip(): value for dof, value in participation}


def _curve_rows(analysis: ModalAnalysis) -> Iterator[Row]:
    """Yield a row for each point of each mode's amplitude curves."""
    for number, mode in enumerate(analysis.modes, 1):
        if curve := mode.backbone:
            for at, amplitude in enumerate(curve.amplitude):
                yield {
                    "row": "curve",
                    "mode": number,
                    "frequency (Hz)": curve.frequency[at],
                    "frequency std (Hz)": curve.frequency_std[at],
                    "damping ratio": curve.damping_ratio[at],
                    "damping ratio std": curve.damping_ratio_std[at],
                    "amplitude (m)": amplitude,
                    "sensor": curve.sensor,
                }


def _yes_or_no(truth: bool) -> str:
    return "yes" if truth else "no"


def _cell(value: object) -> object:
    """Return a number with the digits that bring it back exactly, and nothing for one that is not known."""
    if isinstance(value, float):
        return repr(float(value)) if np.isfinite(value) else ""
    return value


def _texts(items: tuple[object, ...]) -> np.ndarray:
    return np.array([str(item) for item in items], dtype=object)


def _backbones(analysis: ModalAnalysis) -> np.ndarray:
    """Return a struct for each mode, whose fields are empty if it has no curve."""
    names = ("sensor", "amplitude", "frequency", "frequency_std", "damping_ratio", "damping_ratio_std")
    records = np.empty(len(analysis.modes), [(name, object) for name in names])
    for index, mode in enumerate(analysis.modes):
        records[index] = tuple(np.array(getattr(mode.backbone, name, ()), float) for name in names)
    return records
