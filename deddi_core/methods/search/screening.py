"""Two quick ways to see which elements are worth simulating.

Least squares on the equations of motion needs no model to start from, but the filtered displacements blur it.
The simulated response's sensitivity to every element in the library is sharp, once some model keeps in step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.compiled import on_all_cores
from deddi_core.methods.fitting import least_squares, shooting
from deddi_core.methods.fitting.misfit import Misfit
from deddi_core.methods.fitting.regression import force_gram, inertial_forces
from deddi_core.methods.fitting.shooting import Fit
from deddi_core.methods.search.library import Library, in_order, library
from deddi_core.methods.search.subsets import Proposal, Subsets, subset_of
from deddi_core.models.element import Element, Key
from deddi_core.models.model import Model
from deddi_core.models.simulation import COARSE_PHASE, SCORING_PHASE
from deddi_core.records.motion import Motion
from deddi_core.settings import Settings

MOST_HITS = 6  # the search takes this many, spread over the force levels; the final fit takes all
BLUR = 0.005**2  # of the squared inertial force; the high-pass leaves errors of this size that no element explains


def representative(motions: Sequence[Motion]) -> list[Motion]:
    by_size = sorted(motions, key=lambda motion: float(np.abs(motion.velocity[:, motion.reliable]).max()))
    return [by_size[n] for n in np.unique(np.linspace(0, len(motions) - 1, MOST_HITS).round().astype(int))]


def first_guess(motions: Sequence[Motion], settings: Settings, previous: Model | None) -> Model:
    """Elements to show the eight steps with while the search runs: its last result, if that still applies."""
    chosen = representative(motions)
    offered = library(chosen, settings)
    if previous and (kept := still_allowed(previous, offered, settings)):
        return Model(settings.masses, kept)
    structures = by_equations(chosen, settings, offered, [settings.structure()])
    return Model(settings.masses, structures[0] if structures else settings.structure())


def still_allowed(previous: Model, offered: Library, settings: Settings) -> tuple[Element, ...]:
    """An earlier result's elements under today's pins and prohibitions; none if it is another structure's."""
    if previous.dofs != len(settings.masses):
        return ()
    kept = [e for e in previous.elements if e.key in offered.options and e.key not in offered.pinned]
    return in_order([*(replace(e, bounds=None) for e in kept), *offered.pinned.values()])


def by_equations(
    motions: Sequence[Motion], settings: Settings, offered: Library, starts: Sequence[Sequence[Element]]
) -> list[tuple[Element, ...]]:
    """The best structures, without coefficients. Damping is too weak to judge here, so each spring gets a damper."""
    grams = on_all_cores(lambda motion: force_gram(offered.columns, inertial_forces(motion, settings.masses)), motions)
    gram = np.mean(grams, axis=0) / len(settings.masses)
    subsets = Subsets(gram, offered, lambda error: float(np.log(error + BLUR)))
    structures: dict[frozenset[Key], tuple[Element, ...]] = {}
    for proposal in subsets.explore(subset_of(start, offered) for start in starts):
        dampers = [Element(e.between, "damper") for e in proposal.elements if e.law == "spring"]
        elements = {e.key: e for e in (*dampers, *proposal.elements) if e.key in offered.options}
        structures.setdefault(frozenset(elements), in_order(list(elements.values())))
    return list(structures.values())


def by_sensitivity(
    fit: Fit, misfits: Sequence[Misfit], offered: Library, merit: Callable[[float], float], share: float = 1.0
) -> list[Proposal]:
    """Linearise about a fit. The target is its error plus what its own elements contribute, so any may be replaced."""
    own = fit.model.elements
    extended = replace(fit.model, elements=(*own, *offered.columns))
    columns = {(n, "coefficient"): n + 1 for n in range(len(extended.elements))}
    coefficients = np.array([element.coefficient for element in own])

    def gram(n: int) -> Array:
        misfit, run, samples = misfits[n], fit.runs[n], misfits[n].horizon(share)
        table = misfit.table(extended, run, samples, COARSE_PHASE, columns)
        table[..., 0] = misfit.table(fit.model, run, samples, SCORING_PHASE)[..., 0]
        table[..., 0] -= table[..., 1 : 1 + len(own)] @ coefficients
        whole = shooting.gram_of(table)
        kept = [0, *range(1 + len(own), 1 + len(columns))]
        return least_squares.eliminate(whole, list(range(1 + len(columns), len(whole))))[np.ix_(kept, kept)]

    total = np.mean(on_all_cores(gram, range(len(misfits))), axis=0)
    if not np.isfinite(total).all():
        return []
    return Subsets(total, offered, merit).explore([subset_of(own, offered)])
