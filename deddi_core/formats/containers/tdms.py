"""NI TDMS files. npTDMS reads the values; the segments are followed here, since it keeps only the last properties."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager
from nptdms.scaling import get_scaling

from deddi_core.formats.containers.tdms_segments import Change, follow_segments
from deddi_core.formats.containers.tree import numbers_in, stand_in
from deddi_core.formats.limits import check_size


@dataclass(frozen=True, eq=False)
class Channel:
    group: str
    name: str
    values: np.ndarray
    properties: Mapping[str, Any]  # as they stand at the end of the file
    inherited: Mapping[str, Any]  # those of the file and of the group
    changes: Sequence[Change]  # in order; the first is at sample 0
    unknown_scales: Sequence[str] = ()  # its scale types, if npTDMS cannot apply one of them and so applies none


def load(path: Path, inspect: Callable[[Sequence[Channel]], None]) -> tuple[list[Channel], list[str]]:
    """Return the numeric channels, and any warnings. `inspect` sees the channels before their values are read."""
    # An open file, so that a stale .tdms_index beside it is not consulted.
    with path.open("rb") as file, _logged() as log:
        changes, interrupted = follow_segments(file, path.stat().st_size)
        file.seek(0)
        with TdmsFile.open(file) as tdms:
            found = [channel for group in tdms.groups() for channel in group.channels() if len(channel) > 1]
            check_size(sum(len(channel) * channel.dtype.itemsize for channel in found), "unpacked, it")
            outlines = {channel: _outline(channel, tdms, changes.get(channel.path, [])) for channel in found}
            inspect([outline for channel, outline in outlines.items() if channel.dtype.kind != "O"])
            loaded = [(outline, _values(channel, outline)) for channel, outline in outlines.items()]
        messages = dict.fromkeys(record.getMessage() for record in log)
    channels = [replace(outline, values=values) for outline, values in loaded if values is not None]
    if interrupted:
        return channels, ["Logging was interrupted, so the end of the recording may be missing."]
    return channels, [f"The TDMS library reports: {text}." for text in messages if "scale type" not in text]


@contextmanager
def _logged() -> Iterator[list[logging.LogRecord]]:
    """Yield a list that collects npTDMS's warnings, which it would print to the terminal."""
    handler = BufferingHandler(capacity=sys.maxsize)  # a full one would drop its records
    logger = logging.getLogger("nptdms")
    log_manager.set_level(logging.WARNING)
    log_manager.console_handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _outline(channel: TdmsChannel, tdms: TdmsFile, changes: Sequence[Change]) -> Channel:
    """Return a channel with its properties, and a stand-in for its values."""
    owners = (channel.properties, tdms[channel.group_name].properties, tdms.properties)
    values = stand_in([len(channel)], channel.dtype if channel.dtype.kind in "cM" else float)
    kept = [change for change in changes if change.sample < len(channel)]
    inherited = {**owners[2], **owners[1]}
    return Channel(
        channel.group_name, channel.name, values, channel.properties, inherited, kept, _unknown_scales(owners)
    )


def _unknown_scales(owners: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the scale types of the first of the channel, its group and the file that has any, if they are dropped."""
    for properties in owners:
        if types := [str(value) for name, value in properties.items() if name.endswith("]_Scale_Type")]:
            needed = properties.get("NI_Scaling_Status") != "scaled" and properties.get("NI_Number_Of_Scales") != 0
            return types if needed and get_scaling(properties, {}, {}) is None else []
    return []


def _values(channel: TdmsChannel, outline: Channel) -> np.ndarray | None:
    """Return the values, also of numbers that are stored as text; None for any other text, and for flags."""
    if outline.unknown_scales:
        raw = channel.read_data(scaled=False)
        return next(iter(raw.values())) if isinstance(raw, dict) else raw  # DAQmx data come by their scaler
    if channel.dtype.kind == "O":
        return numbers_in(list(channel[:]))
    return channel[:] if channel.dtype.kind in "iufcM" else None
