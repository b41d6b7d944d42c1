"""From the clusters of poles to modes: one pole each with its uncertainty, a shape and a participation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.clusters import Cluster
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.gliding import GlidingMode
from deddi_core.modal.poles import fit_of
from deddi_core.modal.results import Backbone, Mode
from deddi_core.modal.shapes import complexity_of
from deddi_core.modal.spectra import LEVEL_LINES
from deddi_core.modal.terms import Terms
from deddi_core.signals.spectra import Spectrum, power_of

SECOND_SHAPE = 0.03  # of the first's energy, that shows a repeated root; a hand's aim and a misfit give less
SHAPE_MISFIT = 1e-5  # of a peak's power; if the fit misses more, that would pass for a second shape
CLOSEST_POLES = (0.2, 0.03)  # half-widths, within which two poles are one mode: of one shape, and of any shapes


def with_one_pole_each(terms: Terms, clusters: Sequence[Cluster]) -> tuple[Terms, list[Cluster]]:
    """Return the terms and the clusters after a last fit, with one pole for each mode that one pole describes."""
    merged = [each for each in clusters if len(each.members) > 1 and _hardly_moves(terms, each)]
    poles = terms.poles.copy()
    kept = np.ones(len(poles), bool)
    for cluster in merged:
        kept[cluster.members] = cluster.members == cluster.lead
        poles[cluster.lead] = np.average(poles[cluster.members], weights=terms.energies[cluster.members] + TINY)
    place = np.cumsum(kept) - 1  # each pole's index among the kept ones
    clusters = [
        replace(each, lead=int(place[each.lead]), members=place[each.members[kept[each.members]]]) for each in clusters
    ]
    free = np.zeros(kept.sum(), bool)
    free[[each.lead for each in clusters if len(each.members) == 1]] = True
    free &= terms.scatter[kept] < 1  # a peak that its pole does not fit would lose it
    fit = fit_of(terms.principal, poles[kept])
    if merged:
        fit = fit.refined(3, ~free)
    terms = Terms.of(terms.spectra, terms.principal, fit.reweighted().refined(3, ~free))
    # Two poles may have come together in that fit, and be one mode after all.
    for n, cluster in enumerate(clusters):
        for other in clusters[:n]:
            if not cluster.added and _coincide(terms, cluster.lead, other.lead):
                joined = Cluster(other.lead, np.union1d(other.members, cluster.members), other.shape)
                return with_one_pole_each(terms, [joined, *(each for each in clusters if each not in (cluster, other))])
    return terms, clusters


def _coincide(terms: Terms, one: int, other: int) -> bool:
    """Return whether two poles lie too close to be two modes."""
    of_one_shape, of_any = CLOSEST_POLES
    apart = abs(terms.poles[one] - terms.poles[other]) / terms.widths[other]
    return bool(apart < (of_one_shape if terms.macs[one, other] > Criteria.mac else of_any))


def _hardly_moves(terms: Terms, cluster: Cluster) -> bool:
    """Return whether a mode's frequency moves by under three quarters of its bandwidth, or by less than is resolved."""
    if cluster.curve is None or not cluster.nonlinear:
        return True
    amplitude = cluster.curve.amplitude
    poles = cluster.curve.poles[amplitude > amplitude[-1] / 10]  # smaller amplitudes have no say in a fit
    return bool(np.ptp(poles.imag) < max(1.5 * np.median(-poles.real), terms.widths[cluster.lead] / 2))


def modes_of(terms: Terms, clusters: Sequence[Cluster], gliding: Sequence[GlidingMode], curves: bool) -> list[Mode]:
    """Return the modes, rising."""
    modes, sizes = [], []
    for cluster in clusters:
        pole, std = _pole(terms, cluster)
        decibels = terms.decibels_over_noise(cluster.lead)
        for shape, products in _shapes(terms, cluster):
            mode = _mode(terms, pole, std, shape, products)
            modes.append(replace(mode, over_noise=decibels, backbone=_backbone(terms, cluster), added=cluster.added))
            sizes.append(_displacements(terms, pole, products))
    for gliding_mode in gliding:
        pole, std = _small_amplitude_pole(gliding_mode)
        decibels = float(10 * np.log10(gliding_mode.over_noise))
        mode = _mode(terms, pole, std, gliding_mode.shape, gliding_mode.products)
        modes.append(
            replace(
                mode, over_noise=decibels, backbone=_backbone(terms, gliding_mode), irregular=not gliding_mode.curve
            )
        )
        sizes.append(_displacements(terms, pole, gliding_mode.products))
    if not curves:
        modes = [replace(mode, backbone=None) for mode in modes]
    return sorted(_with_shares(modes, np.array(sizes)), key=lambda mode: mode.frequency)


def _mode(terms: Terms, pole: complex, std: complex, shape: Spectrum, products: Spectrum) -> Mode:
    """Return the mode with this pole and shape, and the participation that gives these products in the rows."""
    layout, drives = terms.layout, len(terms.spectra.drives)
    shape, participation, unit_mass = layout.scaled(shape, layout.participation(products, shape))
    return Mode(
        pole=pole,
        frequency_std=std.imag / (2 * np.pi),
        damping_ratio_std=std.real / abs(pole),
        complex_shape=shape,
        complex_participation=participation[:drives],
        unit_modal_mass=unit_mass,
        complexity=complexity_of(shape if len(shape) >= drives else participation),
    )


def _backbone(terms: Terms, mode: Cluster | GlidingMode) -> Backbone | None:
    """Return a mode's amplitude curves at the sensor that moves most, if it has any."""
    if mode.curve is None:
        return None
    return mode.curve.backbone(int(np.abs(mode.shape).argmax()) + 1, terms.spectra.record_hit)


def _with_shares(modes: list[Mode], displacements: Array) -> list[Mode]:
    """Return the modes with their sizes over the largest's. `displacements` is shaped (modes, sensors)."""
    velocities = displacements * np.array([[mode.frequency] for mode in modes])
    shares = (displacements / (displacements.max(0) + TINY)).max(1)
    velocity_shares = (velocities / (velocities.max(0) + TINY)).max(1)
    return [
        replace(mode, share=float(share), velocity_share=float(velocity_share))
        for mode, share, velocity_share in zip(modes, shares, velocity_shares, strict=True)
    ]


def _pole(terms: Terms, cluster: Cluster) -> tuple[complex, complex]:
    """Return a mode's pole, and the standard deviations of its real and imaginary parts."""
    if len(cluster.members) > 1:
        return _small_amplitude_pole(cluster)
    std = terms.fit.pole_std[cluster.lead] * terms.fit.inflation[cluster.lead]
    scatter = _scatter(cluster)
    return complex(terms.poles[cluster.lead]), complex(max(std.real, scatter.real), max(std.imag, scatter.imag))


def _small_amplitude_pole(mode: Cluster | GlidingMode) -> tuple[complex, complex]:
    """Return the pole at the smallest amplitude measured well, before any friction rules it; and its errors."""
    if mode.curve:
        measured = mode.curve.well_measured
        ratios = np.abs(mode.curve.poles.real / mode.curve.poles.imag)[measured]
        # Friction makes the damping ratio rise as the amplitude falls. It rules where that is half again the usual.
        smallest = measured[np.argmax(ratios <= 1.5 * np.median(ratios))]
        pole = mode.curve.poles[smallest]
        return complex(-abs(pole.real), pole.imag), complex(mode.curve.std[smallest])
    # Its motion is never one clean sine. The first cycles of the softest hit are the nearest to linear that there is.
    softest = min(mode.decays, key=lambda decay: decay.amplitude[0])
    poles = softest.poles[:4]
    spread = np.concatenate([decay.poles.imag for decay in mode.decays]).std()
    return complex(-np.median(np.abs(poles.real)), np.median(poles.imag)), complex(poles.real.std(), spread)


def _scatter(cluster: Cluster) -> complex:
    """Return the standard error of the pole's two parts, from how much more the hits differ than their noise allows."""
    decays = [decay.only(decay.pure) for decay in cluster.decays if decay.pure.any()]
    if len(decays) < 2 or cluster.curve is None:
        return 0j
    # The best single pole of a decay weighs each segment as its energy and its time.
    weights = [decay.amplitude**2 * decay.time * np.gradient(np.r_[0, decay.time])[1:] for decay in decays]
    poles = np.array([np.average(decay.poles, weights=own) for decay, own in zip(decays, weights, strict=True)])
    noise = np.mean(
        [power_of(own * decay.std).sum() / own.sum() ** 2 for decay, own in zip(decays, weights, strict=True)]
    )
    real, imaginary = (max(part.var(ddof=1) - 4 * noise, 0.0) / len(poles) for part in (poles.real, poles.imag))
    return complex(real**0.5, imaginary**0.5)


def _shapes(terms: Terms, cluster: Cluster) -> list[tuple[Spectrum, Spectrum]]:
    """Return a mode's shape with each row's product of shape and participation; two or more for a repeated root."""
    poles = terms.poles[cluster.members, None]
    products = (terms.residues[cluster.members] * 2j * poles.imag / poles**terms.spectra.order).sum(axis=0)
    if len(cluster.members) > 1:
        return [(cluster.shape, products)]
    return _repeated(terms, cluster.lead, products) or [(terms.shape(cluster.lead), products)]


def _repeated(terms: Terms, index: int, products: Spectrum) -> list[tuple[Spectrum, Spectrum]]:
    """Return the shapes of a pole that moves the sensors differently from different drives; nothing if it has one."""
    spectra, layout = terms.spectra, terms.layout
    if min(len(spectra.sensors), len(spectra.drives)) < 2 or not layout.table(np.ones(len(products))).all():
        return []
    if terms.misfit[index] > SHAPE_MISFIT or terms.fit.prominence[index] < 1:
        return []  # what is missed of a peak, or of its neighbour, would pass for a second shape
    left, values, right = np.linalg.svd(layout.table(products) * terms.sensor_scale[:, None], full_matrices=False)
    # The noise and the misfit of the residues give singular values too; a shape needs ten times their mean square.
    chance = 10 * (sum(left.shape) + right.shape[1]) / max(terms.fit.significance[index], TINY)
    count = np.count_nonzero(values**2 > max(SECOND_SHAPE, chance) * values[0] ** 2)
    shapes = (left * values / terms.sensor_scale[:, None]).T
    rows = shapes[:count, spectra.row_sensor] * right[:count, spectra.row_record]
    return list(zip(shapes, rows, strict=False)) if count > 1 else []


def _displacements(terms: Terms, pole: complex, products: Spectrum) -> Array:
    """Return the size of a mode's displacement at each sensor."""
    spectra = terms.spectra
    size = np.abs(products) / abs(pole)
    if spectra.kind == "driven":
        size /= np.sqrt(-pole.real + TINY)  # a lasting drive builds up a lightly damped mode
    if spectra.forces is not None:
        line = np.searchsorted(spectra.omega, pole.imag)
        around = spectra.forces[:, max(line - LEVEL_LINES, 0) : line + LEVEL_LINES]
        size *= np.sqrt(power_of(around).mean(axis=1))[spectra.row_record]
    return np.sqrt(np.bincount(spectra.row_sensor, size**2))
