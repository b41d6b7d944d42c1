"""Spurious poles: the many that a structure leaves in a linear fit if it is not quite linear.

The less linear the stronger modes are, the better a peak must stand out, and the better its pole must be placed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.modal.clusters import Cluster
from deddi_core.modal.gliding import GlidingMode
from deddi_core.modal.scales import FAINT, MAJOR, PEAK_WIDTH, SHARP, WELL_PLACED
from deddi_core.modal.terms import Terms

STANDS_OUT = 0.3  # of the power of all else at its frequency: a peak about half as high as that shows by itself
STANDS_ALONE = 10.0  # likewise: a peak three times as high as all else is no ripple on a neighbour's skirt
PROPORTIONAL = 0.3  # the exponent by which a peak's FRF grows with the force; a mode has 0, and a harmonic 1 or more
FAINT_BROAD = 0.015  # a damping ratio, from which a misfit makes a faint pole more easily than a mode does


def is_spurious(terms: Terms, cluster: Cluster, accepted: Sequence[Cluster], gliding: Sequence[GlidingMode]) -> bool:
    """Return whether a peak is spurious, given the modes that are stronger than it."""
    if any(mode.glide > PEAK_WIDTH or mode.curve is None for mode in gliding):
        return not _is_surely_linear(terms, cluster)
    if _is_background(terms, cluster):
        return True
    stronger = [each for each in accepted if terms.shares[each.lead] > FAINT]
    if gliding or any(each.nonlinear or terms.is_poorly_fitted(each.members) for each in stronger):
        return not _is_clear_of_the_misfit(terms, cluster)
    return False


def stands_out(terms: Terms, cluster: Cluster, uncertainty: float = np.inf) -> bool:
    """Return whether a peak shows by itself, and its pole has under this uncertainty."""
    lead = cluster.lead
    return bool(terms.rows.prominence[lead] > STANDS_OUT and terms.fit.uncertainty[lead] < uncertainty)


def follows_the_force(terms: Terms, cluster: Cluster) -> bool:
    """Return whether hits at several levels show a peak to grow in proportion to the force."""
    growth = terms.growth(cluster.members)
    return growth is not None and abs(growth) < PROPORTIONAL


def _is_surely_linear(terms: Terms, cluster: Cluster) -> bool:
    """Return whether a peak has every mark of a linear mode, as it must beside a strong nonlinearity."""
    lead = cluster.lead
    if not (terms.repeats[lead] or follows_the_force(terms, cluster)):
        return False
    if terms.diffuse[lead] or terms.is_poorly_fitted(cluster.members):
        return False
    return stands_out(terms, cluster, WELL_PLACED if terms.shares[lead] > MAJOR else SHARP)


def _is_background(terms: Terms, cluster: Cluster) -> bool:
    """Return whether the poles make no peak at all, but only bend the background or follow a drift."""
    lead = cluster.lead
    if terms.diffuse[cluster.members].all() and terms.shares[lead] < 1 / 2:
        return True
    pole = terms.poles[lead]
    return bool(-pole.real > pole.imag and terms.fit.uncertainty[lead] > 3 * WELL_PLACED)


def _is_clear_of_the_misfit(terms: Terms, cluster: Cluster) -> bool:
    """Return whether a peak is too clear to be made by what a slightly nonlinear mode leaves in the fit."""
    lead = cluster.lead
    faint = terms.shares[cluster.members].sum() < FAINT
    if faint and terms.damping_ratios[lead] > FAINT_BROAD:
        return stands_out(terms, cluster, WELL_PLACED / 2)
    if stands_out(terms, cluster, WELL_PLACED):
        return True
    # Even in the skirt of a stronger mode a sharp pole counts, and a less sharp one if every hit gives it alike.
    spectra = terms.spectra
    has_repeated_hits = len(spectra.record_drive) > len(spectra.drives) > 0
    most = 1.5 * WELL_PLACED if has_repeated_hits and terms.repeats[lead] else WELL_PLACED / 4
    if terms.fit.uncertainty[lead] < most:
        return True
    # The pole is vague, so the height of its peak must speak for it.
    if faint:
        return bool(terms.rows.prominence[lead] >= STANDS_ALONE)
    return stands_out(terms, cluster)
