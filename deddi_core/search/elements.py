"""From a linear model to the terms that the records call for: plain local laws first, and with ever less feedback."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.fitting.descent import (
    FIRM_FEEDBACK,
    LIGHT_FEEDBACK,
    NO_FEEDBACK,
    TIGHT_FEEDBACK,
    descend,
    with_feedback,
    with_motion,
)
from deddi_core.fitting.error_scale import CLEAR_LEAD, LARGE_MISFIT, OUT_OF_STEP_MISFIT, USUAL_MISFIT
from deddi_core.fitting.fit import Fit, Problem, Records, largest_signal
from deddi_core.fitting.runs import runs_from
from deddi_core.models.element import Element
from deddi_core.models.laws import COUPLINGS, LAWS
from deddi_core.search import modal_terms, options
from deddi_core.search.easing import eased, lengthened
from deddi_core.search.given import with_given
from deddi_core.search.ranking import beats, best_of, is_explained, leaves_less, score
from deddi_core.search.results import richness
from deddi_core.search.screening import in_order
from deddi_core.search.subsets import MOST_ROUNDS
from deddi_core.search.trials import Trials

# Of the squared signal. A linear model that leaves less without feedback stays near enough in phase to be built on.
NEARLY_LINEAR_MISFIT = 0.4**2
FIRST_ROUNDS = 2  # of one kind of term in a modal model; with more, local laws pile up to mimic distributed ones


def first_level(linear_cost: float) -> float:
    """Return the feedback to begin with: none, if the best linear model follows the records nearly without it.

    Feedback hides a slight nonlinearity, and blurs modes that lie close together.
    """
    return NO_FEEDBACK if linear_cost < NEARLY_LINEAR_MISFIT else FIRM_FEEDBACK


def first_look(
    start: Problem, level: float, given: Sequence[Element], temporary: Sequence[Element], trials: Trials
) -> tuple[Fit, Fit]:
    """Return two fits at this level of feedback: with the `given` elements alone, and with smooth laws besides.

    The `temporary` springs among the start's elements are taken out once the given ones stand.
    """
    if level == NO_FEEDBACK:  # the drives first, or weak modes would wander off to make up for them
        start = descend(with_feedback(start, NO_FEEDBACK), unknowns=())
    linear = trials.fitted(replace(start, searched=trials.is_searching), level)
    if np.isfinite(linear.cost):
        linear = with_given(with_motion(linear), given, trials)
    if temporary and np.isfinite(linear.cost):
        keys = {spring.key for spring in temporary}
        kept = tuple(element for element in linear.model.elements if element.key not in keys)
        linear = with_motion(trials.fitted(linear.changed(model=replace(linear.model, elements=kept))))
    if trials.is_searching:
        return linear, _with_smooth_laws(linear, trials)
    if is_explained(linear):  # faults get their turn later
        return linear, linear
    return linear, trials.improved(linear, laws=())


def find_elements(linear: Fit, fit: Fit, trials: Trials) -> Fit:
    """Return the best fit that follows from a first look. Unless the settings ask for a search, only faults join."""
    if trials.is_searching and not is_explained(fit):
        fit = _best_fresh_start(linear, fit, trials)
    if is_explained(fit):
        free = eased(trials.simplified(fit), NO_FEEDBACK, trials)
        if is_explained(free) and free.level == NO_FEEDBACK:
            return trials.improved(free, _laws(free, trials))
    if fit.level > LIGHT_FEEDBACK:
        fit = _grown_under_light_feedback(fit, trials)
    fit = eased(trials.simplified(fit), NO_FEEDBACK, trials, _laws(fit, trials))
    if trials.is_searching and not is_explained(fit):
        fit = _or_amplitude_laws(linear, fit, trials)
    return trials.simplified(trials.improved(fit, _laws(fit, trials)), tie=False)


def _best_fresh_start(linear: Fit, fit: Fit, trials: Trials) -> Fit:
    """Return the fit, or a better one that starts afresh: with a law that has parameters, or from the softest hit."""
    shaped = _with_parametric_law(linear, fit, trials)
    is_distributed = any(element.law in options.DISTRIBUTED for element in fit.model.elements)
    fit = _unless_outdone(shaped, fit) if is_distributed else best_of(fit, [shaped])
    if fit.level == FIRM_FEEDBACK and not trials.stopped:
        fit = best_of(fit, [_from_softest_hit(linear, fit, trials)])
    return fit


def _grown_under_light_feedback(fit: Fit, trials: Trials) -> Fit:
    """Return the fit with the terms that lighter feedback shows. Chaotic motion keeps the feedback that it has."""
    lighter = eased(fit, LIGHT_FEEDBACK, trials, _laws(fit, trials))
    fit = _held_tighter(fit, trials) if lighter is fit else trials.improved(lighter, _laws(lighter, trials))
    if trials.is_searching and not is_explained(fit):
        fit = trials.improved(fit, (*options.WITH_PARAMETERS, *_laws(fit, trials)))
    return fit


def _or_amplitude_laws(linear: Fit, fit: Fit, trials: Trials) -> Fit:
    """Return the fit, or the linear one with amplitude laws if that is better.

    Slight changes of frequency and damping show only once the feedback is off.
    """
    if linear.level <= fit.level or linear.cost >= LARGE_MISFIT:
        return fit
    linear = trials.fitted(linear, LIGHT_FEEDBACK)
    if linear.cost >= OUT_OF_STEP_MISFIT:
        return fit
    linear = trials.fitted(linear, fit.level)
    if linear.cost >= NEARLY_LINEAR_MISFIT:
        return fit
    return _unless_outdone(fit, _with_amplitude_laws(with_motion(linear), trials))


def _with_smooth_laws(linear: Fit, trials: Trials) -> Fit:
    """Return the fit with plain local laws; or with distributed ones, if those explain clearly more."""
    if linear.model.form == "lumped":
        return trials.improved(linear, options.PLAIN)
    # A slight nonlinearity is nearly linear in the coefficients, so a round or two show what each kind of term can do.
    slight = linear.level < FIRM_FEEDBACK
    best = local = trials.improved(linear, options.PLAIN, 1 if slight else FIRST_ROUNDS)
    coupled = linear
    if not is_explained(local):
        coupled = trials.improved(linear, COUPLINGS, FIRST_ROUNDS if slight else MOST_ROUNDS)
        best = _unless_outdone(local, coupled)
    if slight and best.leftover > USUAL_MISFIT:  # these laws make no harmonics, so they do not come closer than that
        best = _unless_outdone(best, _with_amplitude_laws(linear, trials))
    if best is coupled and (start := modal_terms.as_one_spring(coupled)):
        spring = trials.fitted(start)
        if is_explained(spring) or not leaves_less(coupled, spring):
            return with_motion(spring)
    if best is not local or local is linear:
        return best
    return _local_or_coupled(trials.improved(local, options.PLAIN), coupled, trials)


def _local_or_coupled(local: Fit, coupled: Fit, trials: Trials) -> Fit:
    """Return the fit with local laws, unless couplings do as well with no more numbers.

    Springs along several fitted directions can add up to any potential, and are then local in name only.
    """
    directions = {e.direction for e in local.model.of_kind(True) if e.has_free_direction}
    if len(directions) > 1:
        coupled = trials.improved(coupled, COUPLINGS)
        as_good = is_explained(coupled) or not leaves_less(local, coupled)
        if as_good and richness(coupled.model) <= len(directions) * local.model.coordinates:
            return coupled
    return local


def _unless_outdone(fit: Fit, distributed: Fit) -> Fit:
    """Return the fit, unless the one with distributed terms both scores better and leaves clearly less error."""
    return distributed if beats(distributed, fit) and leaves_less(distributed, fit) else fit


def _with_parametric_law(linear: Fit, best_so_far: Fit, trials: Trials) -> Fit:
    """Return the fit with a local law that has parameters. It starts afresh, since terms that mimic a joint hide it."""
    if not np.isfinite(linear.cost):
        return linear
    fit = best_of(linear, trials.with_one_more(linear, options.WITH_PARAMETERS))
    if fit is linear or fit.cost > CLEAR_LEAD * best_so_far.cost:
        return with_motion(fit)
    fit = with_motion(fit)
    if not is_explained(fit):
        fit = with_motion(best_of(fit, map(trials.fitted, _with_other_hysteresis(fit, trials))))
    fit = trials.simplified(fit)
    rough = {element.law for element in fit.model.elements if not element.definition.smooth}
    return trials.improved(fit, [*options.PLAIN, *sorted(rough)])


def _with_other_hysteresis(fit: Fit, trials: Trials) -> Iterator[Problem]:
    """Yield the fit with another hysteretic law in the place of one. Such laws look alike until they are fitted."""
    own = fit.model.elements
    for n, element in enumerate(own):
        for law in LAWS.values():
            if law.kind == element.definition.kind == "hysteretic" and law.name != element.law:
                choices = options.trials(replace(element, law=law.name, parameters={}), fit)
                other = choices[len(choices) // 2]
                if options.may_replace(element, other, fit, trials.settings):
                    yield fit.changed(model=replace(fit.model, elements=(*own[:n], other, *own[n + 1 :])))


def _with_amplitude_laws(linear: Fit, trials: Trials) -> Fit:
    """Return the fit with both amplitude laws on every mode, less those that do not earn their place.

    They come in together, since each mends only its own mode's share of the error.
    """
    laws = {options.name_of(e): e for e in options.offered(linear, trials.settings, options.OF_AMPLITUDE)}
    if trials.stopped or not laws or not np.isfinite(linear.cost):
        return linear
    trials.trying = "a stiffness and a damping that vary with each mode's amplitude"
    elements = in_order([*linear.model.elements, *laws.values()])
    fit = trials.fitted(linear.changed(model=replace(linear.model, elements=elements)))
    return trials.improved(with_motion(fit), options.OF_AMPLITUDE) if np.isfinite(fit.cost) else linear


def _from_softest_hit(linear: Fit, fit: Fit, trials: Trials) -> Fit:
    """Return a fit that grew from the softest hit alone, or `fit` if that hit is followed no better than the others.

    Hard hits may be too far from linear to start from, as those are that jump between two wells.
    """
    observations = linear.records.observations
    if linear.records.any_driven or len(observations) < 2 or fit.cost < LARGE_MISFIT:
        return fit
    n = int(np.argmin([largest_signal(each) for each in observations]))
    faults = {fault: size for fault, size in linear.faults.items() if fault[0] != "change"}
    alone = trials.fitted(linear.changed(records=Records((observations[n],)), runs=(linear.runs[n],), faults=faults))
    if not np.isfinite(alone.cost):
        return fit
    alone = _with_smooth_laws(with_motion(alone), trials)
    if alone.cost > fit.cost / CLEAR_LEAD:
        return fit
    alone = eased(alone, LIGHT_FEEDBACK, trials)
    runs = runs_from(alone, observations, trials.settings.force_dof)
    # The others may have fallen where the softest did, which is a better start than their own first cycles give.
    alike = tuple(replace(run, drive=runs[n].drive) if run.drive.shape == runs[n].drive.shape else run for run in runs)
    starts = (alone.changed(records=linear.records, runs=each) for each in (alike, runs))
    every = min((lengthened(with_feedback(start, FIRM_FEEDBACK), trials) for start in starts), key=score)
    return trials.improved(with_motion(every), _laws(every, trials)) if np.isfinite(every.cost) else fit


def _laws(fit: Fit, trials: Trials) -> Sequence[str]:
    """Return the laws with which to go on, which are those that go with the ones that the fit has."""
    if not trials.is_searching:
        return ()
    if any(element.modes for element in fit.model.elements):
        others = (law for law in options.PLAIN if law not in ("quadratic_spring", "cubic_spring"))
        return (*others, *COUPLINGS, "amplitude_damper")
    if any(element.law in options.OF_AMPLITUDE for element in fit.model.elements):
        return ("damper", *options.OF_AMPLITUDE)
    return options.PLAIN


def _held_tighter(fit: Fit, trials: Trials) -> Fit:
    """Return a better fit of chaotic motion, which may have slipped even the firm feedback."""
    if is_explained(fit) or not np.isfinite(fit.cost):
        return fit
    again = trials.fitted(trials.fitted(fit, TIGHT_FEEDBACK), FIRM_FEEDBACK)
    return trials.improved(with_motion(again), _laws(fit, trials)) if again.cost < fit.cost / 2 else fit
