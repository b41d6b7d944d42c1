"""Universal Files: the time responses among the datasets 58 and 58b, as channels and runs."""

from __future__ import annotations

import math
import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from deddi_core.errors import DeddiError
from deddi_core.formats import cells, labels, timing, units
from deddi_core.formats.decoding import encoding_of, open_text, read_head
from deddi_core.formats.recording import Recording, Run, Screen, Trace, listed, spectra
from deddi_core.formats.runs import alike, side_by_side
from deddi_core.formats.uff_datasets import REAL_TYPES, Content, Function, functions, values
from deddi_core.records.hit import SI_UNITS

GENERAL, TIME_RESPONSE = 0, 1  # function types
FREQUENCY = 18  # a specific data type, as are the keys below
KINDS = {0: "", 1: "", 8: "displacement", 9: "force", 11: "velocity", 12: "acceleration", 13: "force"}
DIRECTIONS = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}


def read(path: Path, screen: Screen) -> Recording:
    if encoding_of(read_head(path)).startswith(("utf-16", "utf-32")):
        with open_text(path) as text:
            return _read(text.read().encode("utf-8"), screen)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return _read(content, screen)


def _read(content: Content, screen: Screen) -> Recording:
    found = list(functions(content))
    records = [function for function in found if _is_time_record(function)]
    others = [function.titles[0] or "unnamed" for function in found if not _is_time_record(function)]
    if not records:
        if others:
            raise spectra(listed(others))
        raise DeddiError("it has no dataset 58, so no signals. Export the time responses as dataset 58 or 58b.")
    sets = _by_run(records)
    named = [dict(zip(members, _described(members), strict=True)) for members in map(tuple, sets)]
    if len({trace.point for members in named for trace in members.values() if trace.kind == "force"}) > 1:
        named = [_with_one_hammer(members) for members in named]
    screen(list(named[0].values()))
    warnings: list[str] = []
    runs, passed = alike(
        [
            run
            for members in named
            for run in side_by_side([_loaded(content, *pair, warnings) for pair in members.items()])
        ]
    )
    if passed:
        warnings.append(f"Channels of another length or rate are left out: {listed(passed)}.")
    skipped = [f"{name} (not a time record)" for name in others] + [f"{name} (another time base)" for name in passed]
    return Recording(tuple(runs), tuple(dict.fromkeys(warnings)), tuple(skipped), "\n".join(records[0].titles))


def _with_one_hammer(members: dict[Function, Trace]) -> dict[Function, Trace]:
    forces = [function for function, trace in members.items() if trace.kind == "force"]
    return members | {forces[0]: replace(members[forces[0]], name="force")} if len(forces) == 1 else members


def _is_time_record(function: Function) -> bool:
    along_frequency = function.abscissa.code == FREQUENCY or units.kind_of(function.abscissa.unit) == "frequency"
    return (
        function.function_type in (GENERAL, TIME_RESPONSE)
        and function.ordinate_type in REAL_TYPES
        and not along_frequency
    )


def _place(function: Function, roving: bool) -> Hashable:
    """Equal for the records of one channel in several runs."""
    title = function.titles[0]
    if _trace(function, "").kind == "force" and roving:
        return "force"
    return (
        function.ordinate,
        function.node,
        abs(function.direction),
        labels.numbering(title)[0] if function.node else title,
    )


def _by_run(records: Sequence[Function]) -> list[list[Function]]:
    """There are as many runs as each channel has records. Without a force to count, like records are channels."""
    forces = sum(_trace(record, "").kind == "force" for record in records)
    # A hammer has moved from point to point if the other channels repeat as often as there are forces.
    roving = (
        1 < forces < len(records) and math.gcd(*Counter(_place(record, True) for record in records).values()) == forces
    )
    counts = Counter(_place(record, roving) for record in records)
    runs = math.gcd(*counts.values()) if forces else 1
    seen: Counter[Hashable] = Counter()
    sets = defaultdict(list)
    for record in records:
        place = _place(record, roving)
        sets[seen[place] * runs // counts[place]].append(record)
        seen[place] += 1
    return list(sets.values())


def _described(records: Sequence[Function]) -> list[Trace]:
    """Each under the first kind of name that tells them all apart."""
    titles = [labels.split_label(record.titles[0])[0] for record in records]
    axes = [record.ordinate.label or KINDS.get(record.ordinate.code) or "channel" for record in records]
    places = [f"{axis} {r.node}{DIRECTIONS.get(abs(r.direction), '')}" for axis, r in zip(axes, records, strict=True)]
    numbered = [f"{axis} {n}" for n, axis in enumerate(axes, 1)]
    # A title may count the runs, as in "Hit 2, floor 1", and then the place must serve.
    stable = [title if not re.search(r"(?i)\b(run|hit|avg|average)\b", title) else "" for title in titles]
    names = next(names for names in (stable, places, numbered) if len({*names} - {""}) == len(records))
    return [_trace(record, name) for record, name in zip(records, names, strict=True)]


def _trace(function: Function, name: str) -> Trace:
    ordinate = function.ordinate
    unit = ordinate.unit or labels.split_label(function.titles[0])[1]
    labelled = Trace(ordinate.label, unit).kind or labels.kind_named(function.titles[0])
    declared = KINDS.get(ordinate.code, "other") or (labelled if labelled in SI_UNITS else "")
    point = f"{function.node}{DIRECTIONS.get(abs(function.direction), '')}" if function.node else ""
    return Trace(name, unit, declared=declared, point=point)


def _loaded(content: Content, function: Function, trace: Trace, warnings: list[str]) -> Run:
    time, samples = values(content, function)
    if function.direction < 0:
        samples = -samples
    if function.unit_system and not trace.unit and trace.kind in SI_UNITS:
        samples = samples / function.unit_system[trace.kind == "force"]
        trace = replace(trace, unit=SI_UNITS[trace.kind])
    trace = replace(trace, samples=samples)
    time_unit = function.abscissa.unit or "s"
    if time is not None:
        return Run((Trace("time", time_unit, time), trace))
    seconds = units.factor(time_unit, "time") or 1
    step = cells.number(function.step) or 0.0
    rate, rounded = timing.rate_from_step(step * seconds, cells.resolution(function.step) * seconds)
    warnings += rounded
    return Run((trace,), rate)
