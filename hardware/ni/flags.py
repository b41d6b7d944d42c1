"""What a device notices about its own inputs: overloads, and broken or shorted sensor cables."""

from __future__ import annotations

from typing import Any

from nidaqmx.errors import DaqError

from hardware.ni.wiring import Wiring
from hardware.source import SourceError

OVERLOAD = "overloaded_chans"
CABLE_FAULTS = {"open_current_loop_chans": "is not connected", "overcurrent_chans": "is short-circuited"}
# A sensor looks shorted until IEPE power has charged it, which takes up to about this long.
POWER_UP_S = 3.0


class Flags:
    def __init__(self, in_stream: Any, wiring: Wiring) -> None:
        """Call on a running task."""
        self._in_stream = in_stream
        self._wires = {wire.terminal.lower(): wire for wire in wiring.wires}
        self._faulty_since: float | None = None
        self.supported = [flag for flag in (OVERLOAD, *CABLE_FAULTS) if self._answers(flag)]

    def overloaded(self) -> tuple[int, ...]:
        """The stream's rows that were overloaded since the last call."""
        return tuple(sorted(self._wires[name].row for name in self._raised(OVERLOAD)))

    def dropout(self, elapsed: float) -> str:
        """A message when a sensor loses contact, `elapsed` seconds into the stream; `SourceError` if it stays so."""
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
            return f"{message}." if elapsed > POWER_UP_S else ""
        if elapsed - self._faulty_since > POWER_UP_S:
            raise SourceError(f"{message}, then connect again.")
        return ""

    def _answers(self, flag: str) -> bool:
        try:
            getattr(self._in_stream, f"{flag}_exist")
        except DaqError:
            return False
        return True

    def _raised(self, flag: str) -> list[str]:
        # The driver lists the channels only after the flag itself was read, which also clears it.
        if flag in self.supported and getattr(self._in_stream, f"{flag}_exist"):
            return [name.lower() for name in getattr(self._in_stream, flag) if name.lower() in self._wires]
        return []
