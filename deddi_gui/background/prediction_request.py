"""What the Predict view asks of the worker process, and what it gets back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from deddi_core.export.blocks import Table
from deddi_core.figures.description import Figure

Kind = Literal["curves", "backbones", "hit", "sweep", "drive"]
Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Wanted:
    """Each kind reads only its own fields. One that is empty is chosen to suit the model."""

    kind: Kind = "curves"
    at: int | Literal["base"] | None = None
    levels: Numbers | None = None  # of the curves, in N, or in m/s² at the base
    band: Numbers | None = None  # Hz
    amplitude: float | None = None  # m, where the backbones end
    peak: float | None = None  # of the hit
    pulse: float | None = None  # ms
    ringing: float | None = None  # s
    level: float | None = None  # of the sweep
    ends: Numbers | None = None  # Hz, rising or falling
    duration: float | None = None  # s
    path: Path | None = None  # of the drive
    channel: str | None = None
    factor: float | None = None  # to SI
    rate: float | None = None  # Hz
    number: int | None = None  # among the file's hits


@dataclass(frozen=True, eq=False)
class Shown:
    """A prediction as it is shown. Its samples stay in the worker, since they may run to many millions."""

    figures: tuple[Figure, ...]
    summary: Table
    warnings: tuple[str, ...]
    chosen: Mapping[str, Numbers] = field(default_factory=dict)  # what the empty fields of `Wanted` came to
