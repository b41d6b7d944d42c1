"""A fitting problem and its result; the problem's unknowns, and their limits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from deddi_core.arrays import Array
from deddi_core.fitting.error_scale import USUAL_MISFIT
from deddi_core.fitting.misfit import Run
from deddi_core.models.element import Element, Place, across
from deddi_core.models.evidence import Change, Unknown
from deddi_core.models.floors import NEARLY_ZERO
from deddi_core.models.model import Model
from deddi_core.models.unknowns import is_own, mode_scales, moved, value_of
from deddi_core.records.observation import Observation

QUIETEST_SHARE = 0.05  # of the strongest channel's rms; a channel near a node is not weighted up beyond this
# Times the estimate of the noise, which is itself uncertain; an error under it shows nothing missing.
NOISE_MARGIN = 1.5
# A mode that the fit drives beyond either of these stands for something else, and only slows the integrator.
MOST_FREQUENCY_OVER_BAND = 1.5  # times the band's upper end
MOST_DAMPING_RATIO = 0.7  # of critical; from about 1/√2 on, a mode has no resonance peak
# The factor by which a mass, a decay rate or a law's parameter may change at one go. That keeps its sign, and keeps it
# near the value at which the fit was linearised.
LARGEST_CHANGE = 2.0
# Of a record, that stand for the whole of it in the search and in the sampled motion. More make every trial slower.
EXCERPT_SAMPLES = 3000


@dataclass(frozen=True, eq=False)
class Records:
    """Observations, with each channel weighted by its noise and by the model's own error.

    The signal's squares sum to 1.
    """

    observations: tuple[Observation, ...]
    misfit: float = USUAL_MISFIT
    given_weights: list[Array] | None = None  # those of the whole records, if these are only what a model leaves over

    def with_same_weights(self, observations: tuple[Observation, ...]) -> Records:
        return Records(observations, self.misfit, self.weights)

    @cached_property
    def weights(self) -> list[Array]:
        """For each observation, the weight of each sensor's squared error."""
        if self.given_weights is not None:
            return self.given_weights
        powers = [(each.signal**2).mean(1) for each in self.observations]
        weights, total = [], 0.0
        for observation, power in zip(self.observations, powers, strict=True):
            # The pieces of one record share its mean power, so that a quiet part is not weighted up.
            shared = np.mean([powers[n] for n in self.by_hit[observation.hit]], 0)
            shared = np.maximum(shared, QUIETEST_SHARE**2 * shared.max())
            weight = 1 / (observation.filtered_noise + self.misfit * shared)
            weights.append(weight)
            total += weight @ power * observation.signal.shape[1]
        return [weight / total for weight in weights]

    @cached_property
    def noise(self) -> float:
        """The share of the cost that broadband noise makes up."""
        pairs = zip(self.weights, self.observations, strict=True)
        return float(sum(weight @ each.filtered_noise * each.signal.shape[1] for weight, each in pairs))

    def leftover(self, cost: float) -> float:
        """Return the part of a cost on these records that is not noise."""
        return max(cost - NOISE_MARGIN * self.noise, 0.0)

    @cached_property
    def by_hit(self) -> dict[int, list[int]]:
        """For each hit, the indices of its observations: one, or the pieces of a driven record."""
        indices: dict[int, list[int]] = {}
        for n, observation in enumerate(self.observations):
            indices.setdefault(observation.hit, []).append(n)
        return indices

    @property
    def hits(self) -> list[int]:
        return list(self.by_hit)

    @property
    def has_drive(self) -> bool:
        """Whether a force or a base motion was recorded with any of them."""
        return any(each.peak for each in self.observations)

    @property
    def any_driven(self) -> bool:
        """Whether any of them has a lasting drive."""
        return any(each.driven for each in self.observations)

    @property
    def peak_range(self) -> tuple[float, float] | None:
        """The softest and the hardest drive's peak; None for free decays."""
        peaks = [each.peak for each in self.observations if each.peak]
        return (min(peaks), max(peaks)) if peaks else None


def largest_signal(observation: Observation) -> float:
    """Return the peak of the response, by which records are ranked from soft to hard."""
    return float(np.abs(observation.signal).max())


@dataclass(frozen=True, eq=False)
class Gram:
    """The sums of products of one observation's error and its sensitivities. Its own unknowns come last."""

    folds: Array  # the sums within each fold of the samples
    shared: tuple[Unknown, ...]
    own: tuple[Unknown, ...]

    @cached_property
    def products(self) -> Array:
        return self.folds.sum(0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, the records that it is to be fitted to, and how. `descend` makes a `Fit` of it."""

    model: Model
    records: Records
    runs: tuple[Run, ...]
    weighed: bool = True  # otherwise the masses of a lumped model are unknowns
    searched: bool = False  # whether the search chose its elements, so that no damper may be negative
    # Unknowns of the measuring chain that are set free, and steps in a coefficient, as ("change", the element's
    # label, the first hit that shows it). Each has the size by which it departs from a sound rig.
    faults: Mapping[Unknown, float] = field(default_factory=dict)
    level: float = 0.0  # of the observer feedback: the damping ratio with which it takes away an error
    feedback: Array | None = None  # the gains that give that level
    # The displacements and velocities of an earlier fit, (2, coordinates, samples), which show how far each place
    # moves. `with_motion` supplies them.
    sampled_motion: Array | None = None

    @property
    def motion(self) -> Array:
        if self.sampled_motion is None:
            raise ValueError("the model has not been simulated yet: call with_motion first")
        return self.sampled_motion

    @property
    def force_is_scale(self) -> bool:
        """Whether a recorded force is held as true, and so sets the scale of the masses."""
        return any(run.held for run in self.runs) and not self.model.base

    def model_for(self, hit: int) -> Model:
        """Return the model as it was at this hit, with the changes of the structure up to then."""
        steps: dict[Unknown, float] = {}
        for change in self.changes(hit):
            unknown: Unknown = "coefficient", self.index_of(change[1])
            steps[unknown] = steps.get(unknown, 0.0) + self.faults[change]
        return moved(self.model, steps) if steps else self.model

    def changes(self, hit: float = np.inf) -> list[Change]:
        """Return the changes of the structure that this hit shows; by default, all."""
        return [fault for fault in self.faults if fault[0] == "change" and fault[2] <= hit]

    def index_of(self, label: str) -> int:
        return self._labels.index(label)

    @cached_property
    def _labels(self) -> list[str]:
        return [element.label for element in self.model.elements]

    def reach(self, place: Place) -> tuple[float, float]:
        """Return the largest relative displacement and speed."""
        displacement, speed = (float(np.abs(across(place, rows)).max()) for rows in self.motion)
        return max(displacement, NEARLY_ZERO), max(speed, NEARLY_ZERO)

    def changed(self, **changes: Any) -> Problem:
        """Return the problem with these changes, and without any result."""
        return Problem(**(self._posed() | changes))

    def with_result(self, grams: tuple[Gram, ...]) -> Fit:
        finite = all(np.isfinite(each.products).all() for each in grams)
        cost = max(sum(each.products[0, 0] for each in grams), 0.0) if finite else np.inf
        return Fit(**self._posed(), cost=cost, grams=grams)

    def _posed(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Problem)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Problem):
    """A problem whose model has been simulated: how far it is from the records, and how that changes with it."""

    cost: float  # squared error over squared signal; infinite if a simulation diverged
    grams: tuple[Gram, ...]  # one per observation

    @property
    def leftover(self) -> float:
        """The share of the squared signal that is neither explained nor noise."""
        return self.records.leftover(self.cost)


def model_unknowns(fit: Problem) -> list[Unknown]:
    """Return the unknowns that all records share, but for the steps between hits.

    Of each set that has a free scale, one is held.
    """
    model = fit.model
    unknowns: list[Unknown] = []
    for n, element in enumerate(model.elements):
        if not element.fixed:
            if element.law != "formula":
                unknowns.append(("coefficient", n))
            unknowns += [("parameter", n, p.name) for p in element.definition.parameters if p.limits]
    if model.form == "modal":
        unknowns += _modal_unknowns(fit)
    elif not fit.weighed:
        first = 0 if fit.force_is_scale else 1
        unknowns += [("mass", i) for i in range(first, model.dofs)]
    return unknowns + [fault for fault in fit.faults if fault[0] != "change"]


def _modal_unknowns(fit: Problem) -> list[Unknown]:
    """Return a modal model's shapes, directions and mobilities. The largest entry of each, its pivot, is held."""
    model, modes = fit.model, range(fit.model.coordinates)
    pivots = np.abs(model.sensor_matrix()).argmax(0)
    unknowns: list[Unknown] = [("shape", s, r) for r in modes for s in range(model.dofs) if s != pivots[r]]
    sizes = np.ones(len(modes)) if fit.sampled_motion is None else fit.motion[0].std(1)
    added = {n: element for n, element in enumerate(model.elements) if not is_own(element)}
    local = {n: element for n, element in added.items() if not (element.modes or element.definition.of_one_mode)}
    for direction in dict.fromkeys(element.direction for element in added.values() if element.has_free_direction):
        first = next(n for n, element in local.items() if element.direction == direction)
        pivot = np.abs(sizes * local[first].weights).argmax()
        unknowns += [("direction", first, r) for r in modes if r != pivot]
    # Only an element that joins modes shows the ratio of their masses.
    if local:
        pivot = np.abs(sizes * local[max(local)].weights).argmax()
        return unknowns + [("mobility", r) for r in modes if r != pivot]
    for group in joined_groups({mode - 1 for mode in element.moved_modes} for element in added.values()):
        pivot = max(group, key=lambda r: sizes[r])
        unknowns += [("mobility", r) for r in sorted(group) if r != pivot]
    return unknowns


def joined_groups(sets: Iterable[set[int]]) -> list[set[int]]:
    """Return the unions of those sets that overlap, directly or through one another."""
    groups: list[set[int]] = []
    for new in sets:
        overlapping = [group for group in groups if group & new]
        groups = [group for group in groups if not group & new]
        groups.append(new.union(*overlapping))
    return groups


def run_unknowns(observation: Observation, run: Run) -> tuple[list[Unknown], list[Unknown]]:
    """Return the unknowns that the pieces of a driven record share, and those of this observation alone."""
    drive: list[Unknown] = [] if run.held else [("drive", k) for k in range(len(run.drive))]
    start: list[Unknown] = [] if run.start is None else [("start", k) for k in range(len(run.start))]
    if observation.driven:
        return [*drive, ("offset",)], start
    return [], drive + start


def of_record(unknown: Unknown, hit: int, run: Run) -> Unknown:
    """Return the name under which the pieces of a driven record share an unknown, and perhaps other records too."""
    match unknown:
        case ("drive", int(k)):
            return "drive", k, hit if run.shaker is None else run.shaker
        case ("offset",):
            return "offset", hit
    return unknown  # a starting state is never shared


def step_limits(fit: Problem, unknowns: Sequence[Unknown]) -> tuple[Array, Array]:
    """Return how far one step may go, down and up."""
    low, high = np.array([_limits(fit, unknown) for unknown in unknowns]).reshape(-1, 2).T
    return low.clip(max=0), high.clip(min=0)


def coefficient_bounds(element: Element, searched: bool) -> tuple[float, float]:
    """Return the lowest and the highest coefficient: those given, or else any that feeds no energy in."""
    if element.bounds:
        return element.bounds
    searched_damper = searched and element.law == "damper" and element.direction is None
    if element.definition.passive or searched_damper or is_own(element):
        return 0.0, np.inf
    return -np.inf, np.inf


def _limits(fit: Problem, unknown: Unknown) -> tuple[float, float]:
    """Return how far one step in this unknown may go, down and up."""
    now, first = value_of(fit.model, unknown), fit.records.observations[0]
    match unknown:
        case ("coefficient", n):
            low, high = _coefficient_range(fit, fit.model.elements[n])
            return low - now, high - now
        case ("parameter", n, str(name)):
            low, high = _parameter_range(fit, fit.model.elements[n], name)
            return low - now, high - now
        case ("mass" | "gain", _):
            low, high = _range_about(now)
            return low - now, high - now
        case ("mobility", _):  # a logarithm
            return -1.0, 1.0
        case ("highpass", *sensors):  # at the least, none of what was undone had been there
            return -first.corner - min(fit.model.sensor(s).highpass for s in sensors), np.inf
        case ("delay", *_):
            half_period = 0.5 / first.band.knee
            return -half_period, half_period
        case ("offset", int(hit)):
            # The record's mean was taken out, and the drive's true mean is what its swings happen to leave.
            pieces = fit.records.by_hit[hit]
            forces = [fit.records.observations[n].force for n in pieces]
            most = max(np.ptp(np.cumsum(force)) for force in forces) / sum(map(len, forces))
            offset = fit.runs[pieces[0]].offset
            return -most - offset, most - offset
    return -np.inf, np.inf


def _range_about(value: float) -> tuple[float, float]:
    low, high = sorted((value / LARGEST_CHANGE, value * LARGEST_CHANGE))
    return low, high


def _coefficient_range(fit: Problem, element: Element) -> tuple[float, float]:
    """Return the lowest and the highest coefficient that one step may reach."""
    low, high = coefficient_bounds(element, fit.searched)
    if is_own(element) and element.law == "spring":
        first = fit.records.observations[0]
        top = min(MOST_FREQUENCY_OVER_BAND * first.limits[1], first.rate / 2)  # beyond half the rate lie its aliases
        return element.coefficient / LARGEST_CHANGE, min(high, (2 * np.pi * top) ** 2)
    if is_own(element):
        spring = next(e for e in fit.model.elements if e.law == "spring" and e.mode == element.mode)
        return low, min(high, 2 * MOST_DAMPING_RATIO * np.sqrt(abs(spring.coefficient)))
    has_fitted_exponent = any(p.name == "exponent" and p.limits for p in element.definition.parameters)
    if element.coefficient and has_fitted_exponent and not element.bounds:
        return -np.inf, np.inf  # its step is one in the logarithm, which has no bound
    return low, high


def _parameter_range(fit: Problem, element: Element, name: str) -> tuple[float, float]:
    """Return the lowest and the highest value of a law's parameter that one step may reach."""
    now = element.values[name]
    if element.law == "formula" and now and not element.definition.is_linear_in(name):
        return _range_about(now)
    parameter = next(p for p in element.definition.parameters if p.name == name)
    assert parameter.limits is not None
    unit = np.prod(np.power(fit.reach(element.place), parameter.scale))
    low, high = unit * np.array(parameter.limits)
    if low > 0:
        return max(low, now / LARGEST_CHANGE), min(high, now * LARGEST_CHANGE)
    return low, high


def stepped(fit: Problem, steps: Mapping[Unknown, float], own: Sequence[Mapping[Unknown, float]] = ()) -> Problem:
    """Return the problem after these steps in its unknowns.

    `steps` name a driven record's unknowns with its number last; `own` holds each observation's own.
    """
    scales = mode_scales(fit.model, steps)

    def run_after(n: int, run: Run) -> Run:
        """Return the run of observation n, after its own steps and those that it shares."""
        own_steps = own[n] if own else {}
        hit = fit.records.observations[n].hit

        def step(unknown: Unknown) -> float:
            return own_steps.get(unknown, 0.0) + steps.get(of_record(unknown, hit, run), 0.0)

        drive = run.drive + [step(("drive", k)) for k in range(len(run.drive))]
        start = None if run.start is None else run.start + [step(("start", k)) for k in range(len(run.start))]
        return replace(run, drive=drive, start=start, offset=run.offset + step(("offset",)))

    faults = {fault: size + steps.get(fault, 0.0) for fault, size in fit.faults.items()}
    runs = tuple(run_after(n, run) for n, run in enumerate(fit.runs))
    return with_scaled_runs(fit.changed(model=moved(fit.model, steps), runs=runs, faults=faults), scales)


def with_scaled_runs(fit: Problem, scales: Array) -> Problem:
    """Return the problem with its runs rescaled, after the model's coordinates were divided by `scales`."""
    if (scales == 1).all():
        return fit
    runs = tuple(
        replace(
            run,
            drive=run.drive / scales[: len(run.drive)],
            start=None if run.start is None else run.start / np.tile(scales, 2),
        )
        for run in fit.runs
    )
    feedback = None if fit.feedback is None else fit.feedback / scales[:, None]
    motion = None if fit.sampled_motion is None else fit.sampled_motion / scales[:, None]
    return fit.changed(runs=runs, feedback=feedback, sampled_motion=motion)
