"""Finding the characteristic frequencies, from all DOFs together and before anything is filtered."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from deddi_core.arrays import Array
from deddi_core.signals.wavelet import FastTransform, padded_length, padded_spectrum

FEWEST_CYCLES = 4.0  # in the record; anything slower is drift
TOP_SHARE = 0.35  # of the sample rate
POINTS_PER_OCTAVE = 16
RESONANCE = 1.5  # a mode's peak stands this many times over the ground on both sides
OVER_NOISE = 4.0  # and this many times over the noise
WEAKEST_DISPLACEMENT = 0.003  # of the strongest mode's at the same DOF; a lumped model has no use for less
WEAKEST_VELOCITY = 0.01  # of the strongest mode's at any DOF
NEW_SHAPE = 0.3  # the least share of a mode's shape that the stronger modes do not span; harmonics have less
FAR_ABOVE, FAINT = 3.0, 0.05  # a ratio of frequencies, and a share of the largest displacement


def characteristic_frequencies(responses: Array, rate: float, order: int, noise: Array) -> tuple[float, ...]:
    """Return at most one peak of the maximum wavelet transform per DOF, rising; none if nothing oscillates.

    `responses` are that `order` of derivative of the displacements, tapered where they are cut off, and `noise` is
    each one's rms noise.
    """
    lowest, highest = FEWEST_CYCLES * rate / responses.shape[1], TOP_SHARE * rate
    grid = np.geomspace(lowest, highest, int(POINTS_PER_OCTAVE * np.log2(highest / lowest)) + 1)
    scale = max(float(np.abs(responses[:, ::16]).max()), np.finfo(float).tiny)
    spectrum, hertz = padded_spectrum(responses / scale), fft.rfftfreq(padded_length(responses.shape[1]), 1 / rate)
    grid = grid[grid <= 1.5 * _highest_active(spectrum, hertz, order, lowest)]
    if len(grid) < 3:
        return ()
    maximum = scale * FastTransform(responses.shape[1], rate, grid).maximum(spectrum)
    # Through a wavelet, white noise has an rms modulus of 0.75 × noise × √(f / rate), and peaks at thrice that.
    audible = maximum > OVER_NOISE * 2.0 * noise[:, None] * np.sqrt(grid / rate)
    velocity = maximum * grid ** (1.0 - order)
    peaks = _peaks(velocity, audible)
    if not peaks:
        return ()
    found = np.array([_vertex(grid, velocity[dof], index) for dof, index in peaks])
    sizes = velocity[:, [index for _, index in peaks]]
    displacement = sizes / found
    felt = (displacement >= WEAKEST_DISPLACEMENT * displacement.max(1, keepdims=True)).any(0)
    felt &= sizes.max(0) >= WEAKEST_VELOCITY * sizes.max()
    shapes = [_shapes(spectrum, hertz, frequency) for frequency in found[felt]]
    return tuple(sorted(float(found[felt][k]) for k in _distinct(shapes, sizes[:, felt], found[felt])))


def _highest_active(spectrum: Array, hertz: Array, order: int, lowest: float) -> float:
    """Where the displacement is last worth a look. It saves transforming the empty octaves above."""
    edges = np.unique(np.searchsorted(hertz, lowest * 2 ** np.arange(0, np.log2(hertz[-1] / lowest), 0.5)))
    power = np.add.reduceat((spectrum.real**2 + spectrum.imag**2).sum(0), edges)
    displacement = power * hertz[edges] ** (-2.0 * order)
    # Drift may swell the lowest bands, so the reference is the band where the measured signal itself is densest.
    reference = displacement[(power / hertz[edges]).argmax()]
    return float(hertz[edges[displacement >= (0.05 * WEAKEST_DISPLACEMENT) ** 2 * reference][-1]] * np.sqrt(2))


def _peaks(velocity: Array, audible: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """(DOF, grid index) of each resonance, taken from the DOF that shows it most."""
    found = [
        (dof, int(index))
        for dof, row in enumerate(velocity)
        for index in signal.find_peaks(np.log(row + 1e-300), prominence=np.log(RESONANCE))[0]
        if audible[dof, index]
    ]
    kept: list[tuple[int, int]] = []
    for dof, index in sorted(found, key=lambda peak: -velocity[peak]):
        if all(abs(index - other) > POINTS_PER_OCTAVE / 4 for _, other in kept):
            kept.append((dof, index))
    return kept


def _vertex(grid: Array, row: Array, index: int) -> float:
    left, middle, right = np.log(row[index - 1 : index + 2])
    return float(grid[index] * (grid[1] / grid[0]) ** (0.5 * (left - right) / min(left - 2 * middle + right, -1e-12)))


def _shapes(spectrum: Array, hertz: Array, frequency: float) -> Array:
    """The real unit vectors along which the DOFs move near a frequency, strongest first: one for each mode there."""
    low, high = np.searchsorted(hertz, [0.92 * frequency, 1.08 * frequency])
    near = spectrum[:, low : high + 1]
    power, vectors = np.linalg.eigh((near @ near.conj().T).real)
    return vectors.T[power >= NEW_SHAPE**2 * power[-1]][::-1]


def _distinct(shapes: list[Array], sizes: Array, frequencies: Array) -> list[int]:
    """Choose the strongest peaks whose shapes differ: a sideband moves as its mode does."""
    strength, left = np.linalg.norm(sizes, axis=0), np.array([shape[0] for shape in shapes])
    chosen: list[int] = []
    while (novelty := np.linalg.norm(left, axis=1)).max() >= NEW_SHAPE:
        best = int(np.argmax(strength * novelty * (novelty >= NEW_SHAPE)))
        chosen.append(best)
        left -= np.outer(left @ left[best], left[best]) / novelty[best] ** 2
    # Where one peak holds two modes, a faint one far above is beyond what these DOFs can model.
    displacement = strength / frequencies
    while len(chosen) > 1:
        faintest = min(chosen, key=lambda k: displacement[k])
        others = [k for k in chosen if k != faintest]
        spare = sum(len(shapes[k]) for k in others) >= len(sizes)
        far = frequencies[faintest] > FAR_ABOVE * frequencies[others].max()
        if not (spare and far and displacement[faintest] < FAINT * displacement.max()):
            break
        chosen = others
    return chosen
