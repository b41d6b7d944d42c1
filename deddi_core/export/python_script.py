"""A model as a Python script that needs only NumPy and SciPy."""

from __future__ import annotations

import unicodedata
from string import Template

import numpy as np

from deddi_core.analysis.advice import BEYOND
from deddi_core.export.model_facts import drive_unit, drive_words
from deddi_core.export.source_code import Language, constants, element_forces, heading, state_count, state_words
from deddi_core.models.element import across
from deddi_core.models.model import Model
from deddi_core.models.notation import code_notation
from deddi_core.models.symbols import place_name

PYTHON = Language(
    code_notation("**", "np.{}({})", {"abs": "abs({})", "min": "min({})", "max": "max({})", "atan": "np.arctan({})"}),
    comment="#",
    index="[{}]",
    first=0,
    span="[{}:{}]",
    vector="np.array([{}])",
    separator=", ",
    dot="{} @ {}",
    sticking="({speed})*((abs({stretch}) < {slips}) | ({stretch}*({speed}) < 0))",
    end="",
)

RELEASE = 1e-3  # where the example starts a mode, if the model states no measured range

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
shapes = np.array($shapes)  # the motion at each sensor, per unit of each coordinate
sensor_gains = $gains
sensor_delays = $delays  # s
# The largest stretch that was measured, with the weights that give that stretch from the coordinates
valid_stretch = {$stretches}


def rhs(t, state, force=None):
    """The rate of `state`, which is $state_words.

    `force` is a function of time: $drive_words.
    """
    state = np.asarray(state, float)
    if state.shape != (states,):
        raise ValueError(f"The state must have {states} entries.")
    x, v = state[:$count], state[$count:$twice]
    rate = np.zeros(states)
    net = drive*(0.0 if force is None else force_gain*force(t))
    $forces
    rate[:$twice] = np.concatenate([v, net/masses])
    return rate


def simulate(time, force=None, start=None):
    """Displacements and velocities as each sensor records them, at each `time` (s), from the force or a first state.

    Remove the offset from the force's samples first. Warns if the motion goes beyond what was measured.
    """
    time = np.asarray(time, float)
    force = np.zeros(len(time)) if force is None else np.asarray(force, float)
    history = np.zeros((states, len(time)))
    if start is not None:
        history[:max(len(start), $twice), 0] = start

    def driven(t, state):
        if not np.abs(state).max() < 1e9:  # the solver would chase it for ever
            raise RuntimeError(f"The simulation diverged at {t:.4g} s.")
        return rhs(t, state, lambda t: np.interp(t, time, force))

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
        stretch = np.abs(weights @ history[:$count]).max()
        if stretch > $beyond*measured:
            warnings.warn(f"{name} stretches {stretch:.3g}; only {measured:.3g} was measured.", stacklevel=2)
    motion = shapes @ history[:$twice].reshape(2, $count, -1)
    for n, (gain, delay) in enumerate(zip(sensor_gains, sensor_delays)):
        motion[:, n] = gain*CubicSpline(time, motion[:, n], axis=1)(np.clip(time - delay, time[0], time[-1]))
    return motion[0], motion[1]


if __name__ == "__main__":
    time = np.arange(20001)/10000
    $example
    for dof, row in enumerate(displacement, 1):
        print(f"  $point {dof} moves up to {np.abs(row).max():.3g} m")
''')


def python_script(model: Model) -> str:
    covered, count = model.valid_range, model.coordinates
    sensors = [model.sensor(n) for n in range(model.dofs)]
    stretches = [
        f"    {_plain(place_name(model, place))!r}: ({stretch:.4g}, {across(place, np.eye(count)).tolist()}),\n"
        for place, stretch in (covered.displacement.items() if covered else ())
    ]
    return SCRIPT.substitute(
        heading="\n".join(heading(model, PYTHON)),
        constants="\n".join(constants(model, PYTHON)),
        states=state_count(model),
        shapes=model.sensor_matrix().tolist(),
        gains=[float(sensor.gain) for sensor in sensors],
        delays=[float(sensor.delay) for sensor in sensors],
        stretches="\n" * bool(stretches) + "".join(stretches),
        state_words=state_words(model),
        drive_words=drive_words(model),
        count=count,
        twice=2 * count,
        forces="\n    ".join(element_forces(model, PYTHON)),
        # A multistep solver stalls where a slider's rate jumps.
        method="RK45" if any(element.definition.slips for element in model.elements) else "LSODA",
        beyond=BEYOND,
        example="\n    ".join(_example(model)),
        point="DOF" if model.form == "lumped" else "Sensor",
    )


def _example(model: Model) -> list[str]:
    """A pulse; or a release, for a model that no drive moves."""
    covered = model.valid_range
    if model.form == "modal" and not model.drives:
        stretches = covered.displacement.items() if covered else ()
        weighted = [(stretch, abs(across(place, np.eye(model.coordinates))[0])) for place, stretch in stretches]
        start = min((stretch / weight for stretch, weight in weighted if weight), default=RELEASE)
        return [
            f'print("After releasing mode 1 from q1 = {start:.3g}:")',
            f"displacement, _ = simulate(time, start=[{start:.3g}] + [0.0]*(states - 1))",
        ]
    peak = f"{covered.peak_force[0]:.4g}" if covered and covered.peak_force else "1"
    return [
        f"pulse = np.where(time < 0.001, {peak}*np.sin(np.pi*time/0.001), 0.0)",
        f'print("After a half-sine of {peak} {_plain(drive_unit(model))} and 1 ms:")',
        "displacement, _ = simulate(time, pulse)",
    ]


def _plain(text: str) -> str:
    """In ASCII, which any terminal can print."""
    return unicodedata.normalize("NFKC", text).replace("–", "-").replace("link", "Link")
