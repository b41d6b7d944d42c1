"""The twin's true motion, by an integrator that shares nothing with the analysis that it tests. It loads Numba."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deddi_core.arrays import Array
from deddi_core.compiled import kernel
from hardware.source import SourceError
from hardware.twin.excitation import Excitation
from hardware.twin.structures import Structure

LEAST_STEPS_PER_SAMPLE = 4  # in the integration of a hit, so that its pulse does not alias before the filter
LEAST_INTEGRATION_HZ = 16384.0  # 16 steps in the hammer's pulse, and 37 in the beam's fastest cycle
ANTI_ALIAS_REACH = 10  # samples on either side, as in SciPy's `resample_poly`, whose Kaiser window it has too


def struck(structure: Structure, impact: Excitation, rate: float, seconds: float, lead: float) -> Array:
    """Return the true force and accelerations behind an anti-alias filter, for a strike `lead` seconds in."""
    steps = max(LEAST_STEPS_PER_SAMPLE, math.ceil(LEAST_INTEGRATION_HZ / rate))  # to a sample
    count = round(seconds * rate)
    signals, _ = _respond(structure, impact, -lead, steps * rate, steps * (count + ANTI_ALIAS_REACH), None)
    # A windowed sinc by hand, since importing scipy.signal would delay the first answer by a fifth.
    reach = ANTI_ALIAS_REACH * steps
    taps = np.sinc(np.arange(-reach, reach + 1) / steps) * np.kaiser(2 * reach + 1, 5.0)
    windows = sliding_window_view(np.pad(signals, ((0, 0), (reach, 0))), len(taps), axis=1)
    return np.einsum("cnk,k->cn", windows[:, ::steps], taps / taps.sum())


def shaken(
    structure: Structure, shake: Excitation, rate: float, first: int, count: int, state: Array | None
) -> tuple[Array, Array]:
    """Return the true force and accelerations from sample `first` on, and the state to go on from."""
    steps = math.ceil(LEAST_INTEGRATION_HZ / rate)
    signals, state = _respond(structure, shake, first / rate, steps * rate, steps * count, state)
    return signals[:, ::steps], state


def _respond(
    structure: Structure, excitation: Excitation, start: float, rate: float, count: int, state: Array | None
) -> tuple[Array, Array]:
    """Return the force and the accelerations at `count` steps from the time `start` on, and the state after them."""
    size = len(structure.mass)
    inverse = np.linalg.inv(structure.mass)
    force = excitation.force(start + np.arange(2 * count + 1) / (2 * rate))
    state = np.zeros(2 * size) if state is None else state.copy()
    accelerations = np.empty((count, size))
    _runge_kutta(
        -inverse @ np.hstack([structure.stiffness, structure.damping]),
        -structure.cubic * inverse @ structure.cubic_direction,
        np.ascontiguousarray(structure.cubic_direction),
        inverse @ structure.at(excitation.point),
        force,
        1 / rate,
        state,
        np.zeros((5, 2 * size)),  # the four stages' slopes, and the trial state
        accelerations,
    )
    if not np.isfinite(state).all():
        raise SourceError(f"The twin's simulation diverged at {excitation.peak:g} N. Reconnect, and use less force.")
    return np.vstack([force[:-1:2], np.array([*structure.sensors.values()]) @ accelerations.T]), state


@kernel
def _runge_kutta(
    linear: Array,
    cubic: Array,
    cubic_direction: Array,
    drive: Array,
    force: Array,
    step: float,
    state: Array,
    work: Array,
    out: Array,
) -> None:
    """Integrate q̈ = linear [q, q̇] + cubic (cubic_direction·q)³ + drive u. `force` is given at every half step."""
    size, trial = len(drive), work[4]
    for n in range(len(out)):
        for stage in range(4):
            halves = (0, 1, 1, 2)[stage]  # half steps, by which each stage looks ahead
            for i in range(2 * size):
                trial[i] = state[i] + halves * step / 2 * work[max(stage - 1, 0), i]
            relative = 0.0
            for i in range(size):
                relative += cubic_direction[i] * trial[i]
            for i in range(size):
                acceleration = cubic[i] * relative**3 + drive[i] * force[2 * n + halves]
                for j in range(2 * size):
                    acceleration += linear[i, j] * trial[j]
                work[stage, i], work[stage, size + i] = trial[size + i], acceleration
        for i in range(size):
            out[n, i] = work[0, size + i]
        for i in range(2 * size):
            state[i] += step / 6 * (work[0, i] + 2 * work[1, i] + 2 * work[2, i] + work[3, i])
