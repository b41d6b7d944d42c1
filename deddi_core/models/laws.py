"""The force laws. Fitting, searching, simulating, printing and exporting all draw on this one table.

A law is arithmetic in the relative displacement d, its rate v, its own parameters and perhaps an internal state z. It
gives the force per unit coefficient. Couplings act on several modes at once, and their forces are in `forces.py`.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from itertools import product
from typing import Literal

from deddi_core.errors import DeddiError
from deddi_core.models.expressions import FUNCTIONS, NAME, Node, derivative, names_in, parse

Kind = Literal["spring", "damper", "hysteretic"]
SLIDERS = 8  # in an Iwan joint, each with an equal share of its stiffness; more smooth its loop, and slow every step
MAX_PARAMETERS = 8  # of a formula; each is one more sensitivity, and a test seldom tells more apart in one element


@dataclass(frozen=True)
class Parameter:
    """A law's own parameter, besides its coefficient.

    Its limits and trial values are in units of (largest d)^a × (largest v)^b, where `scale` is (a, b). So a length has
    (1, 0), a speed (0, 1) and a pure number (0, 0). Spread the trials closely enough for a fit from the nearest to
    converge. Put the limits where it ceases to matter within the measured motion, or makes its law the same as another.
    """

    name: str
    symbol: str
    unit: str = ""
    scale: tuple[int, int] = (0, 0)
    trials: tuple[float, ...] = ()  # what the search starts from
    limits: tuple[float, float] | None = (-math.inf, math.inf)  # None: it keeps a trial value, and is not fitted

    @property
    def choices(self) -> tuple[float, ...]:
        """The only values that it can have, or none if it can have any."""
        return self.trials if self.limits is None and self.scale == (0, 0) else ()


@dataclass(frozen=True)
class Law:
    name: str
    kind: Kind
    symbol: str  # of the coefficient
    unit: str  # of the coefficient
    force: str
    parameters: tuple[Parameter, ...] = ()
    rate: str = ""  # of z, which starts at zero
    # Instead of a rate: z is the mean extension of springs in series with sliders, which slip at these extensions.
    slips: tuple[str, ...] = ()
    kink: str = ""  # changes sign where the force bends sharply; the integrator takes finer steps there
    passive: bool = False  # a negative coefficient would feed energy in, or pull at a contact
    # The one parameter of the two laws that version 1 of the model file stores by name, in `Element.shape`. Any other
    # law leaves this out, and has its values in `Element.parameters`.
    shape: str | None = None
    of_one_mode: bool = False  # d is one mode's displacement, so its direction is not fitted
    degree: int = 0  # of a coupling: how many modes multiply in its energy. Its `force` is that of one mode alone.

    def __post_init__(self) -> None:
        if self.shape and self.names != (self.shape,):
            raise ValueError(f"The law {self.name} has a `shape`, which must be its only parameter. Leave `shape` out.")

    @property
    def conservative(self) -> bool:
        return self.kind == "spring"

    @property
    def linear(self) -> bool:
        return self.name in ("spring", "damper")

    @property
    def smooth(self) -> bool:
        """Whether it has neither a kink nor a state."""
        return not (self.kink or self.rate or self.slips)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def tree(self, text: str) -> Node:
        """Return one of this law's texts, parsed."""
        return _parsed(text, self.names if self.name == "formula" else ("z", *self.names))

    def is_linear_in(self, name: str) -> bool:
        return name not in names_in(derivative(self.tree(self.force), name))

    def trials(self, displacement: float, speed: float) -> list[dict[str, float]]:
        sized = [
            [size * displacement ** p.scale[0] * speed ** p.scale[1] for size in p.trials] for p in self.parameters
        ]
        return [dict(zip(self.names, values, strict=True)) for values in product(*sized)]


def _gap(*trials: float) -> Parameter:
    return Parameter("gap", "g", "m", scale=(1, 0), trials=trials, limits=(0.01, 1.2))


def _exponent(*trials: float) -> Parameter:
    return Parameter("exponent", "n", trials=trials, limits=(1.05, 8.0))


# Sharper friction only slows the integrator, and smoother friction is a damper.
_SMOOTHING = Parameter("smoothing", "s", "m/s", scale=(0, 1), trials=(0.004, 0.03), limits=(0.001, 0.2))
_STOP = (
    _gap(0.08, 0.2, 0.35, 0.5, 0.65, 0.8),
    Parameter("loss", "η", "s/m", scale=(0, -1), trials=(0.0,), limits=(0.0, 3.0)),
    Parameter("exponent", "n", trials=(1.0, 1.5), limits=None),
    Parameter("side", "σ", trials=(1.0, -1.0), limits=None),
)
_BOUC_WEN = (
    Parameter("beta", "β", "1/m", scale=(-1, 0), trials=(1.0, 4.0, 16.0), limits=(0.02, 300.0)),
    Parameter("gamma", "γ", "1/m", scale=(-1, 0), trials=(0.0,), limits=(-300.0, 300.0)),
)
# The slip distances have a density proportional to s^(power − 1) between the first and the last, so that small cycles
# lose energy as amplitude^(2 + power). With `first` near zero this is Segalman's law, with χ = power − 1.
_IWAN = (
    Parameter("first", "a", "m", scale=(1, 0), trials=(0.02,), limits=(0.0005, 1.0)),
    Parameter("last", "b", "m", scale=(1, 0), trials=(0.2, 0.9), limits=(0.005, 10.0)),
    Parameter("power", "p", trials=(0.4,), limits=(0.02, 3.0)),
)
_SLIPS = tuple(f"(first^power + {(n + 0.5) / SLIDERS}*(last^power - first^power))^(1/power)" for n in range(SLIDERS))
# A mode's amplitude is √(d² + (v/ω)²). It counts in units of a reference amplitude, so that the coefficient is the
# stiffness or damping that is added there, and is known well even where the exponent is not.
_AMPLITUDE = (
    Parameter("exponent", "n", trials=(0.5, 1.2), limits=(0.05, 6.0)),
    Parameter("reference", "a", "m", scale=(1, 0), trials=(1.0,), limits=None),
    Parameter("omega", "ω", "rad/s", scale=(-1, 1), trials=(1.0,), limits=None),
)
_AMPLITUDE_POWER = "((d^2 + (v/omega)^2)/reference^2)^(exponent/2)"

LAWS = {
    law.name: law
    for law in (
        Law("spring", "spring", "k", "N/m", "d"),
        Law("quadratic_spring", "spring", "k2", "N/m²", "d^2"),
        Law("cubic_spring", "spring", "k3", "N/m³", "d^3"),
        Law("quintic_spring", "spring", "k5", "N/m⁵", "d^5"),
        Law("power_spring", "spring", "kn", "N/mⁿ", "sign(d)*abs(d)^exponent", (_exponent(1.5, 2.2),)),
        Law(
            "gap_spring",
            "spring",
            "kg",
            "N/m",
            "sign(d)*max(abs(d) - gap, 0)",
            (_gap(0.05, 0.11, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),),
            kink="abs(d) - gap",
            shape="gap",
        ),
        Law(
            "stop",
            "spring",
            "ks",
            "N/mⁿ",
            "side*max(side*d - gap, 0)^exponent*max(1 + loss*side*v, 0)",
            _STOP,
            kink="side*d - gap",
            passive=True,
        ),
        Law("damper", "damper", "c", "N·s/m", "v"),
        Law("quadratic_damper", "damper", "c2", "N·s²/m²", "v*abs(v)", passive=True),
        Law("cubic_damper", "damper", "c3", "N·s³/m³", "v^3", passive=True),
        Law("transverse_damper", "damper", "ct", "N·s/m³", "d^2*v", passive=True),
        Law("power_damper", "damper", "cn", "N·sⁿ/mⁿ", "sign(v)*abs(v)^exponent", (_exponent(1.5),), passive=True),
        Law(
            "friction",
            "damper",
            "f",
            "N",
            "tanh(v/smoothing)",
            (_SMOOTHING,),
            kink="v",
            passive=True,
            shape="smoothing",
        ),
        Law("bouc_wen", "hysteretic", "α", "N/m", "z", _BOUC_WEN, "v - beta*abs(v)*z - gamma*v*abs(z)", passive=True),
        Law("iwan", "hysteretic", "kj", "N/m", "z", _IWAN, slips=_SLIPS, passive=True),
        Law("amplitude_spring", "spring", "ka", "N/m", f"d*{_AMPLITUDE_POWER}", _AMPLITUDE, of_one_mode=True),
        Law(
            "amplitude_damper",
            "damper",
            "ca",
            "N·s/m",
            f"v*{_AMPLITUDE_POWER}",
            _AMPLITUDE,
            passive=True,
            of_one_mode=True,
        ),
    )
}
# Terms of a modal model's potential and kinetic energy. A modal coordinate q is in m·√kg.
COUPLINGS = {
    law.name: law
    for law in (
        Law("quadratic_coupling", "spring", "β", "J/q³", "3*d^2", degree=3),
        Law("cubic_coupling", "spring", "κ", "J/q⁴", "4*d^3", degree=4),
        Law("nonlinear_inertia", "spring", "μ", "1/q²", "d*v^2", degree=4),
    )
}
NAMES = (*LAWS, *COUPLINGS, "formula")


@functools.lru_cache(maxsize=256)
def formula_law(text: str, names: tuple[str, ...]) -> Law:
    """Return a user's own law, with a coefficient of 1 and fitted parameters. Raises `DeddiError` if unusable."""
    for name in names:
        if not NAME.fullmatch(name) or name in ("d", "v", "pi", *FUNCTIONS):
            raise DeddiError(f"the parameter {name!r} cannot be so named. Use a short word of letters and digits.")
    if len(names) > MAX_PARAMETERS:
        raise DeddiError(f"the formula has {len(names)} parameters. Use at most {MAX_PARAMETERS}.")
    used = names_in(_parsed(text, names))
    if unused := [name for name in names if name not in used]:
        raise DeddiError(f"the parameter {unused[0]!r} is not in the formula. Use it, or remove it.")
    if not used & {"d", "v"}:
        raise DeddiError(
            "the formula has neither d nor v. Write the force in terms of the relative displacement d and its rate v."
        )
    parameters = tuple(Parameter(name, name) for name in names)
    return Law("formula", "damper" if "v" in used else "spring", "u", "", text, parameters)


@functools.lru_cache(maxsize=1024)
def _parsed(text: str, names: tuple[str, ...]) -> Node:
    return parse(text, ("d", "v", *names))
