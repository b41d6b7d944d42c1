"""Poles that stay put as the model order rises, by the least-squares complex frequency method (LSCF).

See Guillaume, Verboven, Vanlanduit, Van der Auweraer and Peeters (2003). The coefficients are complex, so that any
part of the band can be fitted alone, at a low order.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.criteria import Criteria
from deddi_core.records.parts import PARTS
from deddi_core.signals.spectra import Spectrum, power_of

ORDER_STEP = 2  # between the model orders; every second one shows a column as well, in half the time
EXTRA_ZEROS = 2  # by which the numerators' order exceeds the denominator's, for the modes outside the part
PART_MARGIN = 0.25  # of a part's width, fitted beyond either end, since the poles near an end are bent
LINES_PER_ORDER = 2.5  # at least; each order brings two more coefficients, and some lines must be left over
LSCF_RIDGE = 1e-12  # of the diagonal; it keeps the normal equations solvable on data with no noise


@dataclass(frozen=True, eq=False)
class Column:
    """The poles of one part of the band at every order, and those that were stable often enough."""

    poles: Spectrum  # rad/s
    orders: np.ndarray
    stable: np.ndarray
    chosen: Spectrum
    beside: Spectrum  # those of the highest order that lie in the margins


def stabilise(
    omega: Array, values: Spectrum, weight: Array, part: tuple[float, float], top: int, criteria: Criteria
) -> Column:
    """Return the poles between the two frequencies of `part`, in rad/s, up to the order `top`.

    `weight` is a power at each line.
    """
    margin = PART_MARGIN * (part[1] - part[0])
    lines = slice(*np.searchsorted(omega, [part[0] - margin, part[1] + margin]))
    top = min(top, int((lines.stop - lines.start) / LINES_PER_ORDER))
    if top < 2:
        return Column(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, bool), *np.zeros((2, 0), complex))
    spacing = (omega[lines.stop - 1] - omega[lines.start]) / (lines.stop - lines.start - 1)
    step = ORDER_STEP if top >= 12 else 1  # a low top needs every order, to have six of them
    orders = range(top % step + step, top + 1, step)
    found = _poles_by_order(omega[lines], values[:, lines], weight[lines], orders)
    kept = []
    for poles in found:
        # A steady tone's damping may come out just under zero. Other poles with negative damping only fit the noise.
        damped = poles.real < spacing / 4
        near_the_part = (poles.imag > part[0] - margin / 4) & (poles.imag < part[1] + margin / 4)
        kept.append(poles[damped & near_the_part])
    poles = np.concatenate(kept)
    order_of = np.repeat(orders, [len(each) for each in kept])
    stable = (_alike(poles, spacing, criteria) & (order_of[:, None] == order_of + step)).any(axis=1)
    chosen = _columns(poles[stable], order_of[stable], spacing, criteria.stable_orders)
    highest = found[-1]
    beside = highest[(highest.real < 0) & ((highest.imag < part[0]) | (highest.imag > part[1]))]
    inside = (chosen.imag >= part[0] - spacing) & (chosen.imag <= part[1] + spacing)
    return Column(poles, order_of, stable, chosen[inside], beside)


def _alike(poles: Spectrum, spacing: float, criteria: Criteria) -> np.ndarray:
    """Return for each pair of poles whether they meet the criteria on frequency and damping."""
    change = poles[:, None] - poles
    width = np.maximum(-poles.real, spacing)[:, None]
    allowed = np.minimum(criteria.frequency * np.abs(poles)[:, None] + spacing / 4, width)
    return (np.abs(change.imag) <= allowed) & (np.abs(change.real) <= criteria.damping * width)


def _poles_by_order(omega: Array, values: Spectrum, weight: Array, orders: range) -> list[Spectrum]:
    """Return the roots of the common denominator A that minimises Σ weight·|B − values·A|², for each order."""
    span = (omega[-1] - omega[0]) * len(omega) / (len(omega) - 1)
    place = (omega - omega[0]) / span  # once round the unit circle
    power = power_of(values).sum(axis=0)
    # The weight fades toward both ends, which meet on the circle.
    weight = weight * np.sin(np.pi * (place + 0.5 / len(omega))) / _envelope(power * weight)
    size = orders[-1] + 1 + EXTRA_ZEROS
    powers = np.empty((size, len(omega)), complex)
    powers[0], powers[1] = 1, np.exp(2j * np.pi * place)
    for n in range(2, size):
        np.multiply(powers[n - 1], powers[1], out=powers[n])
    # The normal equations are Toeplitz: entry (j, k) depends on k − j alone.
    weighted = np.vstack([weight, weight * power, weight * values])
    moments = np.hstack([(weighted.conj() @ powers[:0:-1].T).conj(), weighted @ powers.T])
    toeplitz = moments[:, size - 1 + np.arange(size) - np.arange(size)[:, None]]
    numerator, denominator, mixed = toeplitz[0], toeplitz[1], toeplitz[2:]
    # One Cholesky factor eliminates the numerators at every order.
    factor = np.linalg.cholesky(numerator + LSCF_RIDGE * numerator[0, 0].real * np.eye(size))
    eliminated = (np.linalg.inv(factor) @ mixed).transpose(1, 0, 2)
    explained = np.cumsum(eliminated.conj().transpose(0, 2, 1) @ eliminated, axis=0)
    reduced = denominator + (LSCF_RIDGE * denominator[0, 0].real + TINY) * np.eye(size) - explained
    found = []
    for order in orders:
        normal = reduced[order + EXTRA_ZEROS]
        # With the highest coefficient fixed, the poles that only fit the noise come out with negative damping.
        companion = np.eye(order, k=-1, dtype=complex)
        companion[:, -1] = np.linalg.solve(normal[:order, :order], normal[:order, order])
        roots = np.linalg.eigvals(companion)
        roots = roots[roots != 0]
        turns = np.log(np.abs(roots)) + 1j * (np.angle(roots) % (2 * np.pi))
        found.append(1j * omega[0] + turns * span / (2 * np.pi))
    return found


def _envelope(power: Array) -> Array:
    """Return the power's broad trend, so that weak modes count as much as strong ones."""
    edges = np.linspace(0, len(power), min(PARTS, len(power) // 4) + 1).astype(int)
    levels = np.add.reduceat(power, edges[:-1]) / np.diff(edges)
    levels = np.maximum(levels, LSCF_RIDGE * levels.max() + np.finfo(np.float32).tiny)
    return np.exp(np.interp(np.arange(len(power)), (edges[1:] + edges[:-1]) / 2, np.log(levels)))


def _columns(poles: Spectrum, orders: np.ndarray, spacing: float, fewest: int) -> Spectrum:
    """Return one pole for each column of the diagram that has stable poles at `fewest` orders or more."""
    distance = np.abs(poles[:, None] - poles)
    near = distance <= np.maximum(-poles.real, spacing)[:, None] / 2
    free = np.ones(len(poles), bool)
    chosen = []
    for seed in np.argsort(-orders, kind="stable"):
        if not free[seed]:
            continue
        members = np.flatnonzero(near[seed] & free)
        members = members[np.argsort(distance[seed, members])]
        members = members[np.unique(orders[members], return_index=True)[1]]  # the nearest at each order
        if len(members) >= fewest:
            free[members] = False
            chosen.append(poles[members[len(members) // 2 :]].mean())
    return np.array(chosen, complex)
