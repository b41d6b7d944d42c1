"""Reading a drive to predict from: a force or the ground's acceleration, with or without responses beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import limits
from deddi_core.formats.dispatch import naming
from deddi_core.formats.meaning.alignment import aligned
from deddi_core.formats.meaning.assembly import outside_span, within
from deddi_core.formats.meaning.drive import find_drive, is_ground
from deddi_core.formats.meaning.scales import drive_scale
from deddi_core.formats.options import Reading, from_keywords
from deddi_core.formats.reading import open_joined, read, stored_hit
from deddi_core.formats.recording import Run
from deddi_core.formats.request import Request
from deddi_core.records.drive import is_driven
from deddi_core.records.pulse import find_pulse

NAME_IT = "Name it as a force (--force), or as the ground's acceleration (--base)."


@dataclass(frozen=True, eq=False)
class Drive:
    samples: Array  # N, or m/s² for a base
    rate: float  # Hz
    base: bool
    warnings: tuple[str, ...]


def read_drive(path: Path, options: Mapping[str, Any]) -> Drive:
    """Return the drive: a lone signal as it is, or a test's force without its offset.

    `options` are the keyword arguments of `read`.
    """
    if not (path.is_dir() or stored_hit(path)):
        reading, _ = from_keywords(options)
        recording = open_joined([path], Request(reading.choose, limits.check_channels))
        if len(recording.runs) == 1 and len(recording.runs[0].signals) == 1:
            with naming(path):
                return _alone(recording.runs[0], reading, list(recording.warnings))
    hits = read(path, **options)
    if len(hits) != 1:
        raise DeddiError(f"{path}: holds {len(hits)} hits. Choose one with --hits; `deddi info` lists them.")
    (hit,) = hits
    if hit.force is None:
        raise DeddiError(f"{path}: no channel is known to be the drive. {NAME_IT}")
    pulse = None if is_driven(hit) else find_pulse(hit.force)
    samples = pulse.padded(hit.samples) if pulse else hit.force - hit.force.mean()
    return Drive(samples, hit.sample_rate, hit.base, hit.warnings)


def _alone(run: Run, reading: Reading, warnings: list[str]) -> Drive:
    """Return a run's only signal as the drive, in SI units and on an even time base."""
    (trace,) = run.signals
    if reading.force is None and reading.base is None and is_ground(trace):
        reading = replace(reading, base=trace.name)
    base = reading.base is not None
    if not (base or reading.force is not None or trace.kind == "force"):
        raise DeddiError(f"the file does not say what {trace.label!r} is. {NAME_IT}")
    found = find_drive(run.traces, reading, (), warnings)[0]
    if found is None or run.traces[found] is not trace:
        raise DeddiError(f"its only signal is {trace.label!r}. {NAME_IT}")
    whole, *others = aligned([trace], reading.sample_rate)
    if others or whole.lost:
        raise DeddiError("samples are missing from the drive. Fill the gaps, or export one unbroken stretch.")
    if (stretch := within(whole, reading.span)) is None:
        raise outside_span(reading, whole.samples / whole.rate)
    scale = drive_scale(trace, "acceleration" if base else "force", reading, warnings)
    return Drive(stretch.rows[0] * scale.factor, stretch.rate, base, (*warnings, *stretch.warnings))
