"""A model as a Python script that needs only NumPy and SciPy."""

from __future__ import annotations

from string import Template

from deddi_core.analysis.advice import BEYOND
from deddi_core.export.source_code import Language, constants, element_forces, heading, listed
from deddi_core.models.model import Model

PYTHON = Language(comment="#", index="[{}]", first=0, power="**", end="")
NUMPY_FUNCTIONS = ("sign", "tanh")  # those of the law table that Python lacks

SCRIPT = Template('''\
"""Equations of motion identified by DEDDI. Needs only NumPy and SciPy.

    displacement, velocity = simulate(time, recorded_force)
    scipy.integrate.solve_ivp(rhs, (0, 5), start, rtol=1e-8, atol=1e-12)
"""

$heading

import warnings

import numpy as np
${imports}from scipy.integrate import solve_ivp

masses = np.array([$masses])  # kg
$constants
# m; the largest stretch measured between two DOFs, of which 0 is the ground
valid_stretch = {$stretches}


def rhs(t, state, force=None):
    """The rate of `state`, which is all displacements (m) and then all velocities (m/s).

    `force` is a function of time that gives the force on DOF $force_dof, in N as the hammer records it.
    """
    x, v = np.reshape(state, (2, len(masses)))
    net = np.zeros(len(masses))
    if force is not None:
        $struck = force_gain*force(t)
    $forces
    return np.concatenate([v, net/masses])


def simulate(time, force=None, start=None):
    """Displacements and velocities, a row per DOF, at each `time` (s), from samples of the force or a first state.

    Remove the force's offset first. Warns if the motion goes beyond what was measured.
    """
    time = np.asarray(time, float)
    force = np.zeros(len(time)) if force is None else np.asarray(force, float)
    states = np.zeros((2*len(masses), len(time)))
    states[:, 0] = 0.0 if start is None else start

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
                driven, time[[begin, end]], states[:, begin], "LSODA", time[begin:end + 1],
                max_step=step, rtol=1e-9, atol=1e-14,
            )
            if not solved.success:
                raise RuntimeError(f"The simulation failed: {solved.message}")
            states[:, begin:end + 1] = solved.y
    displacement, velocity = np.split(states, 2)
    for (i, j), measured in valid_stretch.items():
        stretch = np.abs(displacement[j - 1] - (displacement[i - 1] if i else 0.0)).max()
        if stretch > $beyond*measured:
            warnings.warn(f"Link {i}-{j} stretches {stretch:.3g} m; only {measured:.3g} m was measured.", stacklevel=2)
    return displacement, velocity


if __name__ == "__main__":
    time = np.arange(20001)/10000
    pulse = np.where(time < 0.001, $peak*np.sin(np.pi*time/0.001), 0.0)
    print("After a half-sine of $peak N and 1 ms:")
    for dof, row in enumerate(simulate(time, pulse)[0], 1):
        print(f"  DOF {dof} moves up to {np.abs(row).max():.3g} m")
''')


def python_script(model: Model) -> str:
    covered, forces = model.valid_range, element_forces(model, PYTHON)
    used = [name for name in NUMPY_FUNCTIONS if any(f"{name}(" in line for line in forces)]
    stretches = covered.displacement.items() if covered else ()
    return SCRIPT.substitute(
        heading="\n".join(heading(model, PYTHON)),
        imports=f"from numpy import {', '.join(used)}\n" if used else "",
        masses=listed(model.masses, ", "),
        constants="\n".join(constants(model, PYTHON)),
        stretches=", ".join(f"({i:d}, {j:d}): {stretch:.4g}" for (i, j), stretch in stretches),
        force_dof=model.force_dof,
        struck=PYTHON.entry("net", model.force_dof),
        forces="\n    ".join(forces),
        beyond=BEYOND,
        peak=f"{covered.peak_force[0]:.4g}" if covered and covered.peak_force else "1",
    )
