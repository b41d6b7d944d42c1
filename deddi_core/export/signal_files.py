"""Evenly sampled signals as CSV, MAT and UFF files."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.formats.recording import Trace

BLOCK_ROWS = 8192
UFF_DELIMITER = "    -1"
UFF_TIME = 17
# By kind: dataset 58's specific data type, and the exponents of length and force in its unit.
UFF_ORDINATES = {"force": (13, 0, 1), "acceleration": (12, 1, 0), "velocity": (11, 1, 0), "displacement": (8, 1, 0)}
UFF_PER_LINE = 4  # 4E20.12
UFF_SMALLEST = 1e-99  # a third digit of exponent would run into the field before


@dataclass(frozen=True)
class Signals:
    traces: Sequence[Trace]
    dofs: Sequence[int]  # of each trace; 0 for the drive
    rate: float  # Hz
    description: str
    drive_node: int = 0  # 0 if there is no drive

    @property
    def time(self) -> Array:
        return np.arange(len(self.traces[0].samples)) / self.rate

    @property
    def units(self) -> list[str]:
        """In ASCII, which every program reads alike."""
        return [trace.unit.replace("²", "^2") for trace in self.traces]

    @property
    def columns(self) -> Array:
        return np.column_stack([trace.samples for trace in self.traces])


def write_csv(path: Path, signals: Signals) -> None:
    """Each number has the digits that bring it back exactly."""
    table = np.column_stack([signals.time, signals.columns])
    with path.open("w", encoding="utf-8", newline="") as file:
        if signals.description:
            file.write(f"# {signals.description}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time (s)", *(f"{t.name} ({u})" for t, u in zip(signals.traces, signals.units, strict=True))])
        for start in range(0, len(table), BLOCK_ROWS):
            writer.writerows(table[start : start + BLOCK_ROWS].tolist())


def write_mat(path: Path, signals: Signals) -> None:
    from scipy.io import savemat  # slow to import, and needed only here

    variables = {
        "time": signals.time,
        "data": signals.columns,
        "names": np.array([[trace.name for trace in signals.traces]], dtype=object),
        "units": np.array([signals.units], dtype=object),
        "sample_rate": float(signals.rate),
        "description": signals.description,
    }
    with path.open("wb") as file:
        savemat(file, variables, oned_as="column")


def write_uff(path: Path, signals: Signals) -> None:
    """Dataset 164 for SI, and then one dataset 58 to a channel. It is ASCII, since programs disagree on 58b."""
    one = f"{1:25.17E}".replace("E", "D")
    with path.open("w", encoding="ascii", newline="\n") as file:
        lines = [UFF_DELIMITER, f"{164:6}", f"{1:10}{'SI':20}{2:10}", 3 * one, f"{273.15:25.17E}".replace("E", "D")]
        file.write("\n".join([*lines, UFF_DELIMITER, ""]))
        for number, (trace, unit) in enumerate(zip(signals.traces, signals.units, strict=True), 1):
            file.write("\n".join([UFF_DELIMITER, *_uff_header(signals, number, unit), ""]))
            values = np.where(np.abs(trace.samples) < UFF_SMALLEST, 0.0, trace.samples).tolist()
            for start in range(0, len(values), UFF_PER_LINE):
                line = values[start : start + UFF_PER_LINE]
                file.write("%20.12E" * len(line) % tuple(line) + "\n")
            file.write(UFF_DELIMITER + "\n")


def _uff_header(signals: Signals, number: int, unit: str) -> list[str]:
    trace = signals.traces[number - 1]
    node, reference = signals.dofs[number - 1] or signals.drive_node, signals.drive_node
    unused = f"{0:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}"
    code, length, force = UFF_ORDINATES[trace.kind]
    return [
        f"{58:6}",
        trace.name,
        signals.description or "NONE",
        *["NONE"] * 3,
        f"{1:5}{number:10}{0:5}{0:10} {'NONE':10}{node:10}{1:4} {'NONE':10}{reference:10}{int(reference > 0):4}",
        f"{4:10}{len(trace.samples):10}{1:10}{0:13.5E}{1 / signals.rate:13.5E}{0:13.5E}",
        f"{UFF_TIME:10}{0:5}{0:5}{0:5} {'Time':20} {'s':20}",
        f"{code:10}{length:5}{force:5}{0:5} {trace.kind.capitalize():20} {unit:20}",
        unused,
        unused,
    ]
