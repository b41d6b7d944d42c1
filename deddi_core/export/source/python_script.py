"""A model as a Python script that needs only NumPy and SciPy."""

from __future__ import annotations

from string import Template

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.export.model_facts import drive_unit, drive_words
from deddi_core.export.source import constants, statements
from deddi_core.export.source.definitions import Brackets, definitions
from deddi_core.export.source.heading import heading, state_words
from deddi_core.export.source.language import PYTHON, numerals
from deddi_core.models.model import Model
from deddi_core.text import in_ascii

BRACKETS = Brackets(opening="np.array([", closing="])", separator=",", row="[{}]")
# m·√kg, where the example starts a mode if the model states no measured range: a millimetre for a kilogram.
EXAMPLE_RELEASE = 1e-3

SLIDER_RATE = '''

def slider_rate(extension, limit, velocity):
    """The rate of a spring in series with a slider. It jumps where that slips, so use a Runge-Kutta solver."""
    return 0.0 if abs(extension) >= limit and extension*velocity > 0 else velocity
'''

SCRIPT = Template('''\
"""Equations of motion identified by DEDDI. Needs only NumPy and SciPy.

    displacement, velocity = simulate(time, recorded_force)
    scipy.integrate.solve_ivp(rhs, (0, 5), start, rtol=1e-8, atol=1e-12)
"""

$heading

import warnings

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

$constants
states = $states  # the length of `state`
sensor_delays = [$delays]  # s
# The largest relative displacement that was measured at each place, with each coordinate's weight in it
valid_stretch = {$ranges}
$slider_rate

def rhs(t, state, force=None):
    """The rate of `state`, which is $state_words.

    `force` is a function of time: $drive_words.
    """
    state = np.asarray(state, float)
    if state.shape != (states,):
        raise ValueError(f"The state must have {states} entries.")
    x, v = state[:$count], state[$count:$twice]
    u = 0.0 if force is None else force(t)
    rate = np.zeros(states)
    $rates
    rate[:$twice] = np.concatenate([v, a])
    return rate


def sense(t, state, force=None):
    """Each sensor's displacement, velocity and acceleration in this state, with its gain but without its delay."""
    x, v, a = np.split(np.concatenate([state[:$count], rhs(t, state, force)[:$twice]]), 3)
    u = 0.0 if force is None else force(t)
    $sensing
    return np.array([displacement, velocity, acceleration])


def simulate(time, force=None, start=None):
    """Displacements and velocities as each sensor records them, at each `time` (s), from the force or a first state.

    Remove the offset from the force's samples first. Warns if the motion goes beyond what was measured.
    """
    time = np.asarray(time, float)
    force = np.zeros(len(time)) if force is None else np.asarray(force, float)
    history = np.zeros((states, len(time)))
    if start is not None:
        history[:max(len(start), $twice), 0] = start

    def recorded(t):
        return np.interp(t, time, force)

    def driven(t, state):
        if not np.abs(state).max() < 1e9:  # the solver would chase it for ever
            raise RuntimeError(f"The simulation diverged at {t:.4g} s.")
        return rhs(t, state, recorded)

    # While the force acts, no step is longer than a sample: a solver left to itself steps over a short pulse.
    acting = np.flatnonzero(force)
    first, last = (max(acting[0] - 1, 0), min(acting[-1] + 1, len(time) - 1)) if len(acting) else (0, 0)
    for begin, end, step in ((0, first, np.inf), (first, last, np.diff(time).min()), (last, len(time) - 1, np.inf)):
        if end > begin:
            solved = solve_ivp(
                driven, time[[begin, end]], history[:, begin], "$method", time[begin:end + 1],
                max_step=step, rtol=1e-9, atol=1e-14,
            )
            if not solved.success:
                raise RuntimeError(f"The simulation failed: {solved.message}")
            history[:, begin:end + 1] = solved.y
    for name, (measured, weights) in valid_stretch.items():
        reached = np.abs(sum(weight*history[n] for n, weight in weights.items())).max()
        if reached > $beyond*measured:
            warnings.warn(f"{name} reaches {reached:.3g}; only {measured:.3g} was measured.", stacklevel=2)
    motion = np.stack([sense(t, state, recorded) for t, state in zip(time, history.T)], axis=-1)
    for n, delay in enumerate(sensor_delays):
        if delay:
            motion[:, n] = CubicSpline(time, motion[:, n], axis=1)(np.clip(time - delay, time[0], time[-1]))
    return motion[0], motion[1]


if __name__ == "__main__":
    time = np.arange(10001)/10000
    $example
    for dof, row in enumerate(displacement, 1):
        print(f"  $point {dof} moves up to {np.abs(row).max():.3g} m")
''')


def python_script(model: Model) -> str:
    """Return the script: the model's constants, its equations, a simulator, and an example."""
    count = model.coordinates
    ranges = [f"    {each.name!r}: ({each.measured:.4g}, {each.weights}),\n" for each in constants.ranges(model)]
    defined = definitions(model, PYTHON, BRACKETS)
    if model.form == "lumped":
        defined.append(f"shapes = np.eye({count})  # each sensor reads one coordinate")
    return SCRIPT.substitute(
        heading="\n".join(heading(model, PYTHON)),
        constants="\n".join(defined),
        states=constants.state_count(model),
        delays=numerals(model.sensor(row).delay for row in range(model.dofs)),
        ranges="".join(["\n", *ranges]) if ranges else "",
        slider_rate=SLIDER_RATE if statements.has_sliders(model) else "",
        state_words=state_words(model),
        drive_words=drive_words(model),
        count=count,
        twice=2 * count,
        rates="\n    ".join(statements.rate_statements(model, PYTHON)),
        sensing="\n    ".join(statements.sensor_statements(model, PYTHON)),
        # A multistep solver stalls where a slider's rate jumps.
        method="RK45" if statements.has_sliders(model) else "LSODA",
        beyond=ALLOWED_REACH,
        example="\n    ".join(_example(model)),
        point="DOF" if model.form == "lumped" else "Sensor",
    )


def _example(model: Model) -> list[str]:
    """Return the statements of a pulse; or of a release, for a model that no drive moves."""
    if not model.drive_points:
        limits = [each.measured / abs(each.weights[0]) for each in constants.ranges(model) if 0 in each.weights]
        start = min(limits, default=EXAMPLE_RELEASE)
        return [
            f'print("After releasing mode 1 from q1 = {start:.3g}:")',
            f"displacement, _ = simulate(time, start=[{start:.3g}] + [0.0]*(states - 1))",
        ]
    covered = model.valid_range
    peak = f"{covered.peak_force[0]:.4g}" if covered and covered.peak_force else "1"
    return [
        f"pulse = np.where(time < 0.001, {peak}*np.sin(np.pi*time/0.001), 0.0)",
        f'print("After a half-sine of {peak} {in_ascii(drive_unit(model))} and 1 ms:")',
        "displacement, _ = simulate(time, pulse)",
    ]
