"""Files that are held open while the user settles their roles, units and span."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats.dispatch import naming, open_recording
from deddi_core.formats.meaning.assembly import make_hits, make_records
from deddi_core.formats.meaning.roles import Roles, assign
from deddi_core.formats.meaning.stored import as_stored, reread, traces_of
from deddi_core.formats.options import Reading
from deddi_core.formats.reading import open_joined, stored_hit
from deddi_core.formats.recording import Recording, Trace, channel_list
from deddi_core.formats.request import Request
from deddi_core.records.hit import MAX_DOFS, Hit
from deddi_core.records.split import is_pulse_train

OUTLINE_POINTS = 400  # along a channel's sketch in the import dialog, which has about so many pixels to show them


@dataclass(frozen=True, eq=False)
class Batch:
    contents: tuple[Recording | Hit, ...]
    traces: Sequence[Trace]  # of the first; the others have the same names, perhaps in another order
    outlines: tuple[Array, ...]  # of each trace
    proposed: Roles
    doubt: str  # why the proposed roles are a guess; empty if the file states them

    @property
    def format(self) -> str:
        first = self.contents[0]
        return ", ".join(filter(None, (first.format, first.layout))) if isinstance(first, Recording) else "DEDDI hit"

    @property
    def skipped(self) -> tuple[str, ...]:
        first = self.contents[0]
        return first.skipped if isinstance(first, Recording) else ()

    @property
    def states_rate(self) -> bool:
        return isinstance(self.contents[0], Hit) or any(trace.clock or trace.rates for trace in self.traces)

    def hits(self, reading: Reading) -> list[Hit]:
        """Return the hits, numbered straight through the files. `reading` counts the columns of the first."""
        found: list[Hit] = []
        for content in self.contents:
            own = _for_columns(reading, self.traces, _traces(content))
            with naming(Path(content.origin or "the hit")):
                if isinstance(content, Recording):
                    found += make_hits(make_records(content, own))
                else:
                    found.append(reread(content, own))
        return [replace(hit, number=number) for number, hit in enumerate(found, 1)]

    def whole(self, reading: Reading) -> Hit:
        """Return the first record, neither cropped nor split."""
        first, reading = self.contents[0], replace(reading, span=None)
        return make_records(first, reading)[0].whole if isinstance(first, Recording) else reread(first, reading)


def open_batch(paths: Sequence[Path], request: Request, join: bool = False) -> Batch:
    """Return the open files, with the roles that the first states or suggests. All must have the same channels."""
    if join:
        contents: tuple[Recording | Hit, ...] = (open_joined(paths, request),)
    else:
        contents = tuple(stored_hit(path) or open_recording(path, request) for path in paths)
    first, *others = map(_traces, contents)
    for path, traces in zip(paths[1:], others, strict=False):
        if sorted(t.label for t in traces if t.is_signal) != sorted(t.label for t in first if t.is_signal):
            raise DeddiError(
                f"{path.name}: its channels differ from those of {paths[0].name}. "
                f"Import it apart, or join the files if they are of one recording. {channel_list(traces)}"
            )
    reading = as_stored(contents[0], Reading()) if isinstance(contents[0], Hit) else Reading()
    try:
        proposed, doubt = assign(first, reading), ""
    except DeddiError as error:
        proposed, doubt = _guess(first), str(error)
    return Batch(contents, first, tuple(outline(trace.samples) for trace in first), proposed, doubt)


def _traces(content: Recording | Hit) -> Sequence[Trace]:
    return content.traces if isinstance(content, Recording) else traces_of(content)


def _for_columns(reading: Reading, first: Sequence[Trace], traces: Sequence[Trace]) -> Reading:
    """Return the same channels, where another file has them."""

    def column(wanted: str | int) -> str | int:
        if not isinstance(wanted, int):
            return wanted
        label = first[wanted - 1].label
        like = [n for n, trace in enumerate(traces, 1) if trace.label == label]
        return like[sum(trace.label == label for trace in first[: wanted - 1])]

    return replace(
        reading,
        force=reading.force and column(reading.force),
        base=reading.base and column(reading.base),
        responses=reading.responses and [column(wanted) for wanted in reading.responses],
    )


def _guess(traces: Sequence[Trace]) -> Roles:
    """Return roles for the user to correct. The quantity stays open, so that nothing is imported unchecked."""
    signals = [n for n, trace in enumerate(traces) if trace.kind not in ("time", "text", "other")]
    named = [n for n in signals if traces[n].kind == "force"]
    forces = named or [n for n in signals if is_pulse_train(traces[n].samples)]
    responses = tuple(n for n in signals if n not in forces)[:MAX_DOFS]
    return Roles(forces[0] if forces else None, responses, "", ())


def outline(samples: Array) -> Array:
    """Return the lows and the highs along time, scaled from 0 to 1."""
    finite = samples[np.isfinite(samples)]
    if not finite.size:
        return np.empty((2, 0))
    starts = np.unique(np.linspace(0, len(finite), OUTLINE_POINTS, endpoint=False).astype(int))
    extremes = np.array([np.minimum.reduceat(finite, starts), np.maximum.reduceat(finite, starts)])
    return (extremes - extremes.min()) / (np.ptp(extremes) or 1.0)
