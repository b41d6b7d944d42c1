"""NI TDMS files, through npTDMS. Groups with the same channels are runs."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, timing, units
from deddi_core.formats.recording import Recording, Run, Screen, Trace, listed, spectra, truncated
from deddi_core.formats.runs import alike, end_to_end, side_by_side, with_time_found

LEAD_IN_BYTES = 28  # of a segment; its bytes 12 to 19 give the length of the rest
BIG_ENDIAN = 1 << 6  # in a segment's table of contents


def read(path: Path, screen: Screen) -> Recording:
    _check_whole(path)
    log_manager.set_level(logging.ERROR)  # it would print to the terminal what our messages say
    # An open file, so that a stale .tdms_index beside it is not consulted.
    with path.open("rb") as file, TdmsFile.open(file) as tdms:
        channels = [c for group in tdms.groups() for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufcM"]
        signals = [channel for channel in channels if not _is_spectrum(channel)]
        if not signals:
            if channels:
                raise spectra(listed([channel.name for channel in channels]))
            raise DeddiError("it holds no signals. Export the force and the responses as numeric channels.")
        groups = defaultdict(list)
        for channel in signals:
            groups[channel.group_name, len(channel), _rate(channel, tdms)].append(channel)
        for members in groups.values():
            screen([_described(channel) for channel in members])
        found = [_run(members, rate) for (*_, rate), members in groups.items()]
    runs, others = alike(side_by_side(found))
    screen(runs[0].traces)
    warnings = [f"Channels of another length or rate are left out: {listed(others)}."] if others else []
    skipped = [f"{channel.name} (a spectrum)" for channel in channels if _is_spectrum(channel)]
    return Recording(end_to_end(runs), tuple(warnings), (*skipped, *(f"{name} (another time base)" for name in others)))


def _check_whole(path: Path) -> None:
    """npTDMS reads what it can of an interrupted recording, so the segments are measured first."""
    size, at = path.stat().st_size, 0
    with path.open("rb") as file:
        while at < size:
            file.seek(at)
            lead_in = file.read(LEAD_IN_BYTES).ljust(LEAD_IN_BYTES, b"\0")
            at += LEAD_IN_BYTES + int.from_bytes(lead_in[12:20], "big" if lead_in[4] & BIG_ENDIAN else "little")
    if at > size:
        raise truncated("its last segment is incomplete, as when logging is interrupted")


def _is_spectrum(channel: TdmsChannel) -> bool:
    axis = Trace(str(channel.properties.get("wf_xname", "")), str(channel.properties.get("wf_xunit_string", "")))
    return channel.dtype.kind == "c" or axis.kind == "frequency"


def _rate(channel: TdmsChannel, tdms: TdmsFile) -> float | None:
    step = channel.properties.get("wf_increment")
    if isinstance(step, int | float) and 0 < step != timing.NO_TIMING:
        step *= units.factor(str(channel.properties.get("wf_xunit_string", "")), "time") or 1
        return timing.rate_from_step(step, step * 1e-7)[0]
    for owner in (channel, tdms[channel.group_name], tdms):
        for name, value in owner.properties.items():
            if labels.is_rate(name) and isinstance(value, int | float) and 0 < value < np.inf:
                return float(value)
    return None


def _described(channel: TdmsChannel) -> Trace:
    if channel.dtype.kind == "M":
        return Trace(channel.name, "s", declared="time")
    stated = (channel.properties.get(key) for key in ("unit_string", "NI_UnitDescription", "unit", "Unit"))
    return Trace(*labels.with_unit(channel.name, str(next(filter(None, stated), ""))))


def _run(channels: list[TdmsChannel], rate: float | None) -> Run:
    traces = []
    for channel in channels:
        values = channel[:]
        if values.dtype.kind == "M":
            values = (values - values[0]) / np.timedelta64(1, "s")
        traces.append(replace(_described(channel), samples=np.asarray(values, dtype=np.float64)))
    started = channels[0].properties.get("wf_start_time")
    dated = isinstance(started, np.datetime64) and started > np.datetime64("1971")
    return Run(with_time_found(traces), rate, recorded_at=f"{started.astype('datetime64[s]')}+00:00" if dated else "")
