"""A motion as IMFs: those of each sensor, and from them those of each mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.models.unknowns import as_matrix
from deddi_core.records.motion import Motion
from deddi_core.records.preprocessing import kinematics
from deddi_core.signals.results import Imf
from deddi_core.signals.wbemd import instantaneous, wbemd
from deddi_core.text import hertz_text

CLOSEST_IMF_RATIO = 1.25  # of two characteristic frequencies; no masking signal parts those that lie closer

Imfs = tuple[tuple[Imf, ...], ...]


def decompose(motion: Motion, frequencies: Sequence[float]) -> tuple[Imfs, list[str]]:
    """Return each DOF's displacement as IMFs from low to high, with their derivatives (Eq. 15); and any warnings."""
    parted, warnings = _separable(sorted(frequencies))
    dofs = len(motion.displacement)
    if len(frequencies) < dofs:
        warnings.append(
            f"There are fewer characteristic frequencies ({len(frequencies)}) than DOFs ({dofs}). Modes too close to "
            "part stay in one IMF, whose beats spoil the DEDDI damping; the later estimates do not depend on it."
        )
    imfs = tuple(on_all_cores(lambda dof: _imfs_of(motion, dof, parted), range(1, dofs + 1)))
    warnings += [
        f"No mask isolates {hertz_text(imf.frequency, 3)} Hz at DOF {imf.dof}, so that IMF is the best of poor ones. "
        "The mode may be weak there; or move the characteristic frequency onto its peak."
        for row in imfs
        for imf in row
        if imf.mask and not imf.mask.qualified
    ]
    return imfs, warnings


def by_mode(motion: Motion, imfs: Imfs, model: Model) -> tuple[Motion, Imfs]:
    """Return the motion in modal coordinates, and each coordinate as one IMF.

    That IMF is the sensors' IMFs nearest the mode's frequency, resolved along the shapes.
    """
    hertz = np.array([frequency for frequency, _ in own_values(model)])
    shapes = model.sensor_matrix()
    nearest = np.abs(np.log(hertz[:, None] / [imf.frequency for imf in imfs[0]])).argmin(1)
    rows = np.zeros((3, len(hertz), motion.displacement.shape[1]))
    for k in set(nearest.tolist()):
        parts = np.array([(own[k].displacement, own[k].velocity, own[k].acceleration) for own in imfs]).swapaxes(0, 1)
        # Shapes that the sensors tell apart by under 1 % are not resolved, which would only swell the noise.
        rows[:, nearest == k] = np.linalg.pinv(shapes[:, nearest == k], 0.01) @ parts
    amplitude, frequency = instantaneous(rows[0], motion.rate)
    found = tuple(
        (Imf(r + 1, float(hertz[r]), rows[0, r], rows[1, r], rows[2, r], amplitude[r], frequency[r], None),)
        for r in range(len(hertz))
    )
    modal = replace(
        motion, quantity="acceleration", measured=rows[2], displacement=rows[0], velocity=rows[1], acceleration=rows[2]
    )
    return modal, found


def with_modes_near(model: Model, frequencies: Sequence[float]) -> Model:
    """Return a modal model with only the modes nearest these frequencies, and those that a nonlinear element moves."""
    own = np.array([frequency for frequency, _ in own_values(model)])[: model.coordinates - model.residual_modes]
    nearest = {int(np.abs(np.log(own / frequency)).argmin()) for frequency in frequencies}
    moved = {mode - 1 for element in model.elements if not element.definition.linear for mode in element.moved_modes}
    kept = sorted(nearest | moved)
    places = [kept.index(r) if r in kept else None for r in range(model.coordinates)]
    lost = [e for e in model.elements if {mode - 1 for mode in e.moved_modes} - set(kept)]
    elements = [e.renumbered(places, len(kept)) for e in model.elements if e not in lost]
    return replace(
        model,
        masses=(1.0,) * len(kept),
        elements=tuple(filter(None, elements)),
        shapes=as_matrix(model.sensor_matrix()[:, kept]),
        drives=tuple(tuple(row[r] for r in kept) for row in model.drives),
        quadrature_shapes=(),
        residual_modes=0,
    )


def _imfs_of(motion: Motion, dof: int, frequencies: Sequence[float]) -> tuple[Imf, ...]:
    """Return one DOF's IMFs, one for each frequency, with their derivatives and instantaneous values."""
    # Mirrored about the impact, every mode goes on as the sine that it is. The stillness before it has no IMFs.
    impact = motion.pulse.peak_index // motion.decimation if motion.pulse else 0
    whole = motion.displacement[dof - 1]
    reliable = slice(motion.reliable.start - impact, motion.reliable.stop - impact)
    parts = wbemd(whole[impact:], motion.rate, frequencies, reliable)
    free = np.array(kinematics(np.array([part for part, _ in parts]), 0, motion.rate, motion.band, False))
    displacement, velocity, acceleration = np.pad(free, ((0, 0), (0, 0), (impact, 0)))
    displacement[0, :impact] = whole[:impact]
    amplitude, hertz = instantaneous(displacement, motion.rate)
    return tuple(
        Imf(dof, frequencies[k], displacement[k], velocity[k], acceleration[k], amplitude[k], hertz[k], mask)
        for k, (_, mask) in enumerate(parts)
    )


def _separable(frequencies: Sequence[float]) -> tuple[list[float], list[str]]:
    """Return the frequencies, with the mean in place of any that are too close to part; and warnings of those."""
    groups = [[frequencies[0]]]
    for lower, higher in pairwise(frequencies):
        if higher < CLOSEST_IMF_RATIO * lower:
            groups[-1].append(higher)
        else:
            groups.append([higher])
    warnings = [
        f"{' and '.join(hertz_text(hertz, 3) for hertz in group)} Hz are too close for WBEMD to part, "
        "and stay in one IMF."
        for group in groups
        if len(group) > 1
    ]
    return [float(np.mean(group)) for group in groups], warnings
