"""Structures with known equations, and records of them made by an integrator that is not ours."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.records.hit import Hit

PULSE_S = 4e-3
PRETRIGGER_S = 0.05

# Written out again, so that a slip in the product's table cannot hide.
FORCES = {
    "spring": lambda d, v, s: d,
    "quadratic_spring": lambda d, v, s: d**2,
    "cubic_spring": lambda d, v, s: d**3,
    "quintic_spring": lambda d, v, s: d**5,
    "gap_spring": lambda d, v, s: np.sign(d) * np.maximum(abs(d) - s, 0),
    "damper": lambda d, v, s: v,
    "quadratic_damper": lambda d, v, s: v * abs(v),
    "cubic_damper": lambda d, v, s: v**3,
    "transverse_damper": lambda d, v, s: d**2 * v,
    "friction": lambda d, v, s: np.tanh(v / s),
}

TOWER = Model(
    (1.37, 1.37),
    (
        Element((0, 1), "damper", 4.2142),
        Element((1, 2), "damper", 0.7458),
        Element((0, 1), "spring", 18799.0),
        Element((1, 2), "spring", 1943.8),
        Element((1, 2), "cubic_spring", 2.985e7),
    ),
    force_dof=2,
)
DUFFING = Model(
    (0.6,), (Element((0, 1), "spring", 1800.0), Element((0, 1), "cubic_spring", 1e7), Element((0, 1), "damper", 0.6))
)


def accelerations(model, x, v, force):
    total = [0.0 * force for _ in range(model.dofs + 1)]
    total[model.force_dof] = model.force_gain * force
    for e in model.elements:
        i, j = e.between
        d, rate = x[j - 1] - (x[i - 1] if i else 0), v[j - 1] - (v[i - 1] if i else 0)
        pull = e.coefficient * FORCES[e.law](d, rate, e.shape)
        if e.acts_on:
            total[e.acts_on] = total[e.acts_on] - pull
        else:
            total[j], total[i] = total[j] - pull, total[i] + pull
    return np.array([f / m for f, m in zip(total[1:], model.masses, strict=True)])


def true_motion(model, impulse=0.57, rate=2048.0, seconds=6.0, pulse_s=PULSE_S):
    """Force, displacement, velocity and acceleration after a smooth pulse of `impulse` N·s."""
    return _true_motion(model.masses, model.elements, model.force_dof, impulse, rate, seconds, pulse_s)


@cache
def _true_motion(masses, elements, force_dof, impulse, rate, seconds, pulse_s):
    model, n = Model(masses, elements, force_dof), len(masses)
    time = np.arange(round(seconds * rate)) / rate

    def force(t):
        phase = (t - PRETRIGGER_S) / pulse_s
        return 2 * impulse / pulse_s * np.sin(np.pi * phase) ** 2 * ((phase > 0) & (phase < 1))

    def rates(t, y):
        return np.concatenate([y[n:], accelerations(model, y[:n], y[n:], force(t))])

    states, state = np.zeros((2 * n, len(time))), np.zeros(2 * n)
    for start, stop in ((PRETRIGGER_S, PRETRIGGER_S + pulse_s), (PRETRIGGER_S + pulse_s, seconds)):
        solved = solve_ivp(rates, (start, stop), state, "DOP853", rtol=1e-8, atol=1e-11, dense_output=True)
        inside = (time >= start) & (time < stop)
        states[:, inside], state = solved.sol(time[inside]), solved.y[:, -1]
    return force(time), states[:n], states[n:], accelerations(model, states[:n], states[n:], force(time))


def struck(model=TOWER, impulse=0.57, rate=2048.0, seconds=6.0, noise=0.02, seed=0, number=1, pulse_s=PULSE_S):
    """A hit as accelerometers would record it, with noise and offsets."""
    force, _, _, acceleration = true_motion(model, impulse, rate, seconds, pulse_s)
    random = np.random.default_rng([seed, number])
    responses = acceleration + random.normal(0, noise, acceleration.shape) + random.normal(0, 0.1, (model.dofs, 1))
    return Hit(rate, responses, force + random.normal(0.2, 0.02, len(force)), number=number, simulated=True)


def errors(found, true):
    """The relative error of each true element's coefficient, by its label."""
    coefficients = {e.key: e.coefficient for e in found.elements}
    return {e.label: abs(coefficients.get(e.key, 0) / e.coefficient - 1) for e in true.elements}
