"""The groups of a TDMS file, as LabVIEW, DAQmx and SignalExpress write them."""

from __future__ import annotations

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, properties, rates, units
from deddi_core.formats.containers import tdms
from deddi_core.formats.containers.tdms import Channel
from deddi_core.formats.containers.tdms_segments import Change
from deddi_core.formats.layouts.columns import timed
from deddi_core.formats.recording import Recording, Run, Trace, listed, quoted, spectra
from deddi_core.formats.request import Request
from deddi_core.formats.starts import BLOCK_STAMP_DRIFT, EARLIEST_DATE_S

_PREVIEW = re.compile(r"(?i)decimated data")  # SignalExpress stores decimated copies to draw from
BLOCK_STAMP_JITTER_S = 0.05  # the computer's clock, which may stamp the blocks, is no steadier; more is a new run


def read(path: Path, request: Request) -> Recording:
    """Return the runs of each of the file's groups, without spectra and previews."""

    def inspect(channels: Sequence[Channel]) -> None:
        for members in _groups(channels).values():
            request.screen([_described(channel, {}) for channel in members])

    channels, warnings = tdms.load(path, inspect)
    if not (groups := _groups(channels)):
        if channels:
            raise spectra(listed([channel.name for channel in channels]))
        raise DeddiError("it holds no signals. Export the force and the responses as numeric channels.")
    runs = [run for name, members in groups.items() for run in _runs(name, members, warnings)]
    previews = dict.fromkeys(channel.group for channel in channels if _PREVIEW.search(channel.group))
    skipped = [f"{c.name} (a spectrum)" for c in channels if _is_spectrum(c)] + [f"{n} (a preview)" for n in previews]
    return Recording(
        tuple(runs), tuple(dict.fromkeys(warnings)), tuple(skipped), layout="SignalExpress" if previews else ""
    )


def _groups(channels: Sequence[Channel]) -> dict[str, list[Channel]]:
    groups = defaultdict(list)
    for channel in channels:
        if not (_is_spectrum(channel) or _PREVIEW.search(channel.group)):
            groups[channel.group].append(channel)
    return groups


def _is_spectrum(channel: Channel) -> bool:
    axis = Trace(str(channel.properties.get("wf_xname", "")), str(channel.properties.get("wf_xunit_string", "")))
    return channel.values.dtype.kind == "c" or axis.kind == "frequency"


def _runs(group: str, channels: Sequence[Channel], warnings: list[str]) -> Iterator[Run]:
    """Yield the runs, each of the n-th part of every channel, parted where they differ in length or rate."""
    together = defaultdict(list)
    for channel in channels:
        for n, piece in enumerate(_pieces(channel, warnings)):
            together[n, len(piece.samples), piece.rates[0].hertz if piece.rates else 0].append(piece)
    several = any(n for n, _, _ in together)
    for (n, _, _), traces in sorted(together.items(), key=lambda item: item[0][0]):
        # A time channel says when its samples were taken, whatever the properties are.
        clocked = [replace(trace, start=None) if trace.clock else trace for trace in timed(traces)]
        yield Run(tuple(clocked), (group, f"run {n + 1}") if several else (group,), _date(traces[0].start))


def _date(start: float | None) -> str:
    with contextlib.suppress(OverflowError, ValueError, OSError):
        if start and start > EARLIEST_DATE_S:
            return datetime.fromtimestamp(int(start), UTC).isoformat()
    return ""


def _pieces(channel: Channel, warnings: list[str]) -> Iterator[Trace]:
    """Yield a channel's parts. It is cut where its rate or its unit changes, or its time jumps."""
    values = channel.values
    if values.dtype.kind == "M":
        values = (values - values[0]) / np.timedelta64(1, "s")
    first, *later = channel.changes or [Change(0, {})]
    piece = latest = _described(channel, first.properties)
    begin = since = 0
    for change in later:
        now = _described(channel, change.properties)
        same = (now.unit, now.rates) == (piece.unit, piece.rates)
        if same and now.rates and now.start is not None and latest.start is not None:
            rate = now.rates[0].hertz
            samples = change.sample - since
            gap = abs(now.start - latest.start - samples / rate)
            same = gap <= BLOCK_STAMP_JITTER_S
            if same and gap * rate > max(2, BLOCK_STAMP_DRIFT * samples):
                warnings.append("The blocks' start times do not quite meet, as if samples were lost; they are joined.")
        if not same:
            yield replace(piece, samples=np.asarray(values[begin : change.sample], dtype=np.float64))
            piece, begin = now, change.sample
        latest, since = now, change.sample
    yield replace(piece, samples=np.asarray(values[begin:], dtype=np.float64))


def _described(channel: Channel, current: Mapping[str, Any]) -> Trace:
    """Return a channel without its samples, as the `current` properties of its timing and unit describe it."""
    if channel.values.dtype.kind == "M":
        return Trace(channel.name, "s", declared="time", rates=_rates(channel, channel.properties))
    stated = {**channel.properties, **current}
    key = next((key for key in ("unit_string", "NI_UnitDescription") if stated.get(key)), "")
    name, unit = labels.with_unit(channel.name, str(stated.get(key, "")))
    times = [
        value for name in ("wf_start_time", "wf_start_offset") if isinstance(value := current.get(name), int | float)
    ]
    start = sum(time for time in times if time > -EARLIEST_DATE_S) if times else None  # one with no date starts in 1904
    trace = Trace(name, unit, rates=_rates(channel, stated), start=start, unit_from=f"its {key or 'label'}")
    if channel.unknown_scales:
        question = (
            f"{name!r} is stored raw, with scales ({quoted(channel.unknown_scales)}) that cannot all be applied. "
            "Export it with its values scaled"
        )
        trace = replace(trace, question=question)
    return properties.described(trace, _custom(stated), _custom(channel.inherited), "the property")


def _custom(stated: Mapping[str, Any]) -> list[properties.Setting]:
    """Return the properties that the writing program added. NI's own have been applied."""
    own = re.compile(r"unit_string|wf_\w+|NI_(Scal|Number_Of_Scales|UnitDescription).*")
    return [(name, value) for name, value in stated.items() if not own.fullmatch(name)]


def _rates(channel: Channel, stated: Mapping[str, Any]) -> tuple[rates.Rate, ...]:
    """Return the rate of wf_increment; or else those in the channel's own properties, or in the inherited ones."""
    step = stated.get("wf_increment")
    if isinstance(step, int | float) and 0 < step != rates.LABVIEW_UNTIMED_STEP:
        step *= units.factor(str(stated.get("wf_xunit_string", "")), "time") or 1
        return (rates.from_binary_step(step, "its wf_increment"),)
    for owner in (stated, channel.inherited):
        found = []
        for caption, value in owner.items():
            name, unit = labels.split_label(caption)
            if quantity := properties.quantity_of(value):
                found.append(rates.stated(name, quantity[0], quantity[1] or unit, f"the property {caption}"))
        if any(found):
            return tuple(filter(None, found))
    return ()
