"""What a device notices about its own inputs: overloads, and broken or shorted sensor cables."""

from __future__ import annotations

from typing import Any

from nidaqmx.errors import DaqError

from hardware.ni.faults import ask
from hardware.ni.wiring import Wiring
from hardware.source import SourceError

OVERLOAD = "overloaded_chans"
CABLE_FAULTS = {"open_current_loop_chans": "is not connected", "overcurrent_chans": "is short-circuited"}
MEANINGS = {
    OVERLOAD: "overloads",
    "open_current_loop_chans": "broken sensor cables",
    "overcurrent_chans": "short-circuited sensor cables",
}
# A sensor looks shorted until IEPE power has charged it, which takes up to about this long.
IEPE_POWER_UP_S = 3.0


class Flags:
    def __init__(self, in_stream: Any, wiring: Wiring) -> None:
        """Call on a running task."""
        self._in_stream = in_stream
        self._wires = {wire.terminal.lower(): wire for wire in wiring.wires}
        self._faulty_since: float | None = None
        self._overloads: dict[int, int] = {}  # by row: the samples still to be read that an overload may lie in
        self.supported: list[str] = []
        self.notices: list[str] = []  # of flags that the device may have, but that could not be read
        self._probe(OVERLOAD, wiring.label)
        # Cable faults are found by the IEPE current. With that off, asking for them is an error.
        if any(wire.input.sensor.iepe for wire in wiring.wires):
            for flag in CABLE_FAULTS:
                self._probe(flag, wiring.label)

    def _probe(self, flag: str, device: str) -> None:
        """Note whether the flag can be read. If the device itself has failed, the first read of samples says so."""
        try:
            if ask(self._in_stream, f"{flag}_exist", None) is not None:
                self.supported.append(flag)
        except DaqError as error:
            self.notices.append(
                f"The {device} does not report {MEANINGS[flag]} (NI-DAQmx error {error.error_code}). "
                "Each hit's own checks still look for them."
            )

    def overloaded(self, count: int) -> tuple[int, ...]:
        """Return the rows that may have been overloaded in the `count` samples just read.

        The flag speaks of all that the device has sampled, which is ahead of what has been read by the backlog. So it
        is held until that has been read, and one block more for what is still in the device's filter and on the bus.
        """
        if raised := self._raised(OVERLOAD):
            reach = 2 * count + self._in_stream.avail_samp_per_chan
            self._overloads |= {self._wires[name].row: reach for name in raised}
        rows = tuple(sorted(self._overloads))
        self._overloads = {row: left - count for row, left in self._overloads.items() if left > count}
        return rows

    def dropout(self, elapsed: float) -> str:
        """Return a message if a sensor has just lost contact, `elapsed` seconds in. Raise if it stays so."""
        faults = [
            f"The sensor on {self._wires[name].label} {state}."
            for flag, state in CABLE_FAULTS.items()
            for name in self._raised(flag)
            if self._wires[name].input.sensor.iepe
        ]
        if not faults:
            self._faulty_since = None
            return ""
        message = f"{' '.join(faults)} Check its cable and tighten both connectors"
        if self._faulty_since is None:
            self._faulty_since = elapsed
            return f"{message}." if elapsed > IEPE_POWER_UP_S else ""
        if elapsed - self._faulty_since > IEPE_POWER_UP_S:
            raise SourceError(f"{message}, then connect again.")
        return ""

    def _raised(self, flag: str) -> list[str]:
        """Return the terminals for which this flag is raised."""
        # The driver lists the channels only after the flag itself was read, which also clears it.
        if flag in self.supported and getattr(self._in_stream, f"{flag}_exist"):
            return [name.lower() for name in getattr(self._in_stream, flag) if name.lower() in self._wires]
        return []
