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
from deddi_core.models.linear import EIGENVALUE_ROUNDING
from deddi_core.models.model import Model
from deddi_core.models.simulation import FINE_PHASE, NO_TARGET, aligned, drive_of, first_state
from deddi_core.prediction.wells import DIFFERENCE_STEP, equilibrium_near
from deddi_core.signals import interpolation
from deddi_core.simd import LANES

# Kept of each period, which shows its peak to 0.12 %. Between two, the integrator takes what steps it needs.
ORBIT_SAMPLES = 64
# The share of the motion that is lost in each period. It centres a slider that never slips, which could rest anywhere.
CENTRING_LOSS = 1e-6
SUSPENSION_SHARE = 1e-4  # of the drive's squared frequency: a free part's springs change its motion by this share
ORBIT_ANGLES = 2 * np.pi * np.arange(ORBIT_SAMPLES) / ORBIT_SAMPLES  # rad, of the drive at each sample
FIRST_HARMONIC = 2 * np.exp(-1j * ORBIT_ANGLES) / ORBIT_SAMPLES  # a period's samples times this give their phasor


class Shot(NamedTuple):
    frequency: float  # Hz
    mismatch: Array  # the end less the start; NaN if the motion ran away
    history: Array  # (2, coordinates, samples): the displacements and the velocities
    monodromy: Array  # the slopes of the end by the start, if they were asked for


class Period:
    """One period of a model's motion, under a cosine of amplitude `level`, about the equilibrium at `rest`.

    A point is a state, then the logarithm of the frequency, and then perhaps a damping ratio to be taken away.
    """

    def __init__(self, model: Model, level: float, rest: Array) -> None:
        self.model, self.level, self.rest = model, level, rest
        self.layout = lay_out(model, np.inf, {})
        system, count = self.layout.system, model.coordinates
        self._drives: dict[int, tables.Drive] = {}
        # Where the integrator's work array holds each entry of a state.
        own = tables.ROWS * np.arange(count)
        internal = system.terms["row"][system.terms["kind"] != tables.NO_STATE] + tables.Z
        self.rows = np.concatenate([own + tables.Q, own + tables.P, internal]).astype(int)
        self.size = len(self.rows)
        self.sliders = np.isin(self.rows, [row for row, _ in self.layout.sliders])
        # From a state to the integrator's own coordinates, and back.
        self.inward, self.outward = np.eye(self.size), np.eye(self.size)
        for block in (slice(count), slice(count, 2 * count)):
            self.inward[block, block], self.outward[block, block] = self.layout.inverse, system.basis
        self.resting_state = self.outward @ first_state(self.layout, np.append(rest, 0 * rest), LANES)[self.rows, 0]
        self._highest = float(system.frequencies.max())
        # Across a kink the slopes are only right to first order in the step.
        self._phase = FINE_PHASE / 4 if system.terms["kinked"].any() else FINE_PHASE
        if level:  # soft springs, which hold a part that is joined to no ground: its mean position would be open
            loose = own[system.frequencies <= EIGENVALUE_ROUNDING * self._highest]
            self._added = np.array([(0, row + tables.A, row + tables.Q, 0.0) for row in loose], tables.SEED)
        else:  # the negative damping that keeps a free motion going
            self._added = np.array([(0, row + tables.A, row + tables.P, 0.0) for row in own], tables.SEED)
        # Work arrays: for the motion alone, and with a sensitivity to each entry of the state.
        self._narrow, self._wide = (aligned(self.layout.rows, LANES * (n // LANES + 1)) for n in (0, self.size))
        self._scratch = np.zeros((count + 1, interpolation.DEGREE + 1))

    def of_other(self, model: Model) -> Period:
        """Return the same period for a slightly different model."""
        return Period(model, self.level, equilibrium_near(model, self.rest))

    def shoot(self, point: Array, sensitive: bool = False) -> Shot:
        """Return one period of the motion from this point; if `sensitive`, with its monodromy matrix."""
        system, size = self.layout.system, self.size
        # A failing search may give NaN, or a logarithm that would overflow. No real frequency comes near to e³⁰.
        log_frequency = point[size] if abs(point[size]) < 30 else 0.0
        frequency = float(np.exp(log_frequency))
        if len(self._added):
            omega = 2 * np.pi * frequency
            self._added["weight"] = -SUSPENSION_SHARE * omega**2 if self.level else 2 * omega * point[size + 1]
            system = system._replace(linear=np.concatenate([system.linear, self._added]))
        # Far below the modes, a sample would need more steps than the integrator allows: so it is given more samples.
        turn = self._highest / (ORBIT_SAMPLES * frequency)  # rad of the highest mode, in one of our samples
        finer = min(1 + int(turn), ORBIT_SAMPLES)
        samples = finer * ORBIT_SAMPLES
        history = np.empty((3, self.model.coordinates, samples))
        work = self._wide if sensitive else self._narrow
        work[:] = 0.0
        work[self.rows, 0] = self.inward @ point[:size]
        if sensitive:
            work[self.rows, 1 : size + 1] = self.inward
        system = system._replace(least_steps=min(1 + int(turn / finer), tables.MAX_SUBSTEPS))  # a radian to a step
        arguments = work, self.layout.registers, self._scratch, sensitive, samples, 1 / (samples * frequency)
        reached = integrator.march(system, self._drive(samples), NO_TARGET, *arguments, self._phase, history)
        if reached < samples:  # the motion ran away
            work[:], history[:] = np.nan, np.nan
        end = self.outward @ work[self.rows, 0]
        mismatch = end - CENTRING_LOSS * (end - self.resting_state) - point[:size]
        monodromy = np.zeros((size, 0))
        if sensitive:
            monodromy = (1 - CENTRING_LOSS) * self.outward @ work[self.rows, 1 : size + 1]
        return Shot(frequency, mismatch, system.basis @ history[:2, :, ::finer], monodromy)

    def slopes(self, point: Array, shot: Shot) -> Array:
        """Return the slopes of a sensitive shot's mismatch, by each entry of its point."""
        columns = [shot.monodromy - np.eye(self.size)]
        for unit in np.eye(len(point))[self.size :]:  # the frequency's logarithm, and any damping ratio
            change = self.shoot(point + DIFFERENCE_STEP * unit).mismatch - shot.mismatch
            columns.append(change * self.moving(shot) / DIFFERENCE_STEP)
        return np.column_stack(columns)

    def moving(self, shot: Shot) -> Array:
        """Return 0 for each slider that sticks throughout a sensitive shot, and 1 for every other entry of the state.

        Only the centring loss holds such a slider, so the slightest slip in a nearby motion would throw it far.
        """
        remembers_start = np.diag(shot.monodromy) > 0.5  # the slope is about 1 if it sticks, and 0 once it has slipped
        return np.where(self.sliders & remembers_start, 0.0, 1.0)

    def energy(self, shot: Shot) -> float:
        """Return the largest kinetic energy, between the samples too."""
        kinetic = 0.5 * np.dot(self.model.masses, shot.history[1] ** 2)
        top = int(kinetic.argmax())
        before = kinetic[top - 1]
        peak = kinetic[top]
        after = kinetic[(top + 1) % ORBIT_SAMPLES]
        curvature = 2 * peak - before - after
        if not curvature:
            return float(peak)
        return float(peak + (after - before) ** 2 / (8 * curvature))  # the top of the parabola through the three

    def metric(self, shot: Shot) -> Array:
        """Return the matrix that turns a change of state into shares of this motion's size about its mean.

        Internal states do not count.
        """
        count = self.model.coordinates
        omegas = np.maximum(self.layout.system.frequencies, 2 * np.pi * shot.frequency)
        weighted = np.concatenate([omegas, np.ones(count)])[:, None] * self.inward[: 2 * count]
        motion = shot.history.reshape(2 * count, -1)
        size = np.linalg.norm(weighted[:, : 2 * count] @ (motion - motion.mean(1)[:, None])) / np.sqrt(ORBIT_SAMPLES)
        return weighted / (size or 1.0)

    def _drive(self, samples: int) -> tables.Drive:
        if samples not in self._drives:
            angles = 2 * np.pi * np.arange(1 - interpolation.REACH, samples + interpolation.REACH) / samples
            drive = self.level * np.cos(angles)
            self._drives[samples] = drive_of(self.layout, drive, self.model.drive_vector(), self._wide.shape[1])
        return self._drives[samples]
