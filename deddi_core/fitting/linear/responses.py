"""The exact response of linear modes to a sampled drive.

A mode with the pole λ has one complex coordinate, η̇ = λη + u. Its displacement is q = Im(η)/Im(λ), and its velocity is
Im(λη)/Im(λ). Whatever a sensor reads of the mode is therefore Im(γη), for some complex γ.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import kernel
from deddi_core.records.observation import Observation
from deddi_core.signals import interpolation
from deddi_core.signals.spectra import Spectrum

QUADRATURE_NODES = 12  # per sample; exact to rounding, even for a mode that turns a whole cycle in it
CACHED_SAMPLES = 512  # in a block; so many of every signal fit in the processor's cache, however long the record is
FLUSHED_TO_ZERO = 1e-60  # in a state's own unit; a smaller one is set to zero, since the smallest floats are very slow


def readings(poles: Spectrum, order: int) -> tuple[Spectrum, Spectrum]:
    """Return the γ of a real shape of 1, and of a quadrature shape of 1, as `Equations.output_matrices` defines them.

    They are of the displacement if `order` is 0, and otherwise of the velocity, as an `Observation` holds it.
    """
    displacement, velocity = 1 / poles.imag + 0j, poles / poles.imag
    if order == 0:
        return displacement, velocity / np.abs(poles)
    return velocity, -np.abs(poles) * displacement


def signals(poles: Spectrum, observation: Observation, forced: bool, order: int) -> Array:
    """Return what a shape of 1 reads of each mode, and then what a quadrature shape of 1 does: (2 × modes, samples).

    If `forced`, the modes start from rest under the record's drive. Otherwise they ring freely from η = 1.
    """
    return np.vstack(list(_blocks(poles, observation, forced, order, False, False))).T


def filtered_blocks(poles: Spectrum, observation: Observation, forced: bool, with_slopes: bool) -> Iterator[Array]:
    """Yield `signals` through the observation's filters, a block at a time: (samples, signals).

    `with_slopes` adds each mode's Im ∂η/∂λ, and then its Re ∂η/∂λ.
    """
    for block in _blocks(poles, observation, forced, observation.order, with_slopes, True):
        yield block[:: observation.thinning]


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    one, pair = np.ones(1), np.ones((2, 1))
    _advance(one, one, pair, pair, 1.0, np.zeros((1, 2)), np.zeros((4, 1)), np.zeros((1, 2)))
    _filter_columns(np.zeros((1, 6)), np.zeros(2), np.zeros((1, 2, 2)), np.zeros((1, 2)))


def _blocks(
    poles: Spectrum, observation: Observation, forced: bool, order: int, with_slopes: bool, filtered: bool
) -> Iterator[Array]:
    """Yield the modes' signals a block at a time, as (samples, signals)."""
    count, interval = len(poles), 1 / observation.rate
    turns = np.exp(poles * interval)
    gammas = np.array(readings(poles, order))
    duhamel = _duhamel_weights(poles, interval)
    # Row n holds the drive's samples about the interval that follows sample n.
    neighbours = np.lib.stride_tricks.sliding_window_view(observation.drive, len(duhamel))
    state = np.zeros((4, count))  # η and ∂η/∂λ, each as its real and its imaginary part
    state[0] = 0.0 if forced else 1.0
    width, sections = (4 if with_slopes else 2) * count, np.array(observation.sections[1:])
    memory, first = np.zeros((len(sections), 2, width)), None
    length = CACHED_SAMPLES * observation.thinning
    for start in range(0, observation.samples, length):
        block = np.empty((min(length, observation.samples - start), width))
        driving = neighbours[start : start + len(block)]
        pushes = np.array(driving) @ duhamel if forced and driving.any() else np.zeros((1, 2 * count))
        _advance(
            turns.real.copy(), turns.imag.copy(), gammas.real.copy(), gammas.imag.copy(), interval, pushes, state, block
        )
        if filtered:
            first = block[0].copy() if first is None else first  # a filter starts as if that had always been there
            _filter_columns(sections, first, memory, block)
        for kept in (state, memory):
            kept[np.abs(kept) < FLUSHED_TO_ZERO] = 0.0
        yield block


def _duhamel_weights(poles: Spectrum, interval: float) -> Array:
    """Return Duhamel's integral over one interval, as weights on the drive's samples: (samples, real and imaginary)."""
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    fractions = (nodes + 1) / 2
    drive_at_nodes = np.vander(fractions, interpolation.DEGREE + 1) @ interpolation.POLYNOMIAL
    duhamel = interval / 2 * (weights * np.exp(np.outer(poles, interval * (1 - fractions)))) @ drive_at_nodes
    return np.vstack([duhamel.real, duhamel.imag]).T


@kernel
def _advance(
    turn_real: Array,
    turn_imag: Array,
    gamma_real: Array,
    gamma_imag: Array,
    interval: float,
    pushes: Array,
    state: Array,
    block: Array,
) -> None:
    """Write a row of the block for each sample, and move the state on. The modes lie side by side, for SIMD."""
    count = len(turn_real)
    real, imag, slope_real, slope_imag = state[0], state[1], state[2], state[3]
    for n in range(len(block)):
        row, push = block[n], pushes[min(n, len(pushes) - 1)]  # one row of zeros serves a block with no drive
        for k in range(2):
            for r in range(count):
                row[k * count + r] = gamma_real[k, r] * imag[r] + gamma_imag[k, r] * real[r]
        if len(row) > 2 * count:
            for r in range(count):
                row[2 * count + r], row[3 * count + r] = slope_imag[r], slope_real[r]
        for r in range(count):
            turn = complex(turn_real[r], turn_imag[r])
            before = complex(real[r], imag[r])
            after = turn * before + complex(push[r], push[count + r])
            # ∂η/∂λ is the same mode's response to η itself. Trapezoids are exact for it in a free decay.
            slope = turn * (complex(slope_real[r], slope_imag[r]) + interval / 2 * before) + interval / 2 * after
            real[r], imag[r] = after.real, after.imag
            slope_real[r], slope_imag[r] = slope.real, slope.imag


@kernel
def _filter_columns(sections: Array, first: Array, memory: Array, block: Array) -> None:
    """Pass each column, less its `first` value, through second-order sections in place. They keep their `memory`."""
    for n in range(len(block)):
        row = block[n]
        for c in range(len(row)):
            row[c] -= first[c]
        for s in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 4], sections[s, 5]
            near, far = memory[s, 0], memory[s, 1]
            for c in range(len(row)):
                x = row[c]
                y = b0 * x + near[c]
                near[c] = b1 * x + far[c] - a1 * y
                far[c] = b2 * x - a2 * y
                row[c] = y
