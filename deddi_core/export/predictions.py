"""Predictions as CSV tables and as figures, and what they come to in a few rows."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.export.blocks import NOT_KNOWN, Cell, Table, number
from deddi_core.figures.description import Figure
from deddi_core.figures.prediction import BEYOND, frequency_response_figures, nonlinear_mode_figures, response_figures
from deddi_core.prediction.results import (
    RESPONSE_SAMPLES_PER_CYCLE,
    EnergySpectrum,
    FrequencyResponse,
    MeasuredSweep,
    NonlinearMode,
    Response,
)
from deddi_core.storage import StorageError, atomic_path
from deddi_core.text import in_ascii, one_line

Prediction = Response | FrequencyResponse | Sequence[FrequencyResponse] | Sequence[NonlinearMode]
Measured = Sequence[MeasuredSweep | EnergySpectrum]
Columns = dict[str, NDArray[Any]]  # numbers, or truth values

FORMATS = {".csv": "CSV table", ".png": "PNG image", ".svg": "SVG drawing", ".pdf": "PDF drawing"}
QUANTITIES = (("displacement", "m"), ("velocity", "m/s"), ("acceleration", "m/s^2"))
# The share of a peak that is missed if it falls midway between two samples: 0.5 %.
SAMPLING_ERROR = round(1 - math.cos(math.pi / RESPONSE_SAMPLES_PER_CYCLE), 3)


def save(prediction: Prediction, path: str | os.PathLike[str], measured: Measured = ()) -> list[Path]:
    """Write a prediction, or a list of curves, as .csv, .png, .svg or .pdf. Return the files written.

    A second figure goes to NAME-2, and so on.
    """
    path = Path(path)
    check_output(path)
    if path.suffix.lower() == ".csv":
        _write_csv(path, prediction)
        return [path]
    from deddi_core.figures.drawing import save_figures  # Matplotlib is slow to import

    return save_figures(figures_of(prediction, measured), path)


def check_output(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise DeddiError(f"{path}: a prediction cannot be saved with this extension. Use one of: {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise StorageError(f"{path}: could not be written, as its folder does not exist. Choose one that does.")


def figures_of(prediction: Prediction, measured: Measured = ()) -> list[Figure]:
    if isinstance(prediction, Response):
        return response_figures(prediction)
    if curves := _of(FrequencyResponse, prediction):
        return frequency_response_figures(curves, _of(MeasuredSweep, measured))
    return nonlinear_mode_figures(_of(NonlinearMode, prediction), next(iter(_of(EnergySpectrum, measured)), None))


def warnings_of(prediction: Prediction) -> list[str]:
    """Return each warning once; one that holds for only some of several levels names its level."""
    parts = _of(Response | FrequencyResponse | NonlinearMode, prediction)
    warnings = []
    for part in parts:
        for text in part.warnings:
            if isinstance(part, FrequencyResponse) and not all(text in other.warnings for other in parts):
                warnings.append(f"At {part.level:g} {part.unit}: {text}")
            else:
                warnings.append(text)
    return list(dict.fromkeys(map(one_line, warnings)))


def summary(prediction: Prediction) -> Table:
    """Return the numbers that are most often wanted of it."""
    if isinstance(prediction, Response):
        stds = np.hypot(0.0 if prediction.peak_std is None else prediction.peak_std, SAMPLING_ERROR * prediction.peak)
        pairs = enumerate(zip(prediction.peak.T, stds.T, strict=True), 1)
        rows: list[tuple[Cell, ...]] = [(str(n), *map(number, *pair)) for n, pair in pairs]
        header = "Sensor", "Displacement (m)", "Velocity (m/s)", "Acceleration (m/s²)"
        return Table(
            f"{prediction.subject}: the largest motion. Its ± includes 0.5 % for the sampling.", header, tuple(rows)
        )
    if curves := _of(FrequencyResponse, prediction):
        caption = f"A sine {curves[0].subject}: the largest stable motion and the jumps, by the sensor that moves most."
        names = "Level", "Event", "Frequency (Hz)", "First harmonic (m)", "Sensor", "Range"
        return Table(caption, names, tuple(row for curve in curves for row in _events(curve)))
    ends = tuple(_ends(mode) for mode in _of(NonlinearMode, prediction))
    names = "Mode", "At rest (Hz)", "At the end (Hz)", "Energy there (J)", "Peak there (m)", "Range"
    return Table("Backbones, without the dampers.", names, ends)


def _of(kind: Any, items: Prediction | Measured) -> list[Any]:
    return [item for item in (items if isinstance(items, Sequence) else [items]) if isinstance(item, kind)]


def _at(values: Array, stds: Array | None, index: Any) -> Cell:
    return number(float(values[index]), None if stds is None else float(stds[index]))


def _range(reach: Array, beyond: bool) -> str:
    if beyond:
        return BEYOND
    return "within" if np.isfinite(reach).any() else NOT_KNOWN


def _events(curve: FrequencyResponse) -> Iterator[tuple[Cell, ...]]:
    """Yield the summary's rows for one curve: its largest motion, and each jump."""
    level = f"{curve.level:g} {curve.unit}"
    if largest := curve.largest:
        # It is only the nearest point on the curve, so its frequency gets no ±.
        event = "largest, at the band's edge" if largest.at_edge else "largest"
        where = f"{largest.frequency:.4g}"
        size = f"{largest.amplitude:.3g}"
        yield level, event, where, size, str(largest.sensor), _range(curve.reach, largest.beyond)
    for jump in curve.jumps:
        size = f"{max(jump.amplitude):.3g}"
        sensor = str(np.argmax(jump.amplitude) + 1)
        event = f"jump, sweeping {jump.sweep}"
        yield level, event, number(jump.frequency, jump.std), size, sensor, _range(curve.reach, jump.beyond)


def _ends(mode: NonlinearMode) -> tuple[Cell, ...]:
    first, last = (_at(mode.frequency, mode.frequency_std, n) for n in (0, -1))
    sizes = f"{mode.energy[-1]:.3g}", f"{mode.peak[:, -1].max():.3g}"
    return str(mode.mode), first, last, *sizes, _range(mode.reach, bool(mode.beyond[-1]))


def _write_csv(path: Path, prediction: Prediction) -> None:
    tables = [_columns(part) for part in _of(Response | FrequencyResponse | NonlinearMode, prediction)]
    if not tables:
        raise DeddiError(f"{path}: not written, since there is no prediction to save. Give at least one.")
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(tables[0])
        for columns in tables:
            np.savetxt(file, np.column_stack(list(columns.values())), "%.10g", ",")


def _with_std(name: str, unit: str, values: Array, stds: Array | None) -> Columns:
    return {f"{name} ({unit})": values} | ({} if stds is None else {f"{name} std ({unit})": stds})


def _columns(part: Response | FrequencyResponse | NonlinearMode) -> Columns:
    """Return the table's columns by name. The names are ASCII, which every program reads alike."""
    columns = _time_columns(part) if isinstance(part, Response) else _curve_columns(part)
    return columns | {"stretch over measured": part.reach, "beyond": part.beyond}


def _time_columns(response: Response) -> Columns:
    """Return the time, the drive and each sensor's motion."""
    columns: Columns = {"time (s)": response.time}
    if response.frequency is not None:
        columns["frequency (Hz)"] = response.frequency
    columns[f"drive ({in_ascii(response.unit)})"] = response.drive
    for order, (name, unit) in enumerate(QUANTITIES):
        for row, values in enumerate(response.motion[order]):
            stds = None if response.std is None else response.std[order, row]
            columns |= _with_std(f"{name} {row + 1}", unit, values, stds)
    return columns


def _curve_columns(curve: FrequencyResponse | NonlinearMode) -> Columns:
    """Return the level or the mode, and then the frequency and each sensor's motion at every point."""
    points = len(curve.frequency)
    columns: Columns = {}
    if isinstance(curve, FrequencyResponse):
        columns[f"level ({in_ascii(curve.unit)})"] = np.full(points, curve.level)
    else:
        columns["mode"] = np.full(points, curve.mode)
        columns |= _with_std("energy", "J", curve.energy, curve.energy_std)
    columns |= _with_std("frequency", "Hz", curve.frequency, curve.frequency_std)
    for row, values in enumerate(curve.amplitude):
        stds = None if curve.amplitude_std is None else curve.amplitude_std[row]
        columns |= _with_std(f"amplitude {row + 1}", "m", values, stds)
        if isinstance(curve, FrequencyResponse):
            columns[f"phase {row + 1} (deg)"] = curve.phase[row]
        columns[f"peak {row + 1} (m)"] = curve.peak[row]
    if isinstance(curve, FrequencyResponse):
        columns["stable"] = curve.stable
    return columns
