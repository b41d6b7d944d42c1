"""The way from hits to models. A hit passes each stage once, in this order:

1. `prepare`: which hits can be fitted together.
2. `measured_modes`: their modal analysis.
3. `SIGNALS`, the first half of the flowchart in Ghosh et al., Fig. 1, on the hit in focus.
4. `identified`: the form, the elements and every coefficient, by a fit of the simulated response.
5. `MODELS` up to `_other_method`: the flowchart's second half, with those masses and elements.
6. The rest of `MODELS`: every estimate's scores and grade, and what the plots show of the chosen one.

`analyse` takes every stage, for the window and the report. `conclude` is the way of `identify`: it keeps the order, and
leaves out what only a plot needs. Stage 3 is then computed only as far as stage 5 asks for it.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from deddi_core.analysis import scoring
from deddi_core.analysis.estimates import Estimates
from deddi_core.analysis.measured_modes import measured_modes
from deddi_core.analysis.prepared import Prepared, prepare
from deddi_core.analysis.refined import identified, is_identified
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
from deddi_core.settings import OWN_METHODS, Settings

__all__ = ["StageCache", "analyse", "conclude", "warm_up"]

T = TypeVar("T")
# A stage takes the analysis so far, and returns it with its own result added.
Stage = Callable[[Analysis, Estimates, Progress], Analysis]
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
    """Yield a fuller analysis after each step, fitting `hits` and scoring `others` too. A step that fails says why.

    `notes` go into every model's warnings.
    """
    selection = Selection(tuple(hits), tuple(others), tuple(notes))
    prepared = prepare(selection, focus, settings, memory or StageCache(), portion(progress, 0, 0.03))
    analysis = _begun(prepared)
    modes, failure = _attempt(lambda: measured_modes(prepared, portion(progress, 0.03, 0.08)))
    if not modes:
        yield replace(analysis, done=frozenset(Step), failures=dict.fromkeys((*SIGNALS, *MODELS), failure))
        return
    analysis = replace(
        analysis, modal=modes.analysis, searching=settings.model == "auto" and not is_identified(prepared)
    )
    estimates = Estimates(prepared, modes, None)
    analysis = yield from _steps(SIGNALS, analysis, estimates, portion(progress, 0.08, 0.12))
    analysis, estimates = _refine(analysis, estimates, portion(progress, 0.12, 0.85))
    yield from _steps(MODELS, analysis, estimates, portion(progress, 0.85, 1))


def conclude(selection: Selection, settings: Settings, progress: Progress = silent) -> Analysis:
    """Return the models, without what only a plot needs. Raises a `DeddiError` that says why there is none."""
    selection.require_hits()
    prepared = prepare(selection, None, settings, StageCache(), portion(progress, 0, 0.03))
    decays = any(not hit.outline().driven for hit in prepared.fitted)
    modes, failure = _attempt(lambda: measured_modes(prepared, portion(progress, 0.03, 0.08)))
    if not modes:
        raise DeddiError(failure)
    analysis = replace(_begun(prepared), modal=modes.analysis)
    analysis, estimates = _refine(analysis, Estimates(prepared, modes, None), portion(progress, 0.08, 0.85))
    refined = analysis.estimates.get("refined")
    if settings.method == "refined" and not refined:
        raise DeddiError(analysis.failures[Step.MODEL])
    stages: dict[Step, tuple[Stage, ...]] = {Step.MODEL: (_other_method, _score)}
    # For a modal model the paper's two estimates go beyond the paper, and take long. Giving masses asks for them too.
    like_the_paper = decays and refined is not None and (refined.form == "lumped" or settings.masses)
    if like_the_paper or settings.method in ("deddi", "energy"):
        stages = {Step.FORCES: (_fit_forces,), Step.MODEL: (_balance_energy, _other_method, _score)}
    *_, analysis = _steps(stages, analysis, estimates, portion(progress, 0.85, 1))
    if not analysis.model or not analysis.model.scores:
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    warnings = [warning for each in scoring.scorable(estimates)[0] for warning in each.warnings]
    return _warned(analysis, Step.MOTION, warnings)


def _integrate(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the displacements and velocities, from what was measured."""
    motion = estimates.signals(estimates.prepared.focus).motion()
    skipped = dict.fromkeys((Step.IMFS, Step.ENERGY, Step.FORCES), NEEDS_A_DECAY) if motion.driven else {}
    return _warned(replace(analysis, motion=motion, skipped=skipped), Step.MOTION, motion.warnings)


def _transform(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the wavelet transform, and the characteristic frequencies."""
    return replace(analysis, spectra=estimates.signals(estimates.prepared.focus).spectra())


def _decompose(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the WBEMD of each displacement, and each IMF's derivatives (Eqs. 12 to 15)."""
    if analysis.skipped:
        return analysis
    imfs, warnings = estimates.signals(estimates.prepared.focus).imfs()
    return _warned(replace(analysis, imfs=imfs), Step.IMFS, warnings)


def _refine(analysis: Analysis, estimates: Estimates, progress: Progress) -> tuple[Analysis, Estimates]:
    """Return both with the simulation fit; or with the reason why there is none."""
    analysis = replace(analysis, searching=False)
    found, failure = _attempt(lambda: identified(estimates.prepared, estimates.modes, progress))
    if not found:
        return _failed(analysis, Step.MODEL, failure), replace(estimates, failure=failure)
    estimates = replace(estimates, found=found)
    model = estimates.refined()
    numbers = tuple(hit["number"] for hit in model.provenance["hits"])
    return replace(analysis, estimates={"refined": model}, search=found.search, fitted_hits=numbers), estimates


def _apply_eddi(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with each IMF's kinetic and dissipated energy, damping and restoring force (Eqs. 16 to 26)."""
    if analysis.skipped:
        return analysis
    signals = estimates.signals(estimates.prepared.focus)
    motion, imfs, structure = signals.motion(), signals.imfs()[0], estimates.structure
    if structure.form == "modal":
        motion, imfs = by_mode(motion, imfs, structure)
        analysis = replace(analysis, by_mode=ByMode(motion, imfs))
    return replace(analysis, energies=deddi.energies(imfs, structure.masses, motion))


def _fit_forces(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the model that fits the forces summed over the IMFs (Eqs. 27 and 29)."""
    all_driven = all(hit.outline().driven for hit in estimates.prepared.fitted)
    if all_driven and analysis.settings.method not in ("deddi", "energy"):
        return analysis
    return replace(analysis, estimates={"deddi": estimates.deddi(progress), **analysis.estimates})


def _show_forces(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with those sums in the hit in focus, beside the model's."""
    if analysis.skipped or "deddi" not in analysis.estimates:
        return analysis
    motion, sums = estimates.motion_and_forces(estimates.prepared.focus)
    return replace(analysis, forces=deddi.force_fit(analysis.estimates["deddi"], motion, sums))


def _balance_energy(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the model whose damping comes from the whole system's energy."""
    if "deddi" not in analysis.estimates:
        return analysis
    from_deddi = analysis.estimates["deddi"]
    model, balance = estimates.energy(from_deddi), None
    if analysis.forces:
        balance = energy.balance(model, estimates.motion_and_forces(estimates.prepared.focus)[0])
    return replace(analysis, estimates={"deddi": from_deddi, "energy": model, **analysis.estimates}, balance=balance)


def _other_method(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the model of the method that was asked for, if that is not one of ours."""
    method = analysis.settings.method
    if method in OWN_METHODS:
        return analysis
    return replace(analysis, estimates={**analysis.estimates, method: estimates.by_other_method(method, progress)})


def _score(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with every estimate simulated on every hit (Eq. 31), and graded."""
    scored = {name: scoring.scored(estimates, model, progress) for name, model in analysis.estimates.items()}
    analysis = replace(analysis, estimates=scored)
    return _warned(analysis, Step.MODEL, analysis.model.warnings if analysis.model else ())


def _trace_backbones(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the model's own frequency against amplitude."""
    if not (model := analysis.model) or not model.valid_range:
        return analysis
    return replace(analysis, backbones=backbones(model, model.valid_range.displacement))


def _validate(analysis: Analysis, estimates: Estimates, progress: Progress) -> Analysis:
    """Return it with the simulation of the hit in focus."""
    if not analysis.model:
        raise DeddiError(analysis.failures.get(Step.MODEL) or analysis.failures[Step.FORCES])
    observation = estimates.prepared.focus.observation(*estimates.band)
    return replace(analysis, validation=scoring.validations(estimates, analysis.model, [observation], silent)[0])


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


def _begun(prepared: Prepared) -> Analysis:
    numbers = tuple(hit.number for hit in prepared.offered)
    return Analysis(prepared.settings, numbers, prepared.focus.number, done=frozenset({Step.IMPACT}))


def _steps(
    chart: Mapping[Step, tuple[Stage, ...]], analysis: Analysis, estimates: Estimates, progress: Progress
) -> Generator[Analysis, None, Analysis]:
    """Yield the analysis after each step of the chart, and return the last."""
    total, begun = sum(map(len, chart.values())), 0
    for step, stages in chart.items():
        for stage in stages:
            progress(begun / total, f"Step {step.value}: {step.name.lower().replace('imfs', 'IMFs')}")
            own_progress = portion(progress, begun / total, (begun + 1) / total)
            fuller, failure = _attempt(partial(stage, analysis, estimates, own_progress))
            analysis = fuller or _failed(analysis, step, failure)
            begun += 1
        analysis = replace(analysis, done=analysis.done | {step})
        yield analysis
    return analysis


def _attempt(stage: Callable[[], T]) -> tuple[T | None, str]:
    """Return the stage's result; or None, and why it failed."""
    try:
        with one_blas_thread():
            return stage(), ""
    except Cancelled:
        raise
    except DeddiError as error:
        return None, str(error)
    except Exception as error:  # a fault of ours must not cost the user the other steps
        logging.getLogger(__name__).debug("A stage failed", exc_info=True)
        cause = f"{type(error).__name__}: {error}"
        return None, f"This step failed unexpectedly ({cause}). The hit is safe; please report it."


def _failed(analysis: Analysis, step: Step, reason: str) -> Analysis:
    return replace(analysis, failures={step: reason, **analysis.failures})


def _warned(analysis: Analysis, step: Step, warnings: Sequence[str]) -> Analysis:
    return replace(analysis, warnings={**analysis.warnings, step: tuple(warnings)}) if warnings else analysis
