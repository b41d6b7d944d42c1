"""A model as a MATLAB function, which also runs in Octave."""

from __future__ import annotations

import re
from pathlib import Path
from string import Template

from deddi_core.errors import DeddiError
from deddi_core.export.source_code import Language, constants, element_forces, heading, listed
from deddi_core.models.model import Model

MATLAB = Language(comment="%", index="({})", first=1, power="^", end=";")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # MATLAB's `isvarname`
KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|return|"
    "spmd|switch|try|until|while"
)

FUNCTION = Template("""\
function rate = $name(t, state, force)
% Equations of motion identified by DEDDI, ready for ode45.
%
% state is all displacements (m) and then all velocities (m/s). force, which may be left out, is a function of
% time that gives the force on DOF $force_dof, in N as the hammer records it. A solver left to itself steps over a short
% pulse, so limit its step while the force acts:
%
%   pulse = @(t) 100*sin(pi*t/0.001);
%   tight = odeset('RelTol', 1e-8, 'AbsTol', 1e-12);
%   [t, y] = ode45(@(t, y) $name(t, y, pulse), [0 0.001], zeros($states, 1), odeset(tight, 'MaxStep', 1e-4));
%   [t, y] = ode45(@$name, [0.001 1], y(end, :), tight);
%
$heading

masses = [$masses];  % kg
$constants

state = state(:);
x = state(1:$dofs);
v = state($first_velocity:$states);
net = zeros($dofs, 1);
if nargin > 2 && ~isempty(force)
    net($force_dof) = force_gain*force(t);
end
$forces
rate = [v; net./masses];
end
""")


def matlab_function(model: Model, path: Path) -> str:
    """MATLAB calls a function by the name of its file, so that name has to be one it can call."""
    fields = {
        "heading": "\n".join(heading(model, MATLAB)),
        "masses": listed(model.masses, "; "),
        "constants": "\n".join(constants(model, MATLAB)),
        "forces": "\n".join(element_forces(model, MATLAB)),
        "dofs": model.dofs,
        "first_velocity": model.dofs + 1,
        "states": 2 * model.dofs,
        "force_dof": model.force_dof,
    }
    words = re.findall(r"\w+", re.sub("%.*", "", FUNCTION.substitute(fields, name="")))
    if not NAME.fullmatch(path.stem) or KEYWORDS.fullmatch(path.stem) or path.stem in words:
        usable = "model_" + re.sub("[^A-Za-z0-9]+", "_", path.stem).removeprefix("model").strip("_")[:50]
        raise DeddiError(
            f"{path}: MATLAB could not call a function named {path.stem!r}. Start the name with a letter, use only "
            f"letters, digits and underscores, and avoid MATLAB's own names; for example {usable}.m."
        )
    return FUNCTION.substitute(fields, name=path.stem)
