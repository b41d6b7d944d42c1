"""Evenly sampled signals as CSV, MAT and UFF files."""

from __future__ import annotations

import csv
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.export import uff_datasets as uff
from deddi_core.formats.containers.uff_codes import FunctionType
from deddi_core.formats.recording import Trace


@dataclass(frozen=True)
class Signals:
    traces: Sequence[Trace]
    places: Sequence[uff.Place]  # of each trace
    rate: float  # Hz
    description: str
    reference: uff.Place  # of the drive; node 0 if there is none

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
    """Write a table, each number with the digits that bring it back exactly."""
    table = np.column_stack([signals.time, signals.columns])
    with path.open("w", encoding="utf-8", newline="") as file:
        if signals.description:
            file.write(f"# {signals.description}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time (s)", *(f"{t.name} ({u})" for t, u in zip(signals.traces, signals.units, strict=True))])
        writer.writerows(row.tolist() for row in table)  # row by row, which bounds the memory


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
    """Write one dataset 58 for each channel."""

    def function(number: int, trace: Trace, place: uff.Place) -> str:
        titles, ends = (trace.name, signals.description), (place, signals.reference)
        return uff.function(
            FunctionType.TIME_RESPONSE, titles, *ends, 1 / signals.rate, trace.samples, (trace.kind, ""), number
        )

    uff.write(path, map(function, itertools.count(1), signals.traces, signals.places))
