"""The modes that a user adds to the list, or drops from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.modal.clusters import Cluster
from deddi_core.modal.poles import fit_of
from deddi_core.modal.results import Mode, Rejected
from deddi_core.modal.scales import PEAK_WIDTH
from deddi_core.modal.terms import Terms


def with_added(terms: Terms, clusters: Sequence[Cluster], frequencies: Sequence[float]) -> tuple[Terms, np.ndarray]:
    """Return the terms with a pole at each frequency in Hz, and which those are.

    A pole that was passed over is taken if it is there. Otherwise a new one is fitted, starting there.
    """
    spectra, poles = terms.spectra, terms.poles
    leads = [cluster.lead for cluster in clusters]
    added: list[int] = []
    for hertz in frequencies:
        if not spectra.band[0] <= hertz <= spectra.band[1]:
            band = f"{spectra.band[0]:.4g} to {spectra.band[1]:.4g} Hz"
            raise DeddiError(f"No mode can be added at {hertz:g} Hz. Give a frequency in the band, from {band}.")
        omega = 2 * np.pi * hertz
        distances = np.abs(np.abs(poles) - omega)
        distances[leads + added] = np.inf
        if len(poles) and _is_meant(poles[distances.argmin()], distances.min(), omega):
            added.append(int(distances.argmin()))
        else:
            added.append(len(poles))
            half_width = max(omega / 200, terms.principal.spacing)  # to start with, a damping ratio of 0.5 %
            poles = np.append(poles, -half_width + 1j * omega)
    fit = fit_of(terms.principal, poles).refined(12, fixed=np.arange(len(poles)) < len(terms.poles))
    return Terms.of(spectra, terms.principal, fit), np.array(added)


def _is_meant(pole: complex, distance: float, omega: float) -> bool:
    """Return whether a user's frequency lies on the pole's peak, or as near to it as three digits can say."""
    return bool(distance < min(PEAK_WIDTH * omega, max(-3 * pole.real, omega / 300)))


def without_dropped(modes: list[Mode], frequencies: Sequence[float]) -> tuple[list[Mode], list[Rejected], list[str]]:
    """Return the modes but for the nearest to each frequency in Hz, those that were dropped, and any warnings."""
    kept, dropped, warnings = list(modes), [], []
    for hertz in frequencies:
        nearest = kept[int(np.argmin([abs(mode.frequency - hertz) for mode in kept]))]
        if not abs(nearest.frequency - hertz) <= max(PEAK_WIDTH, nearest.damping_ratio) * nearest.frequency:
            warnings.append(f"No mode lies near {hertz:g} Hz, so none was dropped there.")
            continue
        kept.remove(nearest)
        dropped.append(Rejected(nearest.frequency, "dropped"))
        if not kept:
            raise DeddiError("Every mode was dropped. Drop fewer.")
    return kept, dropped, warnings
