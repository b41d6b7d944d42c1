"""Seeded random structures, and simulated hits on them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import signal

from deddi_core.arrays import Array
from deddi_core.models.element import Element, across
from deddi_core.models.laws import LAWS
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.models.simulation import simulate
from deddi_core.records.hit import Hit

RATE, OVERSAMPLING, SECONDS = 4096.0, 4, 8.0
PULSE_S, PRETRIGGER_S = 2e-3, 0.05
NOISE_SHARE = 0.003  # rms, of the largest acceleration after the hardest hit
LEVELS = (1.0, 0.55, 0.75)  # of the hardest hit
# Gap springs count thrice, since they are the hardest to tell from polynomials.
DRAWN_LAWS = [name for name, law in LAWS.items() if not law.linear] + ["gap_spring"] * 2


def chain(dofs: int, random: np.random.Generator) -> Model:
    """A linear chain from the ground up, with its lowest mode at 5 to 12 Hz and 0.4 to 1.5 % of damping."""
    masses = 10 ** random.uniform(-1, 1.5) * random.uniform(0.6, 1.6, dofs)
    links = [(n, n + 1) for n in range(dofs)]
    stiffness = np.cumprod(random.uniform(0.3, 1.2, dofs))
    springs = [Element(link, "spring", k) for link, k in zip(links, stiffness, strict=True)]
    lowest = random.uniform(5, 12)
    scale = (lowest / modes(Model(tuple(masses), tuple(springs)))[0].frequency) ** 2
    springs = [replace(spring, coefficient=spring.coefficient * scale) for spring in springs]
    dampers = [
        Element(s.between, "damper", random.uniform(0.004, 0.012) * s.coefficient / (np.pi * lowest)) for s in springs
    ]
    return Model(tuple(masses.tolist()), (*springs, *dampers), int(random.integers(1, dofs + 1)))


def draw(seed: int) -> tuple[Model, list[Hit]]:
    """One to three DOFs, up to two nonlinear elements, and one to three hits."""
    random = np.random.default_rng(seed)
    model = chain(1 + seed % 3, random)
    peak = 10 ** random.uniform(2, 3) * model.masses[model.force_dof - 1]
    linear_motion = simulate(model, pulse(peak), RATE * OVERSAMPLING)
    nonlinear: dict[tuple[int, str], Element] = {}
    while len(nonlinear) < (0, 1, 2, 1, 2)[seed % 5]:
        link, law = int(random.integers(model.dofs)), str(random.choice(DRAWN_LAWS))
        nonlinear[link, law] = _strong_enough(law, model, link, linear_motion, random)
    model = replace(model, elements=(*model.elements, *nonlinear.values()))
    levels = LEVELS[: random.integers(1, len(LEVELS) + 1)]
    noise = NOISE_SHARE * np.abs(linear_motion[2, :, round(2 * PRETRIGGER_S * RATE * OVERSAMPLING) :]).max()
    return model, [recorded(model, peak * level, noise, random, n) for n, level in enumerate(levels, 1)]


def pulse(peak: float, rate: float = RATE, seconds: float = SECONDS) -> Array:
    phase = (np.arange(round(seconds * rate * OVERSAMPLING)) / (rate * OVERSAMPLING) - PRETRIGGER_S) / PULSE_S
    return np.where((phase > 0) & (phase < 1), peak * np.sin(np.pi * phase), 0.0)


def recorded(
    model: Model,
    peak: float,
    noise: float,
    random: np.random.Generator,
    number: int = 1,
    rate: float = RATE,
    seconds: float = SECONDS,
) -> Hit:
    """Through an anti-alias filter, with noise and offsets."""
    force = pulse(peak, rate, seconds)
    fine = np.vstack([force, simulate(model, force, rate * OVERSAMPLING)[2]])
    rows = signal.resample_poly(fine, 1, OVERSAMPLING, axis=1)
    responses = rows[1:] + random.normal(0, noise, rows[1:].shape) + random.normal(0, 3 * noise, (model.dofs, 1))
    return Hit(
        rate, responses, rows[0] + random.normal(3e-4, 1e-4, rows.shape[1]) * peak, number=number, simulated=True
    )


def _strong_enough(law: str, linear: Model, link: int, motion: Array, random: np.random.Generator) -> Element:
    """At the hardest hit, a spring adds 20 to 80 % to its link's peak force, and a damper 50 to 150 % to its rms."""
    spring, damper = linear.elements[link], linear.elements[linear.dofs + link]
    stretch, speed = (float(np.abs(across(spring.between, row)).max()) for row in motion[:2])
    shapes = {"gap_spring": random.uniform(0.2, 0.6) * stretch, "friction": random.uniform(0.005, 0.03) * speed}
    element = Element(spring.between, law, shape=shapes.get(law))
    force = element.unit_force(motion[0], motion[1])
    if law == "quadratic_spring":  # any stronger, and the structure would escape over its hump
        size = random.choice([-1, 1]) * random.uniform(0.1, 0.25) * spring.coefficient * stretch / np.abs(force).max()
    elif element.definition.conservative:
        size = random.uniform(0.2, 0.8) * spring.coefficient * stretch / np.abs(force).max()
    else:
        size = (
            random.uniform(0.5, 1.5) * damper.coefficient * damper.unit_force(motion[0], motion[1]).std() / force.std()
        )
    return replace(element, coefficient=float(size))
