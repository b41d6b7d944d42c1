"""From records to a finished model of one form, and the choice between the forms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.cores import on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.fitting import chain, least_squares, unseen
from deddi_core.fitting.descent import FIRM, FREE, LIGHT, Normal, descend, steered, with_motion
from deddi_core.fitting.fit import Fit, Records
from deddi_core.fitting.runs import located, with_drive
from deddi_core.fitting.scores import validate
from deddi_core.fitting.uncertainty import excess, with_uncertainty
from deddi_core.models.element import Element
from deddi_core.models.evidence import ValidRange
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values, with_modes
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.progress import Progress, portion
from deddi_core.records.observation import Observation
from deddi_core.records.survey import Band
from deddi_core.search import directions, modal
from deddi_core.search.candidates import shortlist
from deddi_core.search.elements import find_elements, first_look, released
from deddi_core.search.lumped import lumped_starts
from deddi_core.search.plan import Plan
from deddi_core.search.results import Identified
from deddi_core.search.support import unless_vague, with_support
from deddi_core.search.trials import Trials, is_explained, merit
from deddi_core.settings import Settings

MOST_SEARCHED = 6  # records or pieces, spread over the levels of motion; the final fit takes all
SEARCHED_SAMPLES, SEARCHED_CYCLES = 3000, 16  # of each, at least
PIECE_SAMPLES, FEWEST_PIECES = 4096, 4  # of a driven record
TOLERANCE, ITERATIONS = 1e-4, 15  # a step this small moves no coefficient by a third of its std
# The lumped form stands if its error in displacement is under this many times the modal form's, and this much besides.
AS_WELL, UNNOTICED = 3.0, 2e-4
FAIRLY_WELL = 0.02  # of the variance; a lumped model that leaves less is not given up without a promising rival
SAMPLES_PER_CONTACT = 12  # in the period at which it rings
MOST_PASSES, UNNOTICED_GAIN = 3, 1e-3  # over the records, to find an AC coupling that was not stated
NEARLY_EXPLAINED = 0.01**2  # of the squared signal
ODD_GAIN = 0.1  # of the overall force gain

Observer = Callable[[Band, float], Sequence[Observation]]  # the hits in a band, with so much more AC coupling undone


def identify(plans: Sequence[Plan], observer: Observer, settings: Settings, progress: Progress) -> Identified:
    """Raises `DeddiError` if every simulation diverges."""
    found: list[Identified] = []
    failure = DeddiError("No form of model suits these settings.")
    to_beat = np.inf
    for n, plan in enumerate(plans):
        trials = Trials(settings, portion(progress, 1 - 0.4**n, 1 - 0.4 ** (n + 1)))
        try:
            found += filter(None, [_in_form(plan, observer, trials, to_beat)])
        except DeddiError as error:
            failure = error
        if found and n + 1 < len(plans) and plan.enough:
            if (missed := _error(found[0], observer, plan.band)) < plan.enough:
                break
            if missed < FAIRLY_WELL:
                to_beat = min(excess(fit) for fit in trials.met if fit.level == FIRM)
    if not found:
        raise failure
    reason = plans[-1].reason
    if len(found) == 2:
        lumped, modal_ = (_error(each, observer, found[1].band) for each in found)
        if lumped <= AS_WELL * modal_ + UNNOTICED * (found[0].leftover < AS_WELL * found[1].leftover + UNNOTICED):
            return found[0]
        shares = [f"{100 * np.sqrt(min(error, 1)):.2g} %" for error in (lumped, modal_)]
        reason = "a mass under each sensor leaves {} of the motion unexplained, and modes {}".format(*shares)
    if not reason or found[-1].model.form == "lumped":
        return found[-1]
    note = f"The model is modal, because {reason}." + " The masses given are not used." * bool(settings.masses)
    return replace(found[-1], model=replace(found[-1].model, warnings=(note, *found[-1].model.warnings)))


def _error(found: Identified, observer: Observer, band: Band) -> float:
    seen = _representative([piece for each in observer(band, found.corner) for piece in _pieces(each)])
    return max(on_all_cores(lambda each: validate(found.model, each, found.points.get(each.hit)).unexplained(), seen))


def _in_form(plan: Plan, observer: Observer, trials: Trials, to_beat: float) -> Identified | None:
    """None if a first look already leaves more over than the other form did, which is `to_beat`."""
    settings, corner, further = trials.settings, 0.0, 0.0
    for passes_left in reversed(range(MOST_PASSES)):
        corner += further
        seen = [piece for each in observer(plan.band, corner) for piece in _pieces(each)]
        trials.met.clear()
        linear, fit = _first_look(plan, Records(tuple(map(_window, _representative(seen)))), trials)
        if excess(fit) > to_beat:
            return None
        # A high-pass can stand in for a law that has not been tried yet, unless it leaves little to explain.
        if excess(fit) > NEARLY_EXPLAINED or not (passes_left and _further_corner(fit, corner)):
            fit = find_elements(linear, fit, trials)
        if not (further := _further_corner(fit, corner)):
            break
    if (band := _for_contacts(_from_lowest_mode(plan.band, fit, settings), fit, settings)) != plan.band:
        plan, seen = replace(plan, band=band), [piece for each in observer(band, corner) for piece in _pieces(each)]
    elements = _in_given_order(with_support(fit, trials), fit.model, settings)
    search = shortlist(fit, trials) if settings.model == "auto" else None
    fit = _on_all(replace(fit, model=replace(fit.model, elements=elements)), seen, trials)
    model, points = with_drive(fit.model_for(max(fit.records.hits)), fit.runs, seen)
    scaled = model.scaled and (fit.weighed or (any(run.held for run in fit.runs) and not model.base))
    model = replace(model, scaled=scaled, valid_range=_valid_range(fit), findings=chain.findings(fit, model, corner))
    model = with_modes(with_uncertainty(replace(model, warnings=_odd_blows(fit, model)), fit, SCORING_PHASE))
    model = replace(model, elements=tuple(map(unless_vague, model.elements)))
    scores = tuple(unseen.unseen_scores(fit, SCORING_PHASE))
    if search:
        search = search.with_chosen(model, float(np.sqrt(fit.cost)), min(each.r_squared for each in scores))
    return Identified(
        model, plan.band, corner, search, scores, unseen.description(fit), excess(fit), plan.shortfall, points
    )


def _further_corner(fit: Fit, undone: float) -> float:
    """A high-pass that all the sensors show. The pulse went through it too, so the records must be prepared anew."""
    common = min((sensor.highpass for sensor in fit.model.sensors), default=0.0)
    # Two corners in a row differ from their sum by a gain of their product over the frequency's square.
    notable = (
        abs(common) > chain.ROLL_OFF or abs(common * undone) > UNNOTICED_GAIN * fit.records.seen[0].band.lowest ** 2
    )
    return common if notable and not any(each.driven for each in fit.records.seen) else 0.0


def _first_look(plan: Plan, records: Records, trials: Trials) -> tuple[Fit, Fit]:
    settings = trials.settings
    elements = settings.structure(len(records.seen[0].measured))
    given, props = [element for element in elements if not element.definition.linear], []
    if plan.form == "lumped":
        # A purely nonlinear spring is propped up by a linear one, so that the linear model can follow the record.
        bare = {e.between for e in given if e.definition.kind != "damper"} - {
            e.between for e in elements if e.law == "spring"
        }
        props = [Element(link, "spring") for link in sorted(bare)]
        starts = list(lumped_starts(records, [*elements, *props], settings.masses, settings.force_dof))
        starts = [
            start for start in starts if settings.model == "auto" or not any(f[0] == "mass" for f in start.faults)
        ]
    else:
        starts = [modal.modal_start(records, plan.poles)]
    linear, fit = min((first_look(start, given, props, trials) for start in starts), key=lambda pair: merit(pair[1]))
    if not np.isfinite(fit.cost):
        raise DeddiError(
            "Every simulation of this model diverges. Check the masses and the sensors' order and polarity, "
            "bound the softening springs, or choose other elements."
        )
    return linear, fit


def _in_given_order(elements: Sequence[Element], model: Model, settings: Settings) -> tuple[Element, ...]:
    named = settings.model != "auto" and model.form == "lumped"
    places = {element.key: n for n, element in enumerate(settings.structure(model.dofs))} if named else {}
    return tuple(sorted(elements, key=lambda element: places.get(element.key, 0)))


def _from_lowest_mode(band: Band, fit: Fit, settings: Settings) -> Band:
    """Where the search has dropped the lowest pole, the band would else keep only its noise."""
    lowest = min(own_values(fit.model))[0] if fit.model.form == "modal" else band.lowest
    if lowest < 2 * band.lowest:
        return band
    kept = settings.band or settings.highpass
    return replace(band, lowest=lowest, low=band.low if kept else band.low * lowest / band.lowest)


def _for_contacts(band: Band, fit: Fit, settings: Settings) -> Band:
    """A contact that is over within a sample or two would be blurred, so the band widens to hold its ringing."""
    hertz = 0.0
    for element in (element for element in fit.model.of_kind(True) if element.definition.kink):
        ends = fit.reach(element.place)[0] * np.array([-1, -0.99, 0.99, 1])
        stiffness = np.abs(np.diff(element.law_along(ends, 0 * ends)) / np.diff(ends)).max() * abs(element.coefficient)
        mobility = np.sum(element.incidence(fit.model.coordinates) ** 2 / fit.model.masses)
        hertz = max(hertz, float(np.sqrt(stiffness * mobility) / (2 * np.pi)))
    high = band.high if settings.band else max(band.high, 2 * hertz)
    return replace(band, high=high, rate=max(band.rate, SAMPLES_PER_CONTACT * hertz))


def _on_all(fit: Fit, seen: Sequence[Observation], trials: Trials) -> Fit:
    """Fitted finely to the whole of every record, each weighted by its noise."""
    explained, fit = is_explained(fit), chain.with_blame_placed(fit)
    if fit.model.form == "modal":
        order = np.argsort([hertz for hertz, _ in own_values(fit.model)])
        fit = fit if (np.diff(order) > 0).all() or fit.changes() else modal.with_modes(fit, order.tolist())
        fit = directions.with_physical_scale(fit, trials.settings.force_dof)
    same = [(each.hit, each.samples) for each in seen] == [(each.hit, each.samples) for each in fit.records.seen]
    runs, level = located(fit, seen, trials.settings.force_dof), fit.level
    fit = steered(
        fit.unsettled(records=Records(tuple(seen), min(excess(fit), 0.01) if fit.grams else 1e-4), runs=runs), level
    )
    fine = descend(fit, SCORING_PHASE, TOLERANCE, ITERATIONS, trials.report) if same or explained else fit
    if not same and (fit.changes() or not is_explained(fine)):  # what was not searched must first be steered into step
        fit = _with_changes_dated(trials.settled(fit, max(level, LIGHT)), trials)
        fit = released(fit, trials) if level == FREE else fit
        fine = descend(fit, SCORING_PHASE, TOLERANCE, ITERATIONS, trials.report)
    if not np.isfinite(fine.cost):
        raise DeddiError(
            "The simulation diverges on some of the hits. Leave out the hardest, or bound the softening springs."
        )
    return with_motion(fine)


def _with_changes_dated(fit: Fit, trials: Trials) -> Fit:
    """The search saw only some of the hits, so a change may have come before another."""
    for change in fit.changes() if fit.grams else ():
        dates = [("change", change[1], hit) for hit in fit.records.hits[1:]]
        normal = Normal(fit, changes=list(dict.fromkeys([*fit.changes(), *dates])))
        column = {unknown: n for n, unknown in enumerate(normal.unknowns, 1)}
        shift = np.eye(len(normal.gram))
        shift[column[change], 0] = fit.faults[change]
        rest = [n for unknown, n in column.items() if unknown not in dates]
        gram = least_squares.eliminate(shift.T @ normal.gram @ shift, rest)
        best = max(dates, key=lambda date: gram[0, column[date]] ** 2 / max(gram[column[date], column[date]], 1e-300))
        faults = {best if fault == change else fault: size for fault, size in fit.faults.items()}
        fit = trials.settled(fit.unsettled(faults=faults))
    return fit


def _pieces(seen: Observation) -> list[Observation]:
    """A driven record is fitted in pieces, each from its own state: memory stays bounded, and no jump spoils all."""
    if not seen.driven:
        return [seen]
    longest = max(PIECE_SAMPLES, round(SEARCHED_CYCLES * seen.period))
    return seen.pieces(min(longest, max(-(-seen.samples // FEWEST_PIECES), round(6 * seen.period))))


def _representative(seen: Sequence[Observation]) -> list[Observation]:
    by_size = sorted(range(len(seen)), key=lambda n: np.abs(seen[n].signal).max())
    ranks = np.unique(np.linspace(0, len(seen) - 1, MOST_SEARCHED).round().astype(int))
    return [seen[n] for n in sorted(by_size[rank] for rank in ranks)]


def _window(seen: Observation) -> Observation:
    longest = max(SEARCHED_SAMPLES, round(SEARCHED_CYCLES * seen.period))
    return seen if seen.driven or seen.samples < 1.3 * longest else seen.part(0, seen.blow + longest)


def _valid_range(fit: Fit) -> ValidRange:
    reach = {element.place: fit.reach(element.place) for element in fit.model.elements}
    peaks = [each.peak for each in fit.records.seen if each.peak]
    stretches, speeds = ({place: sizes[k] for place, sizes in reach.items()} for k in (0, 1))
    return ValidRange(stretches, speeds, (min(peaks), max(peaks)) if peaks else None, fit.records.seen[0].limits)


def _odd_blows(fit: Fit, model: Model) -> tuple[str, ...]:
    notes = []
    for seen, run in zip(fit.records.seen, fit.runs, strict=True):
        if not (run.point and len(run.drive)):
            continue
        if run.point != model.force_dof:
            notes.append(
                f"Hit {seen.hit} fell on DOF {run.point}, not {model.force_dof}, and is fitted and scored there."
            )
        # In a poor fit, the gains differ because they stand in for what the model lacks.
        if fit.cost < 0.2**2 and abs(run.drive[0] - model.force_gain) > ODD_GAIN * abs(model.force_gain):
            notes.append(
                f"Hit {seen.hit} has a force gain of {run.drive[0]:.3g}, against {model.force_gain:.3g} "
                "overall: it came "
                "at a slant or from the other side. That lowers its R², but does not bias the coefficients."
            )
    return tuple(dict.fromkeys(notes))
