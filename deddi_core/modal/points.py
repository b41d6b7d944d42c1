"""Hits that state no point, but whose modes start so differently that they cannot have struck the same one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.modal.clusters import Cluster
from deddi_core.modal.scales import MINOR
from deddi_core.modal.spectra import Spectra
from deddi_core.modal.terms import Terms
from deddi_core.records.dof import Dof
from deddi_core.signals.spectra import power_of

OTHER_POINT = 0.35  # rms difference of the participation, as a share: more than a nonlinearity or a hand's aim gives
SURE_START = 1e3  # a peak's power over the noise (30 dB), from which noise has no part in such a difference


def with_own_points(terms: Terms, clusters: Sequence[Cluster]) -> Spectra | None:
    """Return the spectra with a point for each hit, if the hits state none and disagree; and else None."""
    spectra = terms.spectra
    if spectra.kind != "impact" or any(drive.point for drive in spectra.drives) or len(spectra.hits) < 2:
        return None
    strong = [each for each in clusters if terms.shares[each.members].sum() > MINOR]
    strong = [each for each in strong if terms.over_noise[each.lead] > SURE_START]
    if not strong:
        return None
    # A mode starts as the sum of its terms does, however its frequency changes afterwards.
    starts = np.array([terms.residues[each.members].sum(axis=0) for each in strong])
    table = terms.layout.table(starts) * terms.sensor_scale[:, None]
    known = terms.layout.table(np.ones(starts.shape[1]))
    mean = table.sum(axis=2, keepdims=True) / known.sum(axis=1, keepdims=True)
    off = power_of((table - mean) * known).sum(axis=(1, 2)) / (power_of(table).sum(axis=(1, 2)) + TINY)
    if np.median(off) < OTHER_POINT**2:
        return None
    drives = tuple(
        Dof(f"hit {hit}", spectra.drives[drive].direction)
        for hit, drive in zip(spectra.record_hit, spectra.record_drive, strict=True)
    )
    warning = (
        "The hits state no point, and differ too much to be at one. Each was given a point of its own. "
        "Name them (--points) to average repeated hits and to draw the shapes."
    )
    return replace(spectra, drives=drives, record_drive=np.arange(len(drives)), warnings=(*spectra.warnings, warning))
