"""The stages in order, as in the flowchart of Ghosh et al., Fig. 1, with the two estimates that follow theirs."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from deddi_core.analysis.estimates import Estimates
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.stage_cache import StageCache
from deddi_core.analysis.warming import warm_up
from deddi_core.cores import one_blas_thread
from deddi_core.errors import Cancelled, DeddiError
from deddi_core.methods import deddi, energy
from deddi_core.methods.decomposition import by_mode
from deddi_core.models.backbones import backbones
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.hit import Hit, HitRef
from deddi_core.results import Analysis, ByMode, Step
from deddi_core.settings import STAGES, Settings

__all__ = ["StageCache", "analyse", "conclude", "warm_up"]

Stage = Callable[[Analysis, Estimates, Progress], Analysis]
FIT_FROM, FIT_TO = 0.1, 0.85  # of the progress
NEEDS_A_DECAY = (
    "This step follows the energy of a free decay, and this record is driven. See its FRF and its restoring force."
)


def analyse(
    hits: Sequence[Hit | HitRef],
    settings: Settings,
    *,
    others: Sequence[Hit | HitRef] = (),
    focus: int | None = None,
    memory: StageCache | None = None,
    progress: Progress = silent,
    notes: Sequence[str] = (),
) -> Iterator[Analysis]:
    """Fit `hits` and score `others` too, yielding a fuller analysis after each step. A step that fails says why.

    The steps that need no model come first. `notes` go into every model's warnings.
    """
    estimates = Estimates(Selection(tuple(hits), tuple(others), tuple(notes)), focus, settings, memory or StageCache())
    searching = settings.model == "auto" and not estimates.has_searched()
    analysis = first = replace(_begun(estimates), searching=searching)
    for analysis in _steps(SIGNALS, first, estimates, portion(progress, 0, FIT_FROM)):
        yield analysis
    analysis = _attempt(Step.MODEL, _refine, analysis, estimates, portion(progress, FIT_FROM, FIT_TO))
    if estimates.focus.modal_frequencies or estimates.focus.corner:  # the decomposition follows what was found
        failures = {step: reason for step, reason in analysis.failures.items() if step not in SIGNALS}
        *_, analysis = _steps(SIGNALS, replace(analysis, failures=failures, warnings={}), estimates, silent)
    yield from _steps(MODELS, replace(analysis, searching=False), estimates, portion(progress, FIT_TO, 1))


def conclude(selection: Selection, settings: Settings, progress: Progress = silent) -> Analysis:
    """The models without what only a plot needs; or else a `DeddiError` that says why there is none."""
    selection.require_hits()
    estimates = Estimates(selection, None, settings, StageCache())
    analysis = _attempt(Step.MODEL, _refine, _begun(estimates), estimates, portion(progress, 0, FIT_TO))
    refined = analysis.estimates.get("refined")
    if settings.method == "refined" and not refined:
        raise DeddiError(analysis.failures[Step.MODEL])
    # For a modal model the paper's two estimates go beyond the paper, and take long. Giving masses asks for them too.
    wanted = refined and (refined.form == "lumped" or settings.masses)
    decays = wanted and any(not hit.outline().driven for hit in estimates.fitted)
    stages: dict[Step, tuple[Stage, ...]] = {
        Step.FORCES: (_fit_forces,),
        Step.MODEL: (_balance_energy, _other_method, _score),
    }
    if not (decays or settings.method in ("deddi", "energy")):
        stages = {Step.MODEL: (_other_method, _score)}
    *_, analysis = _steps(stages, analysis, estimates, portion(progress, FIT_TO, 1))
    if not analysis.model or not analysis.model.scores:
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    seen = estimates.scored_observations()
    return _warned(analysis, Step.MOTION, [warning for each in seen for warning in each.warnings])


def _integrate(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Displacements and velocities from what was measured."""
    motion = estimates.focus.motion()
    skipped = dict.fromkeys((Step.IMFS, Step.ENERGY, Step.FORCES), NEEDS_A_DECAY) if motion.driven else {}
    return _warned(replace(analysis, motion=motion, skipped=skipped), Step.MOTION, motion.warnings)


def _transform(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """The wavelet transform, and the characteristic frequencies."""
    return replace(analysis, spectra=estimates.focus.spectra())


def _decompose(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """WBEMD of each displacement, and each IMF's derivatives (Eqs. 12 to 15)."""
    imfs, warnings = ((), []) if analysis.skipped else estimates.focus.imfs()
    return _warned(replace(analysis, imfs=imfs), Step.IMFS, warnings)


def _refine(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """The form, the modes and the elements, as far as they are open; and every coefficient, by simulation."""
    estimates.prepare(portion(progress, 0, 0.05))
    model = estimates.refined(portion(progress, 0.05, 1))
    numbers = tuple(hit["number"] for hit in model.provenance["hits"])
    return replace(analysis, estimates={"refined": model}, search=estimates.identified().search, fitted_hits=numbers)


def _apply_eddi(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Each IMF's kinetic and dissipated energy, its damping, and its restoring force (Eqs. 16 to 26)."""
    if analysis.skipped:
        return analysis
    motion, imfs, structure = estimates.focus.motion(), estimates.focus.imfs()[0], estimates.structure()
    if structure.form == "modal":
        motion, imfs = by_mode(motion, imfs, structure)
        analysis = replace(analysis, by_mode=ByMode(motion, imfs))
    return replace(analysis, energies=deddi.energies(imfs, structure.masses, motion))


def _fit_forces(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """The model that fits the forces summed over the IMFs (Eqs. 27 and 29)."""
    if analysis.settings.method not in ("deddi", "energy") and all(hit.outline().driven for hit in estimates.fitted):
        return analysis
    return replace(analysis, estimates={"deddi": estimates.deddi(progress), **analysis.estimates})


def _show_forces(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    if analysis.skipped or "deddi" not in analysis.estimates:
        return analysis
    return replace(analysis, forces=deddi.force_fit(analysis.estimates["deddi"], *estimates.moving(estimates.focus)))


def _balance_energy(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """The damping again, from the whole system's energy."""
    if "deddi" not in analysis.estimates:
        return analysis
    stiff = analysis.estimates["deddi"]
    model = estimates.energy(stiff)
    balance = energy.balance(model, estimates.moving(estimates.focus)[0]) if analysis.forces else None
    return replace(analysis, estimates={"deddi": stiff, "energy": model, **analysis.estimates}, balance=balance)


def _other_method(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    method = analysis.settings.method
    if method in STAGES:
        return analysis
    return replace(analysis, estimates={**analysis.estimates, method: estimates.by_other_method(method, progress)})


def _score(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Simulate every estimate on every hit (Eq. 31), and grade it."""
    scored = {name: estimates.scored(model, progress) for name, model in analysis.estimates.items()}
    analysis = replace(analysis, estimates=scored)
    return _warned(analysis, Step.MODEL, analysis.model.warnings if analysis.model else ())


def _trace_backbones(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    if not (model := analysis.model) or not model.valid_range:
        return analysis
    return replace(analysis, backbones=backbones(model, model.valid_range.displacement))


def _validate(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    if not analysis.model:
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    return replace(analysis, validation=estimates.validation(analysis.model))


# The paper's flowchart. Between its two halves `_refine` settles the masses and the elements that the second needs.
SIGNALS: dict[Step, tuple[Stage, ...]] = {
    Step.MOTION: (_integrate,),
    Step.WAVELETS: (_transform,),
    Step.IMFS: (_decompose,),
}
MODELS: dict[Step, tuple[Stage, ...]] = {
    Step.ENERGY: (_apply_eddi,),
    Step.FORCES: (_fit_forces, _show_forces),
    Step.MODEL: (_balance_energy, _other_method, _score, _trace_backbones),
    Step.VALIDATION: (_validate,),
}


def _begun(estimates: Estimates) -> Analysis:
    numbers = tuple(hit.number for hit in estimates.selection.fitted)
    return Analysis(estimates.settings, numbers, estimates.focus.hit.number, done=frozenset({Step.IMPACT}))


def _steps(
    chart: Mapping[Step, tuple[Stage, ...]], analysis: Analysis, estimates: Estimates, progress: Progress
) -> Iterator[Analysis]:
    total, begun = sum(map(len, chart.values())), 0
    for step, stages in chart.items():
        for stage in stages:
            progress(begun / total, f"Step {step.value}: {step.name.lower().replace('imfs', 'IMFs')}")
            analysis = _attempt(step, stage, analysis, estimates, portion(progress, begun / total, (begun + 1) / total))
            begun += 1
        analysis = replace(analysis, done=analysis.done | {step})
        yield analysis


def _attempt(step: Step, stage: Stage, analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    try:
        with one_blas_thread():
            return stage(analysis, estimates, progress)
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
