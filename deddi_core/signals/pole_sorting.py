"""Which poles are the structure's modes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from deddi_core.signals.poles import Pole, shares

FAINT = 0.003  # of a sensor's largest displacement; a lumped model has no use for a mode under it
CLEAR = 0.03  # of a sensor's largest velocity; a weaker pole must earn its place later
OVERTONE_SHARE, OVERTONE_WITHIN = 0.15, 0.06  # a harmonic is this much weaker than its source, and this near its place
EXACTLY = 0.005
FLEETING = 0.1  # a damping ratio; a higher pole that is gone so soon may be the blow itself
DRIFT = 0.35  # of its frequency, that a mode may drift within its opening
# Motion of the mounting hardly shows as acceleration, and is either weak, or heavily damped and far under the modes.
MOUNTING_ACCELERATION, MOUNTING_DAMPING, MOUNTING_VELOCITY = 0.015, 0.04, 0.1
SOFT = 0.1  # of the lowest mode's frequency, which is what modal testers ask of a suspension


def structural(poles: Sequence[Pole]) -> list[Pole]:
    """Without the slow motion of the mounting."""
    velocity, acceleration = shares(tuple(poles)), shares(tuple(poles), 2)
    for n, pole in enumerate(poles):
        loose = pole.damping_ratio > MOUNTING_DAMPING or velocity[n] < MOUNTING_VELOCITY
        if velocity[n] >= CLEAR and not (acceleration[n] < MOUNTING_ACCELERATION and loose):
            near = [
                k for k in range(n) if velocity[k] >= MOUNTING_VELOCITY and poles[k].frequency > SOFT * pole.frequency
            ]
            return list(poles[min([n, *near]) :])
    return list(poles)


def clear_modes(poles: Sequence[Pole]) -> list[Pole]:
    """Those that are neither faint, nor a harmonic or sideband of stronger ones, nor a stronger one's drift."""
    kept: dict[Pole, float] = {}
    for share, pole in sorted(zip(shares(tuple(poles)), poles, strict=True), key=lambda pair: -pair[1].strength):
        sources = [other.frequency for other, size in kept.items() if share < OVERTONE_SHARE * size]
        tones = [abs(a + k * b) for a, b in product(sources, sources) for k in (-2, 2)] + [2 * a for a in sources]
        overtone = any(abs(pole.frequency - tone) < OVERTONE_WITHIN * tone for tone in tones)
        drift = any(pole.is_split_from(other, DRIFT) for other in kept)
        fleeting = pole.damping_ratio > FLEETING and pole.frequency > 1.5 * min((k.frequency for k in kept), default=0)
        if not kept or (share >= CLEAR and not (overtone or drift or fleeting)):
            kept[pole] = share
    return sorted(kept, key=lambda pole: pole.frequency)


def is_combination(pole: Pole, poles: Sequence[Pole]) -> bool:
    """Whether it lies exactly on a low harmonic, sum or difference of the strongest others."""
    strong = [p.frequency for p in sorted(poles, key=lambda p: -p.strength)[:3] if p.strength > pole.strength]
    tones = [abs(j * a + k * b) for a, b in product(strong, strong) for j in (1, 2) for k in (-2, -1, 1, 2)]
    return any(abs(tone / pole.frequency - 1) < EXACTLY for tone in tones)


def largest(modes: Sequence[Pole], count: int, least: float = FAINT) -> list[Pole]:
    """At most so many, of those that move the sensors most, rising."""
    sizes = shares(tuple(modes), 0)
    return [modes[n] for n in sorted(np.argsort(-sizes)[:count]) if sizes[n] >= least]
