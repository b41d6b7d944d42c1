"""The node of the drive in a Universal File, by which a modal package places it. Sensors are nodes 1, 2 and so on."""

from __future__ import annotations

import re
import zlib

import numpy as np

from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.records.pulse import find_pulse

NAMED_NODES = range(10000, 100000)
ORDERS = {"acceleration": 0, "velocity": 1, "displacement": 2}
LIKENESS = 0.95  # correlation of the struck mass's acceleration with the pulse
OTHERS_SHARE = 0.1  # of its acceleration; the other masses hardly stir while the hammer touches


def drive_node(hit: Hit, force_dof: int | None = None) -> int:
    """A sensor's node where the drive is known to act there, and otherwise a node of its own."""
    if hit.base:
        return hit.dofs + 1
    if numbered := re.fullmatch(r"\D*0*([1-9]\d{0,8})\D*", hit.point, re.ASCII):
        return int(numbered[1])
    if hit.point:  # the same in every file
        return NAMED_NODES[zlib.crc32(hit.point.encode("utf-8", "replace")) % len(NAMED_NODES)]
    return force_dof or _struck_alone(hit) or hit.dofs + 1


def _struck_alone(hit: Hit) -> int | None:
    """The DOF that follows the pulse while all the others stand still, as a lumped mass does."""
    if hit.force is None or is_driven(hit) or not (pulse := find_pulse(hit.force)) or len(pulse.values) < 3:
        return None
    during = hit.responses[:, pulse.start : pulse.stop]
    for _ in range(ORDERS[hit.quantity]):
        during = np.gradient(during, axis=1)
    during, force = during - during.mean(1, keepdims=True), pulse.values - pulse.values.mean()
    sizes = np.linalg.norm(during, axis=1)
    row = int(sizes.argmax())
    follows = abs(during[row] @ force) > LIKENESS * sizes[row] * np.linalg.norm(force)
    return row + 1 if follows and np.sum(sizes > OTHERS_SHARE * sizes[row]) == 1 else None
