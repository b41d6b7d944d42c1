"""SINDy as Ghosh et al. apply it (Section 3.2): one sparse regression for each DOF, with no symmetry imposed."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pysindy import STLSQ

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.methods.shared import comparing
from deddi_core.methods.shared.regression import by_least_squares
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.progress import Progress, silent
from deddi_core.records.motion import Motion

SPARSITY_THRESHOLD = 0.01  # of a term's scale, under which it is removed; as in Ghosh et al., Section 3.2
UNBOUNDED = "SINDy heeds neither bounds nor fixed values, so it has fitted the fixed elements too."


def fit(motions: Sequence[Motion], start: Model, progress: Progress = silent) -> Model:
    """Return SINDy's model. Every term that survives the threshold becomes an element that acts on one DOF."""
    linear = by_least_squares(start, motions)
    terms = dictionary(linear)
    acceleration, units = comparing.free_motion(terms, motions)
    forces = comparing.forces_by_kind(linear, motions)
    bounds = [_largest_bound(term, start) for term in terms]
    elements = []
    for dof, mass in enumerate(start.masses, 1):
        progress((dof - 1) / start.dofs, f"Regressing DOF {dof}")
        own = [replace(term, acts_on=dof) for term in terms]
        full_scales = comparing.full_scales(own, units, forces)
        scales = np.array([bound or full for bound, full in zip(bounds, full_scales, strict=True)])
        values = scales * _sparse_fit(scales[:, None] * units, -mass * acceleration[dof - 1])
        if not values.any():
            raise DeddiError(
                f"SINDy's threshold removes every term of DOF {dof}: each is under {SPARSITY_THRESHOLD:.0%} of its "
                "element's bound. Give bounds that suit this structure, or none."
            )
        elements += [replace(term, coefficient=float(value)) for term, value in zip(own, values, strict=True) if value]
    remarks = (UNBOUNDED,) if any(element.fixed for element in start.elements) else ()
    return replace(start, elements=tuple(elements), warnings=remarks)


def dictionary(model: Model) -> list[Element]:
    """Return every velocity, every displacement and each nonlinear law: for the tower, [ẋ₁, ẋ₂, x₁, x₂, (x₂ − x₁)³]."""
    coordinates = [Element((0, dof), law) for law in ("damper", "spring") for dof in range(1, model.dofs + 1)]
    nonlinear = [replace(e.bare(), coefficient=0.0, bounds=None) for e in model.elements if not e.definition.linear]
    return list(dict.fromkeys([*coordinates, *nonlinear]))


def _largest_bound(term: Element, start: Model) -> float:
    """Return the paper's scale: the largest bound of the elements that this term is part of. 0 if one has none."""
    if term.definition.linear:
        sources = [e for e in start.elements if e.law == term.law and term.between[1] in e.between]
    else:
        sources = [e for e in start.elements if e.key == term.key]
    largest = max((max(map(abs, e.bounds)) if e.bounds and not e.fixed else np.inf for e in sources), default=np.inf)
    return largest if np.isfinite(largest) else 0.0


def _sparse_fit(features: Array, target: Array) -> Array:
    size = target.std() or 1.0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparsity parameter is too big")  # the caller says it better
        # No ridge, as in the standard algorithm: PySINDy's default would depend on the units.
        regression = STLSQ(threshold=SPARSITY_THRESHOLD, alpha=0.0).fit(features.T / size, target / size)
    return np.asarray(regression.coef_)[0]
