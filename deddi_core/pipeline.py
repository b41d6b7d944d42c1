"""The stages in order, as in the flowchart of Ghosh et al., Fig. 1, with the two estimates that follow theirs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from deddi_core.analysis.campaign import Campaign
from deddi_core.analysis.memory import Memory
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.validation import validate
from deddi_core.analysis.warming import warm_up
from deddi_core.compiled import one_blas_thread
from deddi_core.errors import Cancelled, DeddiError
from deddi_core.methods import deddi, energy
from deddi_core.models.modes import backbones, modes
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.hit import Hit, HitRef
from deddi_core.results import Analysis, Step
from deddi_core.settings import STAGES, Settings

__all__ = ["Memory", "analyse", "conclude", "warm_up"]

Stage = Callable[[Analysis, Campaign, Progress], Analysis]
SEARCH_FROM, SEARCH_TO = 0.2, 0.9  # of the progress


def analyse(
    hits: Sequence[Hit | HitRef],
    settings: Settings,
    *,
    others: Sequence[Hit | HitRef] = (),
    focus: int | None = None,
    memory: Memory | None = None,
    progress: Progress = silent,
    notes: Sequence[str] = (),
    provisional: bool = True,
) -> Iterator[Analysis]:
    """Fit `hits` and score `others` too, yielding a fuller analysis after each step. A step that fails says why.

    The search does not hold up the eight steps: if `provisional`, they first run on a quick guess at the elements.
    `notes` go into every model's warnings.
    """
    campaign = Campaign(Selection(tuple(hits), tuple(others), tuple(notes)), focus, settings, memory or Memory())
    numbers = tuple(hit.number for hit in hits)
    analysis = Analysis(settings, numbers, campaign.focus.hit.number, done=frozenset({Step.IMPACT}))
    if settings.model != "auto":
        yield from _steps(analysis, campaign, progress)
        return
    if provisional and not campaign.has_searched():
        yield from _steps(replace(analysis, searching=True), campaign, portion(progress, 0, SEARCH_FROM))
    analysis = _attempt(Step.MODEL, _search, analysis, campaign, portion(progress, SEARCH_FROM, SEARCH_TO))
    *_, analysis = _steps(analysis, campaign, portion(progress, SEARCH_TO, 1))
    yield analysis


def conclude(selection: Selection, settings: Settings, progress: Progress = silent) -> Analysis:
    """The finished analysis, which has a model; or else a `DeddiError` that says why there is none."""
    selection.require_hits()
    fitted, others, notes = selection.fitted, selection.others, selection.notes
    *_, analysis = analyse(fitted, settings, others=others, notes=notes, progress=progress, provisional=False)
    if not analysis.model or not analysis.model.scores or (settings.model == "auto" and not analysis.search):
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    return analysis


def _integrate(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """Displacements and velocities from what was measured."""
    motion = campaign.focus.motion()
    return _warned(replace(analysis, motion=motion), Step.MOTION, motion.warnings)


def _transform(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """The wavelet transform, and the characteristic frequencies."""
    return replace(analysis, spectra=campaign.focus.spectra())


def _decompose(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """WBEMD of each displacement, and each IMF's derivatives (Eqs. 12 to 15)."""
    imfs, warnings = campaign.focus.imfs()
    return _warned(replace(analysis, imfs=imfs), Step.IMFS, warnings)


def _apply_eddi(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """Each IMF's kinetic and dissipated energy, its damping, and its restoring force (Eqs. 16 to 26)."""
    return replace(analysis, energies=campaign.focus.energies(campaign.focus.imfs()[0]))


def _fit_forces(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """The forces summed over the IMFs, and the model that fits them (Eqs. 27 and 29)."""
    campaign.prepare(portion(progress, 0, 0.3))
    model = campaign.deddi(portion(progress, 0.3, 1))
    analysis = replace(analysis, estimates={"deddi": model}, fitted_hits=tuple(m.hit for m in campaign.motions))
    if not analysis.energies:  # the hit in focus has failed, which need not keep the others from a model
        return replace(analysis, failures={**analysis.failures, Step.FORCES: analysis.failures[Step.ENERGY]})
    return replace(analysis, forces=deddi.force_fit(model, campaign.focus.motion(), campaign.focus.summed_forces()))


def _balance_energy(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """The damping again, from the whole system's energy."""
    if "deddi" not in analysis.estimates:
        return analysis
    model = campaign.energy(analysis.estimates["deddi"])
    balance = energy.balance(model, campaign.focus.motion()) if analysis.forces else None
    return replace(analysis, estimates={**analysis.estimates, "energy": model}, balance=balance)


def _refine(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """Every coefficient again, from the simulated response."""
    model = campaign.refined(analysis.estimates.get("energy"), progress)
    return replace(analysis, estimates={**analysis.estimates, "refined": model})


def _score(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    """Simulate every estimate on every hit (Eq. 31), and find the modes of the one that was asked for."""
    scored = {name: campaign.scored(model, progress) for name, model in analysis.estimates.items()}
    analysis = replace(analysis, estimates=scored)
    if not (model := analysis.model) or not model.valid_range:
        return analysis
    analysis = replace(analysis, modes=modes(model), backbones=backbones(model, model.valid_range.displacement))
    return _warned(analysis, Step.MODEL, model.warnings)


def _other_method(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    method = analysis.settings.method
    if method in STAGES:
        return analysis
    return replace(analysis, estimates={**analysis.estimates, method: campaign.by_other_method(method, progress)})


def _validate(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    if not analysis.model:
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    return replace(analysis, validation=validate(analysis.model, campaign.focus.motion()))


def _search(analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    campaign.prepare(portion(progress, 0, 0.05))
    return replace(analysis, search=campaign.search(portion(progress, 0.05, 1)))


FLOWCHART: dict[Step, tuple[Stage, ...]] = {
    Step.MOTION: (_integrate,),
    Step.WAVELETS: (_transform,),
    Step.IMFS: (_decompose,),
    Step.ENERGY: (_apply_eddi,),
    Step.FORCES: (_fit_forces,),
    Step.MODEL: (_balance_energy, _refine, _other_method, _score),
    Step.VALIDATION: (_validate,),
}


def _steps(analysis: Analysis, campaign: Campaign, progress: Progress) -> Iterator[Analysis]:
    total, begun = sum(map(len, FLOWCHART.values())), 0
    for step, stages in FLOWCHART.items():
        for stage in stages:
            progress(begun / total, f"Step {step.value}: {step.name.lower().replace('imfs', 'IMFs')}")
            analysis = _attempt(step, stage, analysis, campaign, portion(progress, begun / total, (begun + 1) / total))
            begun += 1
        analysis = replace(analysis, done=analysis.done | {step})
        yield analysis


def _attempt(step: Step, stage: Stage, analysis: Analysis, campaign: Campaign, progress: Progress) -> Analysis:
    try:
        with one_blas_thread():
            return stage(analysis, campaign, progress)
    except Cancelled:
        raise
    except DeddiError as error:
        reason = str(error)
    except Exception as error:  # a fault of ours must not cost the user the other steps
        logging.getLogger(__name__).debug("Step %s failed", step.name, exc_info=True)
        reason = f"This step failed unexpectedly ({type(error).__name__}: {error}). The hit is safe; please report it."
    return replace(analysis, failures={step: reason, **analysis.failures})


def _warned(analysis: Analysis, step: Step, warnings: Sequence[str]) -> Analysis:
    return replace(analysis, warnings={**analysis.warnings, step: tuple(warnings)}) if warnings else analysis
