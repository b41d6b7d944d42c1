"""Reading recordings, stored hits and sessions."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deddi_core.errors import DeddiError
from deddi_core.formats import limits
from deddi_core.formats.dispatch import HDF5_SIGNATURE, naming, open_recording
from deddi_core.formats.meaning.assembly import make_hits, make_records
from deddi_core.formats.meaning.cross_axes import without_idle_axes
from deddi_core.formats.meaning.several_files import in_one_order, joined
from deddi_core.formats.meaning.stored import reread
from deddi_core.formats.options import Reading, from_keywords
from deddi_core.formats.recording import Recording
from deddi_core.formats.request import Request
from deddi_core.records.hit import Hit

if TYPE_CHECKING:
    from deddi_core.records.frf_set import FrfSet
    from deddi_core.sessions.session import Session

PathLike = str | os.PathLike[str]


def read(
    path: PathLike | Sequence[PathLike],
    *,
    force: str | int | None = None,
    responses: Sequence[str | int] | None = None,
    quantity: str | None = None,
    force_scale: float | None = None,
    response_scale: float | Sequence[float] | None = None,
    sample_rate: float | None = None,
    hits: Sequence[int] | None = None,
    base: str | int | None = None,
    span: Sequence[float] | None = None,
    join: bool = False,
    choose: str | Sequence[str] | None = None,
) -> list[Hit]:
    """Return the hits in a recording, a hit file or a session folder, in SI units.

    Each option overrides what the file says.

    Parameters
    ----------
    path
        With several, the hits are numbered straight through, and the responses are matched by name.
    force
        The force channel, by name or by column number from 1; "none" for a free decay.
    responses
        The response channels, in DOF order.
    quantity
        "acceleration", "velocity" or "displacement".
    force_scale, response_scale
        Factors from the file's numbers to SI; for the responses, one for all or one for each. They replace the
        conversion of the file's units.
    sample_rate
        Hz.
    hits
        The numbers of the hits to return, from 1. By default all; a session marks those that it leaves out of
        the fit by ``metadata["included"]``, and names any damaged file in the others' ``warnings``.
    base
        The channel that holds the ground's acceleration, as on a shaking table. It takes the force's place, in m/s²,
        and `force_scale` applies to it.
    span
        The start and the end of the part to read, in s from the first sample of each run.
    join
        Whether the files hold the channels of one recording, and not separate hits.
    choose
        The specimen or the reading that is meant, by the name that the refusal offers.

    Raises
    ------
    DeddiError
        If the input is unusable or ambiguous. The message names the file, the cause and the remedy.
    """
    options = dict(locals())
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not paths:
        raise DeddiError("No file is given. Name a recording or a session folder.")
    with naming(*paths):
        reading, wanted = from_keywords(options)
    if len(paths) == 1 or join:
        return _hits(paths, reading, wanted)
    every = read_each(paths, reading)
    with naming(*paths):
        return _numbered(in_one_order([hit for hits in every for hit in hits]), wanted)


def read_measurements(paths: Sequence[PathLike], **options: Any) -> list[Hit | FrfSet]:
    """Return the hits in the inputs, as `read` does, and then the FRFs of any Universal Files that hold only FRFs."""
    from deddi_core.formats.frfs import holds_frfs, read_frfs

    of_frfs = [Path(path) for path in paths if holds_frfs(Path(path))]
    others = [path for path in paths if Path(path) not in of_frfs]
    found: list[Hit | FrfSet] = [*read(others, **options)] if others or not of_frfs else []
    for path in of_frfs:
        with naming(path):
            found += read_frfs(path, from_keywords(options)[0])
    return found


def read_each(paths: Sequence[Path], reading: Reading) -> list[list[Hit]]:
    """Return the hits of each input. The axes that a triaxial sensor keeps are settled over all of them."""
    every = [_hits([path], reading, None, all_axes=True) for path in paths]
    imported = [hits for path, hits in zip(paths, every, strict=True) if not _is_stored(path)]
    settled = iter(_axes_settled([hit for hits in imported for hit in hits], reading))
    for hits in imported:
        hits[:] = [next(settled) for _ in hits]
    return every


def _axes_settled(hits: list[Hit], reading: Reading) -> list[Hit]:
    return hits if reading.responses else without_idle_axes(hits)


def _numbered(hits: Sequence[Hit], wanted: Sequence[int] | None) -> list[Hit]:
    return [replace(hits[n - 1], number=n) for n in _chosen(list(range(1, len(hits) + 1)), wanted)]


def _hits(paths: Sequence[Path], reading: Reading, wanted: Sequence[int] | None, all_axes: bool = False) -> list[Hit]:
    """Return the hits of one input: a session, a file, or several files joined."""
    if len(paths) > 1 or not paths[0].is_dir():
        return file_hits(paths, reading, wanted, all_axes=all_axes)
    from deddi_core.sessions.session import Session  # h5py would double the time that a text file takes

    with Session.open(paths[0]) as session:
        problems = list(session.problems)
        found = list(session_hits(session, reading, wanted, problems))
    return found if wanted else [replace(hit, warnings=(*hit.warnings, *problems)) for hit in found]


def file_hits(
    paths: Sequence[Path],
    reading: Reading,
    wanted: Sequence[int] | None = None,
    look: Callable[[Recording], None] = lambda _: None,
    all_axes: bool = False,
) -> list[Hit]:
    """Return the hits in one file, or in several joined.

    `look` sees the recording, which is let go before it is split.
    """
    if len(paths) == 1 and (stored := stored_hit(paths[0])):
        with naming(*paths):
            found = [reread(stored, reading)]
    else:
        request = Request(
            reading.choose, limits.check_channels if reading.responses else limits.check_channels_and_dofs
        )
        recording = open_joined(paths, request)
        with naming(*paths):
            request.check_used()
            records = make_records(recording, reading)
            look(recording)
            del recording
            found = make_hits(records) if all_axes else _axes_settled(make_hits(records), reading)
    by_number = {hit.number: hit for hit in found}
    with naming(*paths):
        return [by_number[number] for number in _chosen(list(by_number), wanted)]


def open_joined(paths: Sequence[Path], request: Request) -> Recording:
    """Return the recording in one file, or the channels of several files as one recording."""
    if len(paths) == 1:
        return open_recording(paths[0], request)
    if whole := next((path for path in paths if _is_stored(path)), None):
        raise DeddiError(f"{whole}: a session's hits are whole, and cannot be joined. Leave out --join.")
    recordings = [open_recording(path, request) for path in paths]
    with naming(*paths):
        recording = joined(recordings)
        request.screen(recording.traces)
    return recording


def stored_hit(path: Path) -> Hit | None:
    """Return the hit, if this is one of a session's files."""
    if path.is_dir() or not _is_stored(path):
        return None
    from deddi_core.sessions.hit_file import read_hit

    return read_hit(path)


def _is_stored(path: Path) -> bool:
    """Return whether an input is a session or one of its files."""
    if path.is_dir():
        return True
    try:
        with path.open("rb") as file:
            if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
                return False
    except OSError:
        return False  # the dispatcher says why
    from deddi_core.sessions.hit_file import is_hit_file

    return is_hit_file(path)


def session_hits(
    session: Session, reading: Reading, wanted: Sequence[int] | None, problems: list[str]
) -> Iterator[Hit]:
    """Yield the hits one at a time, since a long session may not fit in memory. Damage goes to `problems`."""
    readable = False
    defaults = type(session.settings)().to_json()
    stored = session.modal.applied_to(session.settings).to_json()
    options = {name: value for name, value in stored.items() if value != defaults.get(name)}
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
            metadata = {**hit.metadata, "included": included, "session_options": options}
            yield replace(reread(hit, reading), metadata=metadata)
        if not readable:
            raise DeddiError(" ".join(["the session has no hits. Record or import some.", *problems]))


def _chosen(numbers: list[int], wanted: Sequence[int] | None) -> list[int]:
    if missing := [number for number in wanted or () if number not in numbers]:
        held = f"hits {numbers[0]} to {numbers[-1]}" if len(numbers) > 1 else f"only hit {numbers[0]}"
        raise DeddiError(f"there is no hit {missing[0]}; it holds {held}. Choose among those (--hits).")
    return numbers if wanted is None else list(dict.fromkeys(wanted))
