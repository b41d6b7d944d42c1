"""The node and direction of each drive and each sensor in a Universal File, by which a modal package places it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deddi_core.export.uff_datasets import Place, place
from deddi_core.records.dof import Dof
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Hit
from deddi_core.records.nodes import SPARE_BLOCK, node_numbers
from deddi_core.records.pulse import find_pulse

DERIVATIVES_TO_ACCELERATION = {"acceleration": 0, "velocity": 1, "displacement": 2}
# Of an acceleration with the pulse. F = m·a gives 1 for the struck mass, and its springs and noise take a little off.
STRUCK_CORRELATION = 0.95
UNSTRUCK_SHARE = 0.1  # of the struck mass's acceleration; the other masses hardly move while the hammer touches


class Places(NamedTuple):
    drive: Place
    sensors: tuple[Place, ...]


def places_of(records: Sequence[tuple[Dof, Sequence[Dof]]], struck: int | None = None) -> list[Places]:
    """Return the places of each record of one file, given its drive and its sensors as the channels state them.

    If no point is stated at all, the sensors are nodes 1, 2 and so on. Otherwise a sensor with no point counts from
    1001, so that it is not taken for a struck point in this file or the next. A drive with no point is at the sensor
    with the number `struck`, or else on a node of its own.
    """
    nodes = node_numbers(dof.point for drive, sensors in records for dof in (drive, *sensors))
    spare = max(len(sensors) for _, sensors in records) + 1
    before = SPARE_BLOCK if nodes else 0
    while set(nodes.values()).intersection(range(before + 1, before + spare + 1)):
        before += SPARE_BLOCK
    found = []
    for drive, sensors in records:
        measured = tuple(place(dof, nodes.get(dof.point, before + n)) for n, dof in enumerate(sensors, 1))
        if struck and struck <= len(measured) and not drive.point:
            sensor = measured[struck - 1]
            found.append(Places(place(drive, sensor.node) if drive.direction else sensor, measured))
        else:
            found.append(Places(place(drive, nodes.get(drive.point, before + spare)), measured))
    return found


def struck_sensor(hit: Hit) -> int | None:
    """Return the number of the sensor that follows the pulse while all others stand still, as a lumped mass does."""
    if hit.force is None or is_driven(hit) or not (pulse := find_pulse(hit.force)) or len(pulse.values) < 3:
        return None
    during = hit.responses[:, pulse.start : pulse.stop]
    for _ in range(DERIVATIVES_TO_ACCELERATION[hit.quantity]):
        during = np.gradient(during, axis=1)
    during = during - during.mean(axis=1, keepdims=True)
    force = pulse.values - pulse.values.mean()
    sizes = np.linalg.norm(during, axis=1)
    row = int(sizes.argmax())
    follows = abs(during[row] @ force) > STRUCK_CORRELATION * sizes[row] * np.linalg.norm(force)
    moves_alone = np.sum(sizes > UNSTRUCK_SHARE * sizes[row]) == 1
    return row + 1 if follows and moves_alone else None
