"""FRFs as CSV, MAT and UFF files."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.export import uff_datasets as uff
from deddi_core.export.uff_places import places_of
from deddi_core.figures.panels import decibels
from deddi_core.formats.containers.uff_codes import RECORD_WIDTH, FunctionType
from deddi_core.records.dof import Dof
from deddi_core.records.frf import Frf
from deddi_core.storage import atomic_path
from deddi_core.text import one_line


def write_frfs(path: Path, frfs: Sequence[Frf], struck: int = 0) -> None:
    """Write every level and every line, whole or not at all. `struck` is the driven sensor's number, if it is known."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".mat", ".uff", ".unv"):
        raise DeddiError(f"{path}: FRFs cannot be written with this extension. Use .csv, .mat or .uff.")
    if not frfs:
        raise DeddiError(f"{path}: not written, since no included record has a drive. An FRF needs one.")
    with atomic_path(path) as partial:
        if suffix == ".csv":
            _write_csv(partial, frfs)
        elif suffix == ".mat":
            _write_mat(partial, frfs)
        else:
            uff.write(partial, _functions(frfs, struck))


def _ascii(text: str) -> str:
    return one_line(text).replace("²", "^2")


def _write_csv(path: Path, frfs: Sequence[Frf]) -> None:
    """Write one row for each level, sensor and frequency, since levels need not share their frequencies."""
    modelled = any(frf.modelled is not None for frf in frfs)
    values = ["frequency (Hz)", "real", "imaginary", "magnitude (dB)", "phase (deg)", "coherence"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if modelled:
            values += ["model real", "model imaginary"]
        writer.writerow(["level", "data", "dof", "unit", *values])
        for frf in frfs:
            for row, h in enumerate(frf.response):
                coherence = np.full(len(h), np.nan) if frf.coherence is None else frf.coherence[row]
                columns = [frf.frequencies, h.real, h.imag, decibels(np.abs(h)), np.angle(h, deg=True), coherence]
                if frf.modelled is not None:
                    columns += [frf.modelled[row].real, frf.modelled[row].imag]
                names = [_ascii(frf.label), _origin(frf), row + 1, _ascii(frf.unit)]
                writer.writerows(names + numbers for numbers in np.column_stack(columns).tolist())


def _write_mat(path: Path, frfs: Sequence[Frf]) -> None:
    from scipy.io import savemat  # slow to import, and needed only here

    levels = [
        {
            "label": _ascii(frf.label),
            "data": _origin(frf),
            "hits": np.array(frf.hits, float),
            "level": frf.level,
            "point": _ascii(frf.point),
            "sensors": np.array([str(dof) for dof in frf.sensors], dtype=object),
            "unit": _ascii(frf.unit),
            "frequency": frf.frequencies,
            "H": frf.response.T,
            "coherence": np.empty(0) if frf.coherence is None else frf.coherence.T,
            "model": np.empty(0) if frf.modelled is None else frf.modelled.T,
        }
        for frf in frfs
    ]
    records = np.empty(len(levels), [(name, object) for name in levels[0]])
    for index, level in enumerate(levels):
        records[index] = tuple(level.values())
    with path.open("wb") as file:
        savemat(file, {"frf": records}, oned_as="column")


def _origin(frf: Frf) -> str:
    return "simulated" if frf.simulated else "measured"


def _functions(frfs: Sequence[Frf], struck: int) -> Iterator[str]:
    """Yield a dataset 58 for each FRF and each coherence. A level is a load case."""
    records = [(frf.drive, frf.sensors or (Dof(),) * len(frf.response)) for frf in frfs]
    for case, (frf, places) in enumerate(zip(frfs, places_of(records, struck), strict=True), 1):
        ratio = frf.quantity, "acceleration" if frf.base else "force"
        label = frf.label[: RECORD_WIDTH - len(", simulated ")]
        level = f"{label}, {_origin(frf)}"
        for number, (sensor, response) in enumerate(zip(places.sensors, frf.response, strict=True), 1):
            ends = sensor, places.drive, frf.frequencies
            yield uff.function(FunctionType.FRF, (f"FRF {number}", level), *ends, response, ratio, number, case)
            if frf.coherence is not None:
                titles = f"Coherence {number}", level
                yield uff.function(
                    FunctionType.COHERENCE, titles, *ends, frf.coherence[number - 1], number=number, case=case
                )
