"""Which peaks are modes. They are judged from the strongest down, since a weak one may be made by the stronger."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.modal.clusters import Cluster, cluster_around
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.decays import decays_of
from deddi_core.modal.distortion import Distortion
from deddi_core.modal.gliding import GlidingMode, find_gliding_modes
from deddi_core.modal.judge import Judge
from deddi_core.modal.mac import mac_matrix
from deddi_core.modal.results import Rejected
from deddi_core.modal.scales import MAJOR, SHARP, UNLIKE, VERY_SHARP
from deddi_core.modal.terms import Terms


@dataclass(frozen=True)
class Sorted:
    """The verdicts on all peaks."""

    clusters: list[Cluster]  # the modes that poles fit
    gliding: list[GlidingMode]  # and those that they do not
    rejected: list[Rejected]


def sort_poles(terms: Terms, criteria: Criteria, added: np.ndarray | None = None) -> Sorted:
    """Return the modes in the listed band, and the peaks there that are none. The `added` poles are modes."""
    if not len(terms.poles):
        return Sorted([], [], [])
    added = np.zeros(0, int) if added is None else added
    hertz = np.abs(terms.poles) / (2 * np.pi)
    low, high = terms.spectra.band
    distortion = Distortion(terms.spectra.order)
    gliding, harmonics = find_gliding_modes(terms, distortion)
    rejected = [Rejected(float(each.swept[0] / (2 * np.pi)), "harmonic") for each in harmonics]
    free = terms.damping_ratios <= criteria.max_damping
    free[added] = False
    for gliding_mode in gliding:
        free &= ~passed_by(terms, gliding_mode)
    for harmonic in harmonics:  # a harmonic may pass over a linear mode, whose pole is far sharper than its own
        free &= ~passed_by(terms, harmonic) | (terms.fit.uncertainty < VERY_SHARP)
    judge = Judge(terms, criteria, distortion, gliding)
    for seed in np.argsort(-terms.energies).tolist():
        if free[seed]:
            cluster = cluster_around(terms, seed, free, criteria)
            free[cluster.members] = False
            if reason := judge.rejects(cluster):
                rejected.append(Rejected(float(hertz[seed]), reason))
    clusters = [cluster for cluster in judge.accepted if low <= hertz[cluster.lead] <= high]
    for index in added.tolist():
        cluster = Cluster(index, np.array([index]), terms.shape(index), added=True)
        clusters.append(cluster.with_decays(decays_of(terms, cluster.members, index)))
    gliding = [each for each in gliding if each.swept[1] >= 2 * np.pi * low and each.swept[0] <= 2 * np.pi * high]
    return Sorted(clusters, gliding, [peak for peak in rejected if low <= peak.frequency <= high])


def passed_by(terms: Terms, gliding_mode: GlidingMode) -> np.ndarray:
    """Return which poles lie where a mode's frequency passes, but for sharp or strong ones of another shape."""
    low, high = gliding_mode.swept
    reach = terms.widths + (high - low) / 2
    unlike = mac_matrix(terms.shapes, gliding_mode.shape[None] * terms.sensor_scale)[:, 0] < UNLIKE
    distinct = unlike & ((terms.fit.uncertainty < SHARP) | (terms.shares > MAJOR))
    return (terms.poles.imag > low - reach) & (terms.poles.imag < high + reach) & ~distinct
