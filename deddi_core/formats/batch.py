"""Several files with the same channels, held open while the user settles their roles and units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.assembly import make_hits, reread, traces_of
from deddi_core.formats.dispatch import naming, open_recording
from deddi_core.formats.options import Reading
from deddi_core.formats.reading import stored_hit
from deddi_core.formats.recording import Recording, Trace, channel_list
from deddi_core.formats.roles import Roles, assign
from deddi_core.records.hit import MAX_DOFS, Hit
from deddi_core.records.split import is_pulse_train

OUTLINE_POINTS = 400


@dataclass(frozen=True, eq=False)
class Batch:
    paths: tuple[Path, ...]
    contents: tuple[Recording | Hit, ...]
    traces: Sequence[Trace]
    outlines: tuple[Array, ...]  # of each trace: its lows and highs along time, scaled from 0 to 1
    proposed: Roles
    doubt: str  # why the proposed roles are a guess; empty if the file states them

    @property
    def format(self) -> str:
        first = self.contents[0]
        return first.format if isinstance(first, Recording) else "DEDDI hit"

    @property
    def skipped(self) -> tuple[str, ...]:
        first = self.contents[0]
        return first.skipped if isinstance(first, Recording) else ()

    def hits(self, reading: Reading) -> list[Hit]:
        """Numbered straight through the files."""
        found: list[Hit] = []
        for path, content in zip(self.paths, self.contents, strict=True):
            with naming(Path(path.name)):
                found += make_hits(content, reading) if isinstance(content, Recording) else [reread(content, reading)]
        return [replace(hit, number=number) for number, hit in enumerate(found, 1)]


def open_batch(paths: Sequence[Path]) -> Batch:
    contents = tuple(stored_hit(path) or open_recording(path) for path in paths)
    first, *others = (item.traces if isinstance(item, Recording) else traces_of(item) for item in contents)
    for path, traces in zip(paths[1:], others, strict=True):
        if [trace.label for trace in traces] != [trace.label for trace in first]:
            raise DeddiError(
                f"{path}: its channels differ from those of {paths[0].name}. Import it apart. {channel_list(traces)}"
            )
    try:
        proposed, doubt = assign(first, Reading()), ""
    except DeddiError as error:
        proposed, doubt = _guess(first), str(error)
    return Batch(tuple(paths), contents, first, tuple(_outline(trace.samples) for trace in first), proposed, doubt)


def _guess(traces: Sequence[Trace]) -> Roles:
    """A start for the user to correct. It leaves the quantity open, so that nothing is imported unseen."""
    signals = [n for n, trace in enumerate(traces) if trace.kind not in ("time", "text", "other")]
    forces = [n for n in signals if traces[n].kind == "force"] or [
        n for n in signals if is_pulse_train(traces[n].samples)
    ]
    responses = tuple(n for n in signals if n not in forces)[:MAX_DOFS]
    return Roles(forces[0] if forces else None, responses, "", ())


def _outline(samples: Array) -> Array:
    finite = samples[np.isfinite(samples)]
    if not finite.size:
        return np.empty((2, 0))
    starts = np.unique(np.linspace(0, len(finite), OUTLINE_POINTS, endpoint=False).astype(int))
    extremes = np.array([np.minimum.reduceat(finite, starts), np.maximum.reduceat(finite, starts)])
    return (extremes - extremes.min()) / (np.ptp(extremes) or 1.0)
