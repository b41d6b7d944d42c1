"""FRFs as CSV, MAT and UFF files."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.figures.panels import decibels
from deddi_core.records.frf import Frf, Spectrum
from deddi_core.storage import atomic_path
from deddi_core.text import one_line

UFF_DELIMITER = "    -1"
UFF_FRF, UFF_COHERENCE, UFF_FREQUENCY = 4, 6, 18  # dataset 58's function types, and its specific data type
UFF_REAL, UFF_COMPLEX = 4, 6  # in double precision
# The specific data type, the exponents of length and force in its unit, and the unit.
UFF_AXES = {
    "force": (13, 0, 1, "N"),
    "acceleration": (12, 1, 0, "m/s^2"),
    "velocity": (11, 1, 0, "m/s"),
    "displacement": (8, 1, 0, "m"),
    "NONE": (0, 0, 0, "NONE"),
}
UFF_PER_LINE, UFF_SMALLEST = 4, 1e-99  # 4E20.12; a third digit of exponent would run into the field before


def write_frfs(path: Path, frfs: Sequence[Frf], struck: int = 0) -> None:
    """Every level and every line, whole or not at all. `struck` is the driven DOF, where it is known."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".mat", ".uff", ".unv"):
        raise DeddiError(f"{path}: FRFs cannot be written with this extension. Use .csv, .mat or .uff.")
    if not frfs:
        raise DeddiError(f"{path}: not written, since no included record has a drive. An FRF needs one.")
    node = struck or len(frfs[0].response) + 1  # a modal package cannot place node 0
    with atomic_path(path) as partial:
        if suffix == ".csv":
            _write_csv(partial, frfs)
        elif suffix == ".mat":
            _write_mat(partial, frfs)
        else:
            partial.write_text("".join(f"{line}\n" for line in _uff(frfs, node)), "ascii", "replace", newline="\n")


def _ascii(text: str) -> str:
    return one_line(text).replace("²", "^2")


def _write_csv(path: Path, frfs: Sequence[Frf]) -> None:
    """One row for each level, sensor and frequency, since levels need not share their frequencies."""
    modelled = any(frf.modelled is not None for frf in frfs)
    values = ["frequency (Hz)", "real", "imaginary", "magnitude (dB)", "phase (deg)", "coherence"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["level", "data", "dof", "unit", *values, *["model real", "model imaginary"] * modelled])
        for frf in frfs:
            for row, h in enumerate(frf.response):
                coherence = np.full(len(h), np.nan) if frf.coherence is None else frf.coherence[row]
                columns = [frf.frequencies, h.real, h.imag, decibels(np.abs(h)), np.angle(h, deg=True), coherence]
                columns += [] if frf.modelled is None else [frf.modelled[row].real, frf.modelled[row].imag]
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


def _uff(frfs: Sequence[Frf], struck: int) -> Iterator[str]:
    """Dataset 164 for SI, then a dataset 58 for each FRF and each coherence. A level is a load case."""
    one, zero_celsius = (f"{value:25.17E}".replace("E", "D") for value in (1, 273.15))
    yield from (UFF_DELIMITER, f"{164:6}", f"{1:10}{'SI':20}{2:10}", 3 * one, zero_celsius, UFF_DELIMITER)
    for case, frf in enumerate(frfs, 1):
        for dof, response in enumerate(frf.response, 1):
            yield from _uff_function(frf, case, dof, struck, response)
            if frf.coherence is not None:
                yield from _uff_function(frf, case, dof, struck, frf.coherence[dof - 1])


def _uff_function(frf: Frf, case: int, dof: int, struck: int, values: Spectrum | np.ndarray) -> Iterator[str]:
    is_frf = np.iscomplexobj(values)
    kind, form, name = (UFF_FRF, UFF_COMPLEX, "FRF") if is_frf else (UFF_COHERENCE, UFF_REAL, "Coherence")
    ratio = (frf.quantity, "acceleration" if frf.base else "force") if is_frf else ("NONE", "NONE")
    step = frf.frequencies[1] - frf.frequencies[0] if len(values) > 1 else 0.0
    yield from (UFF_DELIMITER, f"{58:6}", f"{name} {dof}", f"{_ascii(frf.label)[:68]}, {_origin(frf)}", *["NONE"] * 3)
    yield f"{kind:5}{dof:10}{0:5}{case:10} {'NONE':10}{dof:10}{1:4} {'NONE':10}{struck:10}{1:4}"
    yield f"{form:10}{len(values):10}{1:10}{frf.frequencies[0]:13.5E}{step:13.5E}{0:13.5E}"
    yield f"{UFF_FREQUENCY:10}{0:5}{0:5}{0:5} {'Frequency':20} {'Hz':20}"
    for axis in (*ratio, "NONE"):
        code, length, force, unit = UFF_AXES[axis]
        yield f"{code:10}{length:5}{force:5}{0:5} {axis:20} {unit:20}"
    flat = np.ascontiguousarray(values).view(float)
    numbers = np.where(np.abs(flat) < UFF_SMALLEST, 0.0, flat).tolist()
    for start in range(0, len(numbers), UFF_PER_LINE):
        yield "".join(f"{number:20.12E}" for number in numbers[start : start + UFF_PER_LINE])
    yield UFF_DELIMITER
