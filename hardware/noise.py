"""Listening to a rig at rest, to propose a trigger level."""

from __future__ import annotations

import threading
from dataclasses import dataclass

from deddi_core.errors import Cancelled
from deddi_core.records import pulse
from hardware.settling import Baseline
from hardware.source import Source, SourceError
from hardware.trigger import proposed_level

PATIENCE_S = 40.0  # the slowest usual input, with a 0.1 Hz corner, settles in about 20 s


@dataclass(frozen=True)
class Noise:
    force_rms: float  # N
    level: float  # N, proposed for the trigger


def measure_noise(source: Source, cancel: threading.Event) -> Noise:
    """Open the source, wait until its baseline has settled, and close it again."""
    try:
        stream = source.open()
        baseline = Baseline(stream)
        while baseline.seconds < PATIENCE_S and (block := source.read()):
            if cancel.is_set():
                raise Cancelled
            if (quiet := baseline.feed(block.samples)) is not None:
                _, rms = pulse.baseline(quiet[0])
                return Noise(rms, proposed_level(quiet[0], stream.channels[0].full_scale))
    finally:
        source.close()
    raise SourceError(
        f"The baseline of {' and '.join(baseline.drifting)} did not settle in {PATIENCE_S:g} s. "
        "Leave the rig at rest, and check the cable and the IEPE power."
    )
