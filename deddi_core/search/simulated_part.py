"""The part of a large modal model that the search simulates: the modes that carry the motion, at a few sensors.

The other modes are linear. Their motion is taken out of the records beforehand, and they join the model afterwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.cores import on_all_cores
from deddi_core.errors import DeddiError
from deddi_core.fitting import least_squares
from deddi_core.fitting.descent import LIGHT_FEEDBACK, NO_FEEDBACK, comparisons, with_feedback
from deddi_core.fitting.fit import Problem, Records
from deddi_core.fitting.linear.modes import LinearModes, linear_modes
from deddi_core.fitting.linear.phases import undone
from deddi_core.fitting.linear.sums import in_band, relative_motion
from deddi_core.fitting.runs import runs_for
from deddi_core.modal.results import Mode
from deddi_core.models.element import Element
from deddi_core.models.evidence import Sensor
from deddi_core.models.model import Model
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.models.unknowns import is_own
from deddi_core.records.band import STRONG_MODE_SHARE, Band
from deddi_core.records.observation import Observation
from deddi_core.search.elements import first_level
from deddi_core.search.plan import ESSENTIAL_MODE_SHARE, FAINT_MODE_SHARE, Plan, band_of
from deddi_core.search.portions import Observer, in_pieces
from deddi_core.settings import Settings, named_elements

# Modes, and as many sensors to tell them apart. Every entry of every simulated shape is a sensitivity, so the time of a
# search grows as the square of either number.
MOST_SIMULATED = 8
MOST_SIMULATED_CYCLES = 4000  # in one record; a weak mode with more would set every simulation's step, and stays linear


@dataclass(frozen=True, eq=False)
class SimulatedPart:
    linear: LinearModes  # every mode, fitted as if all were linear
    modes: tuple[int, ...]  # of those, from 0 and rising
    sensors: tuple[int, ...]  # likewise
    slight: bool = False  # whether the nonlinearity is so slight that only the strong modes that show it are simulated

    @property
    def other_modes(self) -> list[int]:
        """Those that are not simulated; the residuals are among them."""
        return [r for r in range(len(self.linear.poles)) if r not in self.modes]

    @property
    def is_all(self) -> bool:
        return not self.other_modes and len(self.sensors) == len(self.linear.shapes)

    def plan(self, whole: Plan, order: int, settings: Settings) -> Plan:
        """Return the plan for this part alone, whose band may be narrower."""
        modes = [whole.modes[r] for r in self.modes]
        if first_level(self.linear.cost) == NO_FEEDBACK:  # a free run needs the poles that suit these records best
            modes = [replace(whole.modes[r], pole=complex(self.linear.poles[r])) for r in self.modes]
        at_sensors = tuple(replace(mode, complex_shape=mode.complex_shape[list(self.sensors)]) for mode in modes)
        band = whole.band if len(modes) == len(whole.modes) else band_of(modes, order, settings)
        if self.slight and len(modes) < len(whole.modes):
            # The upper modes' harmonics are then too weak to be worth the samples.
            band = band_of([modes[0], *(replace(mode, share=0.0) for mode in modes[1:])], order, settings)
        return replace(whole, modes=at_sensors, band=band, linear_cost=self.linear.cost)

    def observer(self, whole: Observer) -> Observer:
        def observe(band: Band, corner: float) -> list[Observation]:
            return on_all_cores(lambda each: self.alone(each).of_sensors(self.sensors), whole(band, corner))

        return whole if self.is_all else observe

    def alone(self, observation: Observation) -> Observation:
        """Return the observation at all sensors, without the motion of the other modes."""
        if not self.other_modes:
            return observation
        return observation.without(self.linear.motion(observation, self.other_modes))

    def all_sensors(self, simulated: Model) -> tuple[Sensor, ...]:
        """Return every sensor's faults. What all the simulated ones share, such as a delay, the others have too."""
        if not simulated.sensors:
            return ()
        shared = simulated.sensors[0] if len(set(simulated.sensors)) == 1 else Sensor()
        own = dict(zip(self.sensors, simulated.sensors, strict=True))
        return tuple(own.get(sensor, shared) for sensor in range(len(self.linear.shapes)))

    def settings(self, whole: Settings) -> Settings:
        """Return the settings with their sensors and modes numbered as in this part."""
        named = named_elements(whole)
        # Elements that were taken from a finished model count its residual modes too.
        if self.is_all and all(len(e.direction) == len(self.modes) for e in named if e.direction):
            return whole
        numbers = {0: 0} | {sensor + 1: n for n, sensor in enumerate(self.sensors, 1)}

        def renumbered(elements: Sequence[Element]) -> tuple[Element, ...]:
            moved = (self._renumbered(element, numbers) for element in elements if not is_own(element))
            return tuple(filter(None, moved))

        return replace(
            whole,
            masses=(),
            force_dof=numbers.get(whole.force_dof or 0) or None,
            model=whole.model if isinstance(whole.model, str) else renumbered(whole.model) or "linear",
            pinned=renumbered(whole.pinned),
            forbidden=tuple((numbers[i], numbers[j], law) for i, j, law in whole.forbidden if {i, j} <= set(numbers)),
            links=tuple((numbers[i], numbers[j]) for i, j in whole.links if {i, j} <= set(numbers)),
        )

    def _renumbered(self, element: Element, sensor_numbers: dict[int, int]) -> Element | None:
        i, j = element.between
        moved = replace(element, between=(sensor_numbers[i], sensor_numbers[j]))
        if element.direction is None:
            return moved
        places = [self.modes.index(r) if r in self.modes else None for r in range(len(element.direction))]
        return moved.renumbered(places, len(self.modes))


def simulated_part(linear: LinearModes, records: Records, plan: Plan, settings: Settings) -> SimulatedPart:
    """Return the part that a nonlinear term could touch."""
    given = [e for e in named_elements(settings) if not is_own(e)]
    named_modes = {mode - 1 for e in given if e.direction for mode in e.moved_modes if mode <= len(plan.modes)}
    ranked = _candidates(plan.modes, linear.cost, records)
    others = [r for r in ranked if r not in named_modes]
    room = max(MOST_SIMULATED - len(named_modes), 0)
    modes = sorted([*named_modes, *others[:room]])
    named_sensors = {end - 1 for link in (*(e.between for e in given), *settings.links) for end in link if end}
    if settings.force_dof:
        named_sensors.add(settings.force_dof - 1)
    sensors = _best_sensors(linear.shapes[:, modes].real.astype(float), named_sensors)
    # After an impact a residual may only stand in for the nonlinearity, and the fit can do without one.
    if not records.any_driven:
        linear = linear.only(range(len(plan.modes)))
    return SimulatedPart(linear, tuple(modes), tuple(sensors), _is_slight(plan.modes, linear.cost, records))


def rest_of_the_model(
    part: SimulatedPart, simulated: Model, records: Records, force_dof: int | None
) -> tuple[Array, LinearModes]:
    """Return the simulated modes' shapes at all sensors, and the other modes fitted to what those leave over."""
    alone = records.with_same_weights(tuple(part.alone(each) for each in records.observations))
    struck = part.sensors.index(force_dof - 1) + 1 if force_dof else None
    motions = _coordinates(simulated, [each.of_sensors(part.sensors) for each in alone.observations], struck)
    sensors = part.all_sensors(simulated)
    alone, records = undone(alone, sensors), undone(records, sensors)
    normal = np.zeros((len(part.modes), len(part.modes)))
    right_side = np.zeros((len(part.modes), len(part.linear.shapes)))
    for observation, motion, weights in zip(alone.observations, motions, records.weights, strict=True):
        signals = in_band(observation, motion)
        normal += weights.mean() * signals @ signals.T
        right_side += weights.mean() * signals @ in_band(observation, relative_motion(observation)).T
    shapes = (least_squares.inverse(normal) @ right_side).T
    shapes[list(part.sensors)] = simulated.sensor_matrix()
    left = tuple(each.without(shapes @ motion) for each, motion in zip(records.observations, motions, strict=True))
    others = part.linear.only(part.other_modes)
    poles = others.poles[: len(others.poles) - others.residuals]
    return shapes, linear_modes(records.with_same_weights(left), poles)


def whole_records(observer: Observer, band: Band, corner: float = 0.0) -> Records:
    return Records(tuple(in_pieces(observer(band, corner))))


def _candidates(modes: Sequence[Mode], linear_cost: float, records: Records) -> list[int]:
    """Return the modes that are worth simulating: first those that change with amplitude, then the strongest."""
    shares = np.array([mode.share for mode in modes]) / max(mode.share for mode in modes)
    ranked = sorted(range(len(modes)), key=lambda r: (not modes[r].nonlinear, -shares[r]))
    # A slight nonlinearity passes little energy from mode to mode, so it touches only those that show it.
    affordable = _affordable_frequency(records)
    touched = [r for r in ranked if modes[r].nonlinear and shares[r] >= STRONG_MODE_SHARE]
    if touched and _is_slight(modes, linear_cost, records):
        return [r for r in touched if r == touched[0] or modes[r].frequency <= affordable]
    essential = max(mode.frequency for mode, share in zip(modes, shares, strict=True) if share >= ESSENTIAL_MODE_SHARE)
    highest = max(essential, affordable)
    return [
        r for r in ranked if (shares[r] >= FAINT_MODE_SHARE or modes[r].nonlinear) and modes[r].frequency <= highest
    ]


def _is_slight(modes: Sequence[Mode], linear_cost: float, records: Records) -> bool:
    """Return whether the modes are too many or too fast to simulate, and as linear ones come near the records."""
    costly = len(modes) > MOST_SIMULATED or modes[-1].frequency > _affordable_frequency(records)
    return costly and first_level(linear_cost) == NO_FEEDBACK


def _affordable_frequency(records: Records) -> float:
    return MOST_SIMULATED_CYCLES / max(each.samples / each.rate for each in records.observations)


def _coordinates(model: Model, observations: Sequence[Observation], force_dof: int | None) -> list[Array]:
    """Return the coordinates' motion in each record, as its sensors measure it. Light feedback keeps it in step."""
    problem = Problem(model, Records(tuple(observations)), runs_for(model, observations, force_dof))
    compared = comparisons(with_feedback(problem, LIGHT_FEEDBACK), SCORING_PHASE, None, raw=True)
    motions = on_all_cores(lambda n: compared(n)[0].motion[min(observations[n].order, 1)], range(len(observations)))
    if not all(np.isfinite(motion).all() for motion in motions):
        raise DeddiError("The simulation diverges on some of the hits. Leave out the hardest.")
    return motions


def _best_sensors(shapes: Array, named: set[int]) -> list[int]:
    """Return the sensors that tell these modes apart best, by Kammer's effective independence."""
    kept = list(range(len(shapes)))
    while len(kept) > max(MOST_SIMULATED, shapes.shape[1], len(named)):
        basis = np.linalg.qr(shapes[kept])[0]
        independence = (basis**2).sum(1)
        independence[[sensor in named for sensor in kept]] = np.inf  # those stay
        del kept[int(independence.argmin())]
    return kept
