"""The clock of a source that is not a device."""

from __future__ import annotations

import math
import time

from deddi_core.errors import DeddiError
from hardware.source import BLOCK_S

LONGEST_BLOCK_S = 0.5  # of signal in a fast stream's block; a longer one would make the display leap, and a stop wait
LONGEST_LAG_S = 0.5  # by the clock; after a longer hold-up it starts afresh, and does not rush to catch up


def parse_speed(text: str) -> float:
    """Return a `--speed` value as a multiple of real time; "max" is infinity."""
    try:
        speed = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise DeddiError(f"The speed is {text!r}. Give a positive multiple of real time, or max.")
    return speed


class Pace:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._due = -math.inf

    def block_size(self, rate: float) -> int:
        return max(1, round(rate * min(BLOCK_S * self._speed, LONGEST_BLOCK_S)))

    def wait(self, seconds: float) -> None:
        """Return when that many more seconds of signal are due."""
        now = time.monotonic()
        if now - self._due > LONGEST_LAG_S:
            self._due = now
        self._due += seconds / self._speed
        time.sleep(max(0.0, self._due - now))
