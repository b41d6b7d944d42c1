"""An element: one force law, acting along one direction."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.expressions import evaluate
from deddi_core.models.laws import COUPLINGS, LAWS, Law, formula_law

Link = tuple[int, int]
Key = tuple[int, int, str]
Support = Literal["", "established", "provisional"]
UNPLACED: Link = (0, 0)  # the `between` of an element in a modal model that acts at no sensor


class Direction(tuple[float, ...]):
    """One weight per modal coordinate."""

    __slots__ = ()


Place = Link | Direction


class Values(Mapping[str, float]):
    """Named numbers that cannot change, so that an element can be a key."""

    def __init__(self, values: Mapping[str, float] | None = None) -> None:
        self._values = {name: float(value) for name, value in (values or {}).items()}

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


NO_VALUES = Values()


def across(place: Place, motion: Array) -> Array:
    """Return the relative displacement of a link, or along a direction, from one row per coordinate."""
    if isinstance(place, Direction):
        return np.dot(place, motion) if motion.ndim < 3 else np.tensordot(place, motion, 1)
    i, j = place
    return motion[j - 1] - motion[i - 1] if i else motion[j - 1]


@dataclass(frozen=True)
class Element:
    """A force f = coefficient × law(d, v).

    In a lumped model d is the relative displacement of the DOFs `between`: −f acts on the upper and +f on the lower.
    In a modal model d is `direction` · q, and f acts as −`direction` × f. `between` then names the sensors whose
    relative displacement that is, or is (0, 0).

    A coupling is instead one term of the energy of several `modes`. Its `direction` is the first of them.

    Parameters
    ----------
    between
        Two DOFs (i, j) with i < j; 0 is the ground.
    law, coefficient, std
        The law's name, such as "cubic_spring"; its coefficient in SI units; and one standard deviation of that.
    shape, parameters
        The gap of a gap spring or the smoothing of friction; and any other law's parameters, by name.
    bounds
        The lowest and the highest coefficient that a fit may give. Equal bounds fix it.
    formula
        The force as arithmetic in d, v and the `parameters`, if the law is "formula".
    """

    between: Link
    law: str
    coefficient: float = 0.0
    std: float | None = None  # from the noise and the misfit; None where the method gives none
    shape: float | None = None  # the gap or the smoothing; None until it is given or fitted
    shape_std: float | None = None
    bounds: tuple[float, float] | None = None  # equal bounds fix the coefficient, and the parameters with it
    acts_on: int | None = None  # if set, the force acts as −f on this DOF alone
    scatter: float | None = None  # standard deviation of the coefficient between single hits
    direction: tuple[float, ...] | None = None
    parameters: Mapping[str, float] = NO_VALUES  # those of the laws that have no `shape`
    parameter_stds: Mapping[str, float] = NO_VALUES
    formula: str = ""
    support: Support = ""
    doubt: str = ""  # why it is provisional: what would do nearly as well, and which hit would tell
    modes: tuple[int, ...] = ()  # of a coupling, from 1: (1, 1, 2, 2) is the potential q₁²q₂²

    def __post_init__(self) -> None:
        i, j = self.between
        if not 0 <= i < j and (i, j) != UNPLACED:
            raise DeddiError(f"An element is between {i} and {j}. Give two DOFs (i, j) with i < j; 0 is the ground.")
        if self.modes:
            object.__setattr__(self, "modes", _in_order(self.law, self.modes))
            axis = np.eye(max(len(self.direction or ()), *self.modes))[self.modes[0] - 1]
            object.__setattr__(self, "direction", Direction(axis.tolist()))
        for name in ("parameters", "parameter_stds"):
            if not isinstance(getattr(self, name), Values):
                object.__setattr__(self, name, Values(getattr(self, name)))
        if self.direction is not None and not isinstance(self.direction, Direction):
            object.__setattr__(self, "direction", Direction(map(float, self.direction)))
        if self.law == "formula":
            object.__setattr__(self, "coefficient", 1.0)

    @property
    def definition(self) -> Law:
        if self.law == "formula":
            return formula_law(self.formula, tuple(self.parameters))
        return COUPLINGS.get(self.law) or LAWS[self.law]

    @property
    def key(self) -> Key:
        return (*self.between, self.law)

    @property
    def place(self) -> Place:
        return self.direction if isinstance(self.direction, Direction) else self.between

    @property
    def weights(self) -> Array:
        """Its direction; empty in a lumped model."""
        return np.array(self.direction or ())

    @cached_property
    def mode(self) -> int | None:
        """The modal coordinate, from 1, if it acts on one alone."""
        moved = [n for n, weight in enumerate(self.direction or (), 1) if weight]
        return moved[0] if len(moved) == 1 and self.between == UNPLACED else None

    @property
    def moved_modes(self) -> tuple[int, ...]:
        """The modal coordinates that it acts on, from 1."""
        if self.modes:
            return tuple(sorted(set(self.modes)))
        return tuple(n for n, weight in enumerate(self.direction or (), 1) if weight)

    @property
    def has_free_direction(self) -> bool:
        """Whether it is a local law of a modal model that is tied to no sensor, so that its direction is fitted."""
        law = self.definition
        placed = self.direction is None or self.between != UNPLACED
        return not (placed or law.linear or law.degree or law.of_one_mode)

    @property
    def fixed(self) -> bool:
        return self.bounds is not None and self.bounds[0] == self.bounds[1]

    @property
    def values(self) -> dict[str, float]:
        """Those of the law's parameters that are known, by name."""
        return self._named(self.shape, self.parameters)

    @property
    def stds(self) -> dict[str, float]:
        return self._named(self.shape_std, self.parameter_stds)

    @property
    def where(self) -> str:
        """Such as "1–2", "at sensor 2" or "of mode 1"."""
        i, j = self.between
        if self.direction is None:
            return f"{i}–{j}" + (f" on {self.acts_on}" if self.acts_on else "")
        if self.modes:
            return f"of modes {'·'.join(map(str, self.modes))}"
        if j:
            return f"between sensors {i} and {j}" if i else f"at sensor {j}"
        moved = [str(n) for n, weight in enumerate(self.direction, 1) if weight]
        if len(moved) > 2:
            return "among the modes"
        return f"of modes {' and '.join(moved)}" if len(moved) == 2 else f"of mode {''.join(moved)}"

    @property
    def label(self) -> str:
        """Such as "cubic spring 1–2"."""
        return f"{self.law.replace('_', ' ')} {self.where}"

    def with_values(self, values: Mapping[str, float]) -> Element:
        if shape := self.definition.shape:
            return replace(self, shape=float(values[shape])) if shape in values else self
        return replace(self, parameters={**self.parameters, **values}) if values else self

    def with_stds(self, stds: Mapping[str, float]) -> Element:
        shape = self.definition.shape
        return replace(self, shape_std=stds.get(shape)) if shape else replace(self, parameter_stds=stds)

    def renumbered(self, places: Sequence[int | None], count: int) -> Element | None:
        """Return it for a model of `count` modal coordinates, in which coordinate r has gone to `places[r]`.

        Both count from 0, and None drops a coordinate. Returns None if the element cannot do without those dropped.
        """
        weights = [0.0] * count
        for place, weight in zip(places, self.direction or (), strict=True):
            if place is not None:
                weights[place] = weight
        modes = [places[mode - 1] for mode in self.modes]
        if None in modes or not any(weights):
            return None
        return replace(self, direction=tuple(weights), modes=tuple(1 + (mode or 0) for mode in modes))

    def rescaled_coupling(self, scales: Array) -> Element:
        """Return a coupling with the same energy, after each modal coordinate was divided by its scale."""
        factor = float(np.prod([scales[mode - 1] for mode in self.modes]))
        return replace(self, coefficient=factor * self.coefficient, std=self.std and abs(factor) * self.std)

    def bare(self) -> Element:
        """Return the element without what a fit said of its worth."""
        return replace(self.with_stds({}), std=None, scatter=None, support="", doubt="")

    def stretched(self, factor: float, reach: tuple[float, float], strength: float) -> Element:
        """Return one that gives `strength` times the force from `factor` times the relative displacement.

        `reach` is the largest relative displacement and speed.
        """
        values = {
            p.name: self.values[p.name] * (np.sign(factor) if p.name == "side" else abs(factor) ** sum(p.scale))
            for p in self.definition.parameters
        }
        return self.with_values(values).matching(self, reach, factor, strength)

    def matching(
        self, other: Element, reach: tuple[float, float], factor: float = 1.0, strength: float = 1.0
    ) -> Element:
        """Return it with the coefficient that comes nearest to the other's force, over a cycle that has this reach."""
        phase = np.linspace(0, 2 * np.pi, 33)
        d = reach[0] * np.sin(phase)
        v = reach[1] * np.cos(phase)
        wanted = strength * other.coefficient * other.law_along(d, v)
        unit = self.law_along(factor * d, factor * v)
        return replace(self, coefficient=float((wanted @ unit) / (unit @ unit or 1.0)))

    def unit_force(self, displacement: Array, velocity: Array) -> Array:
        """Return the force per unit coefficient along a motion that has one row per coordinate."""
        return self.law_along(across(self.place, displacement), across(self.place, velocity))

    def law_along(self, d: Array, v: Array) -> Array:
        """Return the force per unit coefficient along a history of d and v. Any state starts at zero."""
        law = self.definition
        values = dict.fromkeys(law.names, 0.0) | self.values
        if law.kind == "hysteretic":
            values["z"] = _state_along(law, values, d)  # type: ignore[assignment]
        return evaluate(law.tree(law.force), {**values, "d": d, "v": v})

    def potential(self, d: Array) -> Array:
        """Return a spring's energy per unit coefficient, at these relative displacements."""
        # The force is integrated by trapezoids, on a grid whose middle point is zero.
        grid = np.linspace(-1, 1, 4001) * np.abs(d).max()
        force = self.law_along(grid, np.zeros(len(grid)))
        energy = np.append(0.0, np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(grid)))
        return np.interp(d, grid, energy - energy[len(grid) // 2])

    def incidence(self, dofs: int) -> Array:
        """Return how much of this element's force resists each coordinate."""
        return np.eye(dofs)[self.acts_on - 1] if self.acts_on else across(self.place, np.eye(dofs))

    def _named(self, shape: float | None, others: Mapping[str, float]) -> dict[str, float]:
        name = self.definition.shape
        if not name:
            return dict(others)
        return {} if shape is None else {name: shape}


def _in_order(law: str, modes: Sequence[int]) -> tuple[int, ...]:
    """Return a coupling's modes in the one order in which it is written. Nonlinear inertia joins two pairs."""
    if law != "nonlinear_inertia":
        return tuple(sorted(map(int, modes)))
    first, second = sorted((sorted(modes[:2]), sorted(modes[2:])))
    return tuple(map(int, first + second))


def _state_along(law: Law, values: Mapping[str, float], d: Array) -> Array:
    """Return a hysteretic state along a path. It does not depend on the pace, and is smooth between two turns."""
    slips = np.array([evaluate(law.tree(slip), values) for slip in law.slips])[:, None]
    moves = np.diff(d)
    turns = [0, *(np.flatnonzero((moves[1:] > 0) != (moves[:-1] > 0)) + 1), len(d) - 1]
    z, sliders = np.zeros(len(d)), np.zeros_like(slips)
    for first, last in pairwise(turns):
        travel = d[first : last + 1] - d[first]
        if law.slips:
            stretched = (sliders + travel).clip(-slips, slips)
            z[first : last + 1], sliders = stretched.mean(0), stretched[:, -1:]
        elif travel[-1]:
            z[first : last + 1] = _integrated(law, values, d[first], z[first], travel)
    return z


def _integrated(law: Law, values: Mapping[str, float], d: float, z: float, travel: Array) -> Array:
    """Return the state along a path that goes one way, where dz/ds is its rate at unit speed."""
    from scipy.integrate import odeint

    rate, way = law.tree(law.rate), np.sign(travel[-1])
    scale = abs(travel[-1])

    def slope(state: Array, s: float) -> Array:
        return evaluate(rate, {**values, "d": d + way * s, "v": way, "z": state})

    return odeint(slope, [z], np.abs(travel), rtol=1e-6, atol=1e-8 * scale)[:, 0]
