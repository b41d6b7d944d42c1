"""Reading a recording, a stored hit or a session."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deddi_core.errors import DeddiError
from deddi_core.formats import limits
from deddi_core.formats.assembly import make_hits, reread
from deddi_core.formats.dispatch import HDF5_SIGNATURE, naming, open_recording
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Recording
from deddi_core.records.hit import Hit

if TYPE_CHECKING:
    from deddi_core.sessions.session import Session


def read(
    path: str | os.PathLike[str],
    *,
    force: str | int | None = None,
    responses: Sequence[str | int] | None = None,
    quantity: str | None = None,
    force_scale: float | None = None,
    response_scale: float | None = None,
    sample_rate: float | None = None,
    hits: Sequence[int] | None = None,
    base: str | int | None = None,
) -> list[Hit]:
    """Read the hits in a recording, a hit file or a session folder, in SI units.

    Each option overrides what the file says.

    Parameters
    ----------
    force
        The force channel, by name or by column number from 1; "none" for a free decay.
    responses
        The response channels, in DOF order.
    quantity
        "acceleration", "velocity" or "displacement".
    force_scale, response_scale
        Factors from the file's numbers to SI. They replace the conversion of the file's units.
    sample_rate
        Hz.
    hits
        The numbers of the hits to return, from 1. By default all; a session marks those that it leaves out of
        the fit by ``metadata["included"]``, and names any damaged file in the others' ``warnings``.
    base
        The channel that holds the ground's acceleration, as on a shaking table. It takes the force's place, in m/s²,
        and `force_scale` applies to it.

    Raises
    ------
    DeddiError
        If the input is unusable or ambiguous. The message names the file, the cause and the remedy.
    """
    path = Path(path)
    with naming(path):
        try:
            each = _listed(response_scale) if isinstance(response_scale, Iterable) else response_scale
            reading = Reading(force, _listed(responses), quantity, force_scale, each, sample_rate, base)
            hits = [int(number) for number in _listed(hits) or ()] or None
        except (TypeError, ValueError):
            raise DeddiError("the scales, the sample rate and the hits must be numbers.") from None
    if path.is_dir():
        from deddi_core.sessions.session import Session  # h5py would double the time that a text file takes

        with Session.open(path) as session:
            problems = list(session.problems)
            found = list(session_hits(session, reading, hits, problems))
        return found if hits else [replace(hit, warnings=(*hit.warnings, *problems)) for hit in found]
    return file_hits(path, reading, hits)[1]


def _listed(given: Any) -> tuple[Any, ...] | None:
    """A list or an array, one value, or text as on the command line."""
    if given is None:
        return None
    if isinstance(given, str):
        return tuple(given.split(","))
    return tuple(given) if isinstance(given, Iterable) else (given,)


def file_hits(path: Path, reading: Reading, wanted: Sequence[int] | None = None) -> tuple[Recording | None, list[Hit]]:
    """The recording, unless the file is a stored hit, and its hits."""
    with naming(path):
        if stored := stored_hit(path):
            recording, found = None, [reread(stored, reading)]
        else:
            screen = limits.check_channels if reading.responses else limits.check_channels_and_dofs
            recording = open_recording(path, screen)
            found = make_hits(recording, reading)
        by_number = {hit.number: hit for hit in found}
        return recording, [by_number[number] for number in _chosen(list(by_number), wanted)]


def stored_hit(path: Path) -> Hit | None:
    """The hit, if this is one of a session's files."""
    try:
        with path.open("rb") as file:
            if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
                return None
    except OSError:
        return None  # the dispatcher says why
    from deddi_core.sessions.hit_file import is_hit_file, read_hit

    return read_hit(path) if is_hit_file(path) else None


def session_hits(
    session: Session, reading: Reading, wanted: Sequence[int] | None, problems: list[str]
) -> Iterator[Hit]:
    """One at a time, so that a long session need not fit in memory. A damaged one is added to `problems`."""
    readable = False
    with naming(session.folder):
        numbers = [entry.number for entry in session.entries]
        for number in numbers and _chosen(numbers, wanted):
            try:
                hit = session.load(number)
            except DeddiError as error:
                if wanted:
                    raise
                problems.append(str(error))
                continue
            readable = True
            included = session.entry(number).included
            yield replace(reread(hit, reading), metadata={**hit.metadata, "included": included})
        if not readable:
            raise DeddiError(" ".join(["the session has no hits. Record or import some.", *problems]))


def _chosen(numbers: list[int], wanted: Sequence[int] | None) -> list[int]:
    if missing := [number for number in wanted or () if number not in numbers]:
        held = f"hits {numbers[0]} to {numbers[-1]}" if len(numbers) > 1 else f"only hit {numbers[0]}"
        raise DeddiError(f"there is no hit {missing[0]}; it holds {held}. Choose among those (--hits).")
    return numbers if wanted is None else list(dict.fromkeys(wanted))
