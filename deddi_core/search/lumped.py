"""A first lumped model, by least squares on its linear equations of motion."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.fitting import least_squares
from deddi_core.fitting.fit import Problem, Records
from deddi_core.fitting.least_squares import WEAK_RIDGE
from deddi_core.fitting.runs import blank_run
from deddi_core.fitting.scores import displacements
from deddi_core.models.element import Element, Link, across
from deddi_core.models.evidence import Sensor, Unknown
from deddi_core.models.model import Model
from deddi_core.records.band import OVER_STRONG
from deddi_core.records.observation import Observation
from deddi_core.signals import calculus

GUESSED_DAMPING_RATIO = 0.01  # of critical, for a fit to start from; it is usual in metal structures
WEAK_COUPLING = 0.01  # of a DOF's own stiffness; a weaker coupling is lost in the regression's error, and tells no mass
GROSS_MASS_ERROR = 1.5  # a factor, beyond the regression's error; a smaller fault is left for the search to find


def lumped_starts(
    records: Records, elements: Sequence[Element], masses: Sequence[float], force_dof: int | None
) -> Iterator[Problem]:
    """Yield the problems to start from, with the linear ones among these elements.

    A coupling of the wrong sign or size adds starts with that fault.
    """
    dofs = len(records.observations[0].measured)
    stiffness, _, drives = _per_unit_mass(records, elements)
    ratios, signs = _along_couplings(stiffness)
    weights = np.array(masses) if masses else ratios

    def start(weights: Array, gains: Array, drives: Mapping[int, Array] = drives) -> Problem:
        true_stiffness = weights[:, None] * stiffness * gains / gains[:, None]
        forces = {hit: weights * drive / gains for hit, drive in drives.items()}
        return _start(records, elements, weights, gains, true_stiffness, forces, force_dof, masses)

    # The factor by which each mass seems to differ from the one given, if the middle one is right.
    errors = ratios / weights / np.sort(ratios / weights)[(dofs - 1) // 2]
    gross = np.where(np.abs(np.log(errors)) > np.log(GROSS_MASS_ERROR), errors, 1.0)
    if signs.sum() < 0:  # most sensors count the right way
        signs = -signs
    yield start(weights, np.ones(dofs))
    if (signs < 0).any() or (gross != 1).any():  # the sensors are to blame
        yield start(weights, signs / np.sqrt(gross))
    if (gross != 1).any():  # or the masses are
        yield start(weights * gross, signs)
    # A drive at nearly one frequency moves in step with the springs, so the regression cannot tell where it acts.
    shaken = all(each.driven and not each.base for each in records.observations)
    if shaken and not force_dof and any(_is_spread(weights * drive) for drive in drives.values()):
        for unit in np.eye(dofs):
            yield start(weights, np.ones(dofs), dict.fromkeys(drives, unit / weights))


def _is_spread(force: Array) -> bool:
    """Return whether a second DOF takes over a third as much of the force as the first."""
    sizes = np.sort(np.abs(force))
    return len(sizes) > 1 and bool(sizes[-2] > sizes[-1] / 3)


def stiffening_start(
    records: Records, elements: Sequence[Element], masses: Sequence[float], force_dof: int | None
) -> Problem | None:
    """Return a start with the cubic spring that outweighs its link's linear one most; or None if none does.

    A spring that is all but purely cubic, as an energy sink's is, leaves no linear model to start from.
    """
    stiffness, cubics, drives = _per_unit_mass(records, elements)
    dofs, unit = len(stiffness), np.eye(len(stiffness))
    motion = np.hstack([displacements(each.measured - each.measured[:, :1], each) for each in records.observations])
    secants = {}  # for each link, the part of M⁻¹K by which a linear spring would stand in for its cubic one
    for link, slopes in cubics.items():
        squares = across(link, motion) ** 2
        secants[link] = np.outer(slopes, across(link, unit)) * (squares @ squares) / squares.sum()

    def stiffening(link: Link) -> float:
        dof = link[1] - 1
        return float(secants[link][dof, dof] / max(abs(stiffness[dof, dof]), TINY))

    link = max(cubics, key=stiffening)
    if stiffening(link) < 1:
        return None
    weights = np.array(masses) if masses else _along_couplings(stiffness + secants[link])[0]
    forces = {hit: weights * drive for hit, drive in drives.items()}
    start = _start(records, elements, weights, np.ones(dofs), weights[:, None] * stiffness, forces, force_dof, masses)
    upper = link[1] - 1
    cubic = Element(link, "cubic_spring", float(start.model.masses[upper] * cubics[link][upper]))
    return start.changed(model=replace(start.model, elements=(*start.model.elements, cubic)))


def _per_unit_mass(records: Records, elements: Sequence[Element]) -> tuple[Array, dict[Link, Array], dict[int, Array]]:
    """Return M⁻¹K; for each of the elements' links, what its cube adds to the accelerations; and each record's M⁻¹b.

    The cubes keep a stiffening from being taken for a fault.
    """
    dofs = len(records.observations[0].measured)
    cubed = sorted({element.between for element in elements})
    coupled = np.eye(dofs, dtype=bool)
    for element in elements:
        ends = [dof - 1 for dof in (*element.between, element.acts_on) if dof]
        coupled[np.ix_(ends, ends)] = True
    grams: dict[int, Array] = {}
    for observation in records.observations:
        table = _terms(observation, cubed)
        grams[observation.hit] = grams.get(observation.hit, 0.0) + table @ table.T
    last = 3 * dofs + len(cubed)  # the drive's row
    # Each hit has a drive of its own, and counts alike however hard it was.
    joint = np.sum([least_squares.eliminate(g, [last]) / np.trace(g[:dofs, :dofs]) for g in grams.values()], axis=0)
    slopes = np.zeros((dofs, last - dofs))  # of each acceleration, by the displacements, velocities and cubes
    for dof in range(dofs):
        used = np.flatnonzero([*coupled[dof], *coupled[dof], *(dof + 1 in link for link in cubed)])
        rows = dofs + used
        slopes[dof, used] = -least_squares.inverse(joint[np.ix_(rows, rows)], WEAK_RIDGE) @ joint[rows, dof]
    drives = {hit: (g[:dofs, last] + slopes @ g[dofs:last, last]) / (g[last, last] or 1.0) for hit, g in grams.items()}
    return slopes[:, :dofs], dict(zip(cubed, slopes[:, 2 * dofs :].T, strict=True)), drives


def _terms(observation: Observation, cubed: Sequence[Link]) -> Array:
    """Return the accelerations, displacements, velocities, cubes and drive, all through one filter."""
    rate, band = observation.rate, observation.band
    rows = observation.measured - observation.measured[:, :1]
    if observation.base and observation.order == 2:
        rows = rows - calculus.integrate(observation.force, rate)
    # Drift and noise would bias the regression, so only the strong modes' frequencies pass.
    highpass = calculus.butterworth(4, band.lowest / 2, "high", rate)
    lowpass = calculus.butterworth(4, min(band.knee / 2, 0.2 * rate), "low", rate)
    moved = displacements(rows, observation)
    table = np.vstack([rows, *(across(link, moved) ** 3 for link in cubed), observation.force])
    passed, others = np.split(calculus.filtered(np.vstack([highpass, lowpass]), table), [len(rows)])
    x = calculus.integrate(passed, rate) if observation.order else passed
    v = calculus.differentiate(x, rate)
    # The filters need a few cycles to settle on a record that starts in motion, and the differences spoil the end.
    is_impact = observation.peak and not observation.driven
    first = 0 if is_impact else min(round(3 * observation.period), observation.samples // 3)
    table = np.vstack([calculus.differentiate(v, rate), x, v, others])[:, first : observation.samples - 8]
    return table - table.mean(1, keepdims=True)


def _along_couplings(stiffness: Array) -> tuple[Array, Array]:
    """Return the masses, over the first, that make M⁻¹K symmetric; and the signs that make its couplings springs.

    It goes from DOF to DOF along the strongest couplings.
    """
    dofs = len(stiffness)
    ratios, signs, known = np.ones(dofs), np.ones(dofs), [0]
    strength = stiffness * stiffness.T / np.abs(np.outer(np.diag(stiffness), np.diag(stiffness))).clip(TINY)
    while rest := [j for j in range(dofs) if j not in known]:
        i, j = max(((i, j) for i in known for j in rest), key=lambda pair: strength[pair])
        ratios[j], signs[j] = ratios[i], signs[i]
        if strength[i, j] > WEAK_COUPLING**2:
            ratios[j] *= stiffness[i, j] / stiffness[j, i]
            signs[j] *= -np.sign(stiffness[i, j])
        known.append(j)
    return ratios, signs


def _start(
    records: Records,
    elements: Sequence[Element],
    masses: Array,
    gains: Array,
    stiffness: Array,
    drives: dict[int, Array],
    force_dof: int | None,
    given: Sequence[float],
) -> Problem:
    """Return the problem that starts from these masses, gains, stiffness matrix and drives.

    If no masses were `given`, all is scaled so that the hardest hit has a force gain of 1.
    """
    observations = records.observations
    points = {hit: force_dof or int(np.abs(drive).argmax()) + 1 for hit, drive in drives.items()}
    forced = [each for each in observations if each.peak and not each.base]
    reference, scale = None, 1.0
    if forced and not given:
        reference = max(forced, key=lambda each: each.peak or 0.0).hit
        scale = 1 / (abs(drives[reference][points[reference] - 1]) or 1.0)
    model = Model(
        tuple((scale * masses).tolist()),
        _linear_elements(elements, scale * stiffness, observations[0].band.knee / OVER_STRONG),
        base=any(each.base for each in observations),
        sensors=tuple(map(Sensor, gains.tolist())) if (gains != 1).any() else (),
    )
    runs = []
    for each in observations:
        run, point = blank_run(model, each), points[each.hit]
        if len(run.drive) and not each.base:
            drive = scale * drives[each.hit][point - 1 : point]
            run = replace(run, point=point, drive=drive, held=each.hit == reference)
        runs.append(run)
    faults: dict[Unknown, float] = {("gain", s): gain - 1 for s, gain in enumerate(gains.tolist()) if gain != 1}
    faults |= {("mass", i): float(masses[i] - mass) for i, mass in enumerate(given) if masses[i] != mass}
    return Problem(model, records, tuple(runs), weighed=bool(given), faults=faults)


def _linear_elements(elements: Sequence[Element], stiffness: Array, hertz: float) -> tuple[Element, ...]:
    """Return the springs that come nearest this stiffness matrix, and dampers in proportion that suit this mode."""
    dofs = len(stiffness)
    springs = [element for element in elements if element.law == "spring"]
    patterns = np.array([np.outer(e.incidence(dofs), across(e.between, np.eye(dofs))).ravel() for e in springs])
    values = np.linalg.lstsq(patterns.reshape(-1, dofs**2).T, stiffness.ravel())[0]
    by_link = dict(zip((spring.between for spring in springs), values.tolist(), strict=True))
    damping_per_stiffness = GUESSED_DAMPING_RATIO / (np.pi * hertz)  # 2ζ/ω

    def started(element: Element) -> Element:
        value = by_link.get(element.between, 0.0)
        if element.law == "damper":
            value = abs(value) * damping_per_stiffness
        low, high = element.bounds or (-np.inf, np.inf)
        return replace(element, coefficient=float(np.clip(value, low, high)))

    return tuple(started(element) for element in elements if element.definition.linear)
