"""NI TDMS files. npTDMS reads the values; the segments are followed here, since it keeps only the last properties."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager

from deddi_core.formats.containers.tdms_segments import Change, follow_segments
from deddi_core.formats.containers.tree import stand_in
from deddi_core.formats.limits import check_size


@dataclass(frozen=True, eq=False)
class Channel:
    group: str
    name: str
    values: np.ndarray
    properties: Mapping[str, Any]  # as they stand at the end of the file
    inherited: Mapping[str, Any]  # those of the file and of the group
    changes: Sequence[Change]  # in order; the first is at sample 0


def load(path: Path, inspect: Callable[[Sequence[Channel]], None]) -> tuple[list[Channel], bool]:
    """The numeric channels, and whether logging was interrupted. `inspect` sees them before their values are read."""
    log_manager.set_level(logging.ERROR)  # it would print to the terminal what our messages say
    # An open file, so that a stale .tdms_index beside it is not consulted.
    with path.open("rb") as file:
        changes, interrupted = follow_segments(file, path.stat().st_size)
        file.seek(0)
        with TdmsFile.open(file) as tdms:
            found = [c for group in tdms.groups() for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufcM"]
            check_size(sum(len(channel) * channel.dtype.itemsize for channel in found), "unpacked, it")
            outlines = [_outline(channel, tdms, changes.get(channel.path, [])) for channel in found]
            inspect(outlines)
            return [replace(one, values=channel[:]) for one, channel in zip(outlines, found, strict=True)], interrupted


def _outline(channel: TdmsChannel, tdms: TdmsFile, changes: Sequence[Change]) -> Channel:
    inherited = {**tdms.properties, **tdms[channel.group_name].properties}
    values = stand_in([len(channel)], channel.dtype)
    kept = [change for change in changes if change.sample < len(channel)]
    return Channel(channel.group_name, channel.name, values, channel.properties, inherited, kept)
