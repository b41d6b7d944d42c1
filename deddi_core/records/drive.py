"""Telling a drive that lasts, such as a shaker's, from a hammer's blows."""

from __future__ import annotations

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.hit import Hit

LASTING_SHARE = 0.04  # of the record; an earthquake's strong part fills more, and a soft hammer's pulses less


def is_driven(hit: Hit) -> bool:
    return hit.force is not None and (hit.base or lasts(hit.force))


def lasts(drive: Array) -> bool:
    """Whether the drive's energy is spread over the record: 2/3 of it for a sine, 1/3 for noise."""
    squares = (drive - np.median(drive)) ** 2
    squares /= squares.max() or 1.0
    return bool(squares.sum() ** 2 > LASTING_SHARE * len(drive) * (squares @ squares))
