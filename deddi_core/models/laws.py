"""The force laws. Fitting, simulating, printing and exporting all draw on this one table.

A law's function takes the stretch d, its rate v and the shape parameter s, as numbers or arrays, and returns the
force per unit coefficient with its slopes: (f, ∂f/∂d, ∂f/∂v, ∂f/∂s). The simulator compiles these same functions.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Terms = tuple[Any, Any, Any, Any]


@dataclass(frozen=True)
class Law:
    name: str
    terms: Callable[[Any, Any, float], Terms]
    symbol: str  # of the coefficient
    unit: str  # of the coefficient
    code: str  # with {d}, {v} and {s}; valid Python, and valid MATLAB once ** becomes ^
    text: str
    latex: str  # with <d>, <v> and <s>
    potential: Callable[[Any, float], Any] | None = None  # ∫f dd; None marks a dissipative law
    shape: str | None = None  # the name of its shape parameter in a model file
    shape_unit: str = ""

    @property
    def conservative(self) -> bool:
        return self.potential is not None

    @property
    def linear(self) -> bool:
        return self.name in ("spring", "damper")


def spring(d: Any, v: Any, s: float) -> Terms:
    return d, 1.0, 0.0, 0.0


def quadratic_spring(d: Any, v: Any, s: float) -> Terms:
    return d * d, 2.0 * d, 0.0, 0.0


def cubic_spring(d: Any, v: Any, s: float) -> Terms:
    return d * d * d, 3.0 * d * d, 0.0, 0.0


def quintic_spring(d: Any, v: Any, s: float) -> Terms:
    fourth = (d * d) * (d * d)
    return fourth * d, 5.0 * fourth, 0.0, 0.0


def gap_spring(d: Any, v: Any, s: float) -> Terms:
    closed = 1.0 * (np.abs(d) > s)
    return closed * (d - np.sign(d) * s), closed, 0.0, -closed * np.sign(d)


def damper(d: Any, v: Any, s: float) -> Terms:
    return v, 0.0, 1.0, 0.0


def quadratic_damper(d: Any, v: Any, s: float) -> Terms:
    return v * np.abs(v), 0.0, 2.0 * np.abs(v), 0.0


def cubic_damper(d: Any, v: Any, s: float) -> Terms:
    return v * v * v, 0.0, 3.0 * v * v, 0.0


def transverse_damper(d: Any, v: Any, s: float) -> Terms:
    return d * d * v, 2.0 * d * v, d * d, 0.0


def friction(d: Any, v: Any, s: float) -> Terms:
    sliding = np.tanh(v / s)
    slope = (1.0 - sliding * sliding) / s
    return sliding, 0.0, slope, -slope * v / s


LAWS = {
    law.name: law
    for law in (
        Law("spring", spring, "k", "N/m", "{d}", "{d}", "<d>", lambda d, s: d**2 / 2),
        Law("quadratic_spring", quadratic_spring, "k2", "N/m²", "{d}**2", "{d}²", "<d>^2", lambda d, s: d * d * d / 3),
        Law("cubic_spring", cubic_spring, "k3", "N/m³", "{d}**3", "{d}³", "<d>^3", lambda d, s: (d * d) ** 2 / 4),
        Law("quintic_spring", quintic_spring, "k5", "N/m⁵", "{d}**5", "{d}⁵", "<d>^5", lambda d, s: (d * d) ** 3 / 6),
        Law(
            "gap_spring",
            gap_spring,
            "kg",
            "N/m",
            "sign({d})*max(abs({d}) - {s}, 0)",
            "sgn {d}·max(|{d}| − {s}, 0)",
            r"\operatorname{sgn}<d>\,\max(|<d>| - <s>, 0)",
            lambda d, s: np.maximum(np.abs(d) - s, 0) ** 2 / 2,
            shape="gap",
            shape_unit="m",
        ),
        Law("damper", damper, "c", "N·s/m", "{v}", "{v}", "<v>"),
        Law("quadratic_damper", quadratic_damper, "c2", "N·s²/m²", "{v}*abs({v})", "{v}·|{v}|", r"<v>\,|<v>|"),
        Law("cubic_damper", cubic_damper, "c3", "N·s³/m³", "{v}**3", "{v}³", "<v>^3"),
        Law("transverse_damper", transverse_damper, "ct", "N·s/m³", "{d}**2*{v}", "{d}²·{v}", r"<d>^2\,<v>"),
        Law(
            "friction",
            friction,
            "f",
            "N",
            "tanh({v}/{s})",
            "tanh({v}/{s})",
            r"\tanh(<v>/<s>)",
            shape="smoothing",
            shape_unit="m/s",
        ),
    )
}
