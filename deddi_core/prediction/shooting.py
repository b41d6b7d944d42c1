"""Periodic motion by shooting: one period is integrated, and must end in the state that it began with.

So every law is treated as the simulator treats it, no harmonic is left out, and the slopes of the end by the start tell
the stability. A state holds the coordinates' displacements, their velocities, and then the internal states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.models import integrator, tables
from deddi_core.models.layout import lay_out
from deddi_core.models.model import Model
from deddi_core.models.simulation import FINE_PHASE, NO_TARGET, aligned, drive_of
from deddi_core.signals import interpolation
from deddi_core.simd import LANES

SAMPLES = 64  # per period; the integrator takes as many steps within each as the motion needs
# The share of the state that is lost in each period. It centres a slider that never slips, which could rest anywhere.
LEAK = 1e-6
KINKED_PHASE = FINE_PHASE / 4  # across a kink the slopes are only right to first order in the step
WILDEST = 30.0  # the logarithm of a frequency, which a failing search must not overflow
NUDGE = 1e-5  # of a setting, for the slope by it
_ANGLES = 2 * np.pi * np.arange(1 - interpolation.REACH, SAMPLES + interpolation.REACH) / SAMPLES
FIRST_HARMONIC = 2 * np.exp(-2j * np.pi * np.arange(SAMPLES) / SAMPLES) / SAMPLES


class Shot(NamedTuple):
    frequency: float  # Hz
    miss: Array  # the end less the start; NaN if the motion ran away
    history: Array  # (2, coordinates, samples): the displacements and the velocities
    monodromy: Array  # the slopes of the end by the start, if they were asked for


class Period:
    """One period of a model's motion, under a cosine of amplitude `level`.

    A point is a state, then the logarithm of the frequency, and then perhaps a damping ratio to be taken away.
    """

    def __init__(self, model: Model, level: float) -> None:
        self.model, self.layout = model, lay_out(model, np.inf, {})
        system, count = self.layout.system, model.coordinates
        widest = LANES * ((2 * count + len(system.terms)) // LANES + 1)
        self.drive = drive_of(self.layout, level * np.cos(_ANGLES), model.drive_vector(), widest)
        own = tables.ROWS * np.arange(count)
        internal = system.terms["row"][system.terms["kind"] != tables.NO_STATE] + tables.Z
        self.rows = np.concatenate([own + tables.Q, own + tables.P, internal]).astype(int)
        self.size = len(self.rows)
        self.sliders = np.isin(self.rows, [row for row, _ in self.layout.sliders])
        self.inward, self.outward = np.eye(self.size), np.eye(self.size)
        for block in (slice(count), slice(count, 2 * count)):
            self.inward[block, block], self.outward[block, block] = self.layout.inverse, system.basis
        self._phase = KINKED_PHASE if system.terms["kinked"].any() else FINE_PHASE
        self._feeds = np.zeros(count * (not level), tables.SEED)
        self._feeds["row"], self._feeds["source"] = (
            own[: len(self._feeds)] + tables.A,
            own[: len(self._feeds)] + tables.P,
        )
        self._narrow, self._wide = (aligned(self.layout.rows, LANES * (n // LANES + 1)) for n in (0, self.size))
        self._scratch = np.zeros((count + 1, interpolation.DEGREE + 1))

    def shoot(self, point: Array, sensitive: bool = False) -> Shot:
        system, size = self.layout.system, self.size
        frequency = float(np.exp(np.clip(np.nan_to_num(point[size]), -WILDEST, WILDEST)))
        if len(self._feeds):
            self._feeds["weight"] = 4 * np.pi * frequency * point[size + 1]
            system = system._replace(linear=np.concatenate([system.linear, self._feeds]))
        step = 1 / (SAMPLES * frequency)
        least = min(1 + int(system.frequencies.max() * step), tables.MAX_SUBSTEPS)  # a radian of the top mode to a step
        work, history = self._wide if sensitive else self._narrow, np.empty((3, self.model.coordinates, SAMPLES))
        work[:] = 0.0
        work[self.rows, 0] = self.inward @ point[:size]
        if sensitive:
            work[self.rows, 1 : size + 1] = self.inward
        arguments = work, self.layout.registers, self._scratch, sensitive, SAMPLES, step, self._phase, history
        if integrator.march(system._replace(least_steps=least), self.drive, NO_TARGET, *arguments) < SAMPLES:
            work[:], history[:] = np.nan, np.nan
        end = (1 - LEAK) * self.outward @ work[self.rows, : 1 + size * sensitive]
        return Shot(frequency, end[:, 0] - point[:size], system.basis @ history[:2], end[:, 1:])

    def slopes(self, point: Array, shot: Shot) -> Array:
        """Of a sensitive shot's miss, by each entry of its point."""
        nudged = (self.shoot(point + NUDGE * unit).miss for unit in np.eye(len(point))[self.size :])
        by_settings = ((miss - shot.miss) * self.moving(shot) / NUDGE for miss in nudged)
        return np.column_stack([shot.monodromy - np.eye(self.size), *by_settings])

    def moving(self, shot: Shot) -> Array:
        """0 for each slider that sticks throughout a sensitive shot, and 1 for every other entry of the state.

        Only the leak holds such a slider in place, so the slightest slip in a nearby motion would throw it far.
        """
        return np.where(self.sliders * (np.diag(shot.monodromy) > 0.5), 0.0, 1.0)

    def energy(self, shot: Shot) -> float:
        """The largest kinetic energy, between the samples too."""
        kinetic = 0.5 * np.dot(self.model.masses, shot.history[1] ** 2)
        top = int(kinetic.argmax())
        before, peak, after = kinetic[top - 1], kinetic[top], kinetic[(top + 1) % SAMPLES]
        return float(peak + (after - before) ** 2 / (8 * (2 * peak - before - after) or np.inf))

    def ruler(self, shot: Shot) -> Array:
        """The matrix that turns a change of state into shares of this motion's size. Internal states do not count."""
        count = self.model.coordinates
        paces = np.maximum(self.layout.system.frequencies, 2 * np.pi * shot.frequency)
        weighed = np.concatenate([paces, np.ones(count)])[:, None] * self.inward[: 2 * count]
        size = np.linalg.norm(weighed[:, : 2 * count] @ shot.history.reshape(2 * count, -1)) / np.sqrt(SAMPLES)
        return weighed / (size or 1.0)
