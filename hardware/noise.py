"""Listening to a rig at rest, to propose a trigger level."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

from deddi_core.errors import Cancelled
from deddi_core.records import pulse
from hardware.arming import Arming
from hardware.settling import SLOWEST_SETTLING_S
from hardware.source import Source, SourceError
from hardware.trigger import Capture

PATIENCE_S = 3 * SLOWEST_SETTLING_S  # before measuring the noise is given up; a floor that sways delays the settling


@dataclass(frozen=True)
class Noise:
    force_rms: float  # in `unit`
    level: float  # proposed for the trigger
    unit: str


def measure_noise(source: Source, capture: Capture, cancel: threading.Event) -> Noise:
    """Return the force's noise and a trigger level, whatever the capture's own level is.

    The source is opened, read until it would arm, and closed again.
    """
    try:
        stream, seconds = source.open(), 0.0
        if stream.test_pattern:
            raise SourceError(
                "A device that is simulated in NI MAX sends a full-scale sine, and has no rest to measure."
            )
        run = replace(capture.run, level=None) if capture.run else None
        arming = Arming(stream, replace(capture, level=None, run=run))
        while seconds < PATIENCE_S and (block := source.read()):
            seconds += block.samples.shape[1] / stream.sample_rate
            if cancel.is_set():
                raise Cancelled
            if (trigger := arming.feed(block.samples, False)) and (quiet := arming.baseline.window) is not None:
                return Noise(pulse.baseline(quiet[0])[1], trigger.level, stream.drive_unit)
    finally:
        source.close()
    raise SourceError(
        f"The baseline did not settle in {PATIENCE_S:g} s: {arming.awaited}. "
        "Leave the rig at rest, and check the cable and the IEPE power."
    )
