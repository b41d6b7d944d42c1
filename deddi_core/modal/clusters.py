"""The poles that make up one mode. A mode that changes with amplitude, or from hit to hit, is fitted by several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.modal.criteria import Criteria
from deddi_core.modal.curves import Curve, curve_of
from deddi_core.modal.decays import Decay
from deddi_core.modal.scales import MAJOR, SHARP, UNLIKE, WELL_PLACED
from deddi_core.modal.terms import Terms
from deddi_core.signals.spectra import Spectrum

REPEATABLE = 0.6  # of a term's energy, that is common to the hits at a point; a linear mode has far more
WIDTH_RATIOS = (8, 30)  # of two terms of one mode, at most; the second holds if the broader differs between hits
LIKE_DAMPING = 1.6  # a ratio of widths; the terms that make up one nonlinear mode differ by more
QUADRATURE_RATIO = 3.0  # a complex number with one part under a third of the other lies along that other's axis


@dataclass(frozen=True, eq=False)
class Cluster:
    lead: int  # the pole with the most energy
    members: np.ndarray
    shape: Spectrum  # at the sensors; its largest entry is 1
    decays: tuple[Decay, ...] = ()
    curve: Curve | None = None
    added: bool = False  # by the user

    @property
    def nonlinear(self) -> bool:
        return self.curve is not None and self.curve.nonlinear

    def with_decays(self, decays: Sequence[Decay]) -> Cluster:
        return replace(self, decays=tuple(decays), curve=curve_of(decays))


def cluster_around(terms: Terms, seed: int, free: np.ndarray, criteria: Criteria) -> Cluster:
    """Return the pole with the free ones of its shape that overlap it, or one another."""
    candidates = free & _may_belong_to(terms, seed, criteria)
    overlapping = _overlapping(terms)
    members = np.arange(len(free)) == seed
    while (more := overlapping[members].any(axis=0) & candidates & ~members).any():
        members |= more
    own = np.flatnonzero(members)
    if len(own) > 1 and _are_linear_modes(terms, own, overlapping):
        own = np.array([seed])
    return Cluster(seed, own, terms.shape(seed))


def _may_belong_to(terms: Terms, seed: int, criteria: Criteria) -> np.ndarray:
    """Return which terms could be part of the seed's mode, by their shapes."""
    alike = terms.macs[seed] >= criteria.mac
    # A weak term that differs from hit to hit belongs to a nonlinear mode, though its shape stray.
    alike |= (terms.repeatability < REPEATABLE) & (terms.energies < MAJOR * terms.energies[seed])
    # So does one that the data place only vaguely, where the fit leaves twice the noise.
    if np.median(terms.fit.local_misfit) > 2:
        alike |= (terms.macs[seed] > UNLIKE) & (terms.fit.uncertainty > WELL_PLACED)
    return alike


def _overlapping(terms: Terms) -> np.ndarray:
    """Return for each pair of terms whether their peaks overlap, and neither is a narrow one on a far broader one."""
    mine, theirs = terms.widths[:, None], terms.widths
    near = np.abs(terms.poles.imag[:, None] - terms.poles.imag) < mine + theirs
    usual, changing = WIDTH_RATIOS
    return near & (mine < usual * theirs) & (theirs < np.where(terms.repeats, usual, changing) * mine)


def _are_linear_modes(terms: Terms, members: np.ndarray, overlapping: np.ndarray) -> bool:
    """Return whether overlapping poles of one shape are close linear modes.

    Those start in phase or against it, alike in every hit at a point. The terms that a nonlinearity adds to a mode
    start in quadrature if they shift its frequency, and share its frequency if they change its damping.
    """
    vague = (terms.fit.uncertainty[members] > WELL_PLACED) & (terms.misfit[members] > 0)
    if not terms.repeats[members].all() or vague.any():
        return False
    if _is_close_pair(terms, members):
        return True
    poles = terms.poles[members]
    starts = terms.residues[members] * terms.principal.row_scale / poles[:, None] ** terms.spectra.order
    for one, other in np.argwhere(np.triu(overlapping[np.ix_(members, members)], 1)):
        products = starts[one] * starts[other].conj()
        in_phase = np.abs(products.real).sum() >= QUADRATURE_RATIO * np.abs(products.imag).sum()
        apart = poles[one] - poles[other]
        same_frequency = abs(apart.imag) < abs(apart.real) / QUADRATURE_RATIO
        if same_frequency or not in_phase:
            return False
    return True


def _is_close_pair(terms: Terms, members: np.ndarray) -> bool:
    """Return whether these are two well placed poles of like damping, over a third of a half-width apart.

    They are two modes whatever their phases, since measured modes may be complex.
    """
    if len(members) != 2 or terms.fit.uncertainty[members].max() >= 2 * SHARP:
        return False
    widths = terms.widths[members]
    return bool(widths.max() < min(LIKE_DAMPING * widths.min(), QUADRATURE_RATIO * np.ptp(terms.poles[members].imag)))
