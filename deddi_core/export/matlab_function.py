"""A model as a MATLAB function, which also runs in Octave."""

from __future__ import annotations

import re
from pathlib import Path
from string import Template

from deddi_core.errors import DeddiError
from deddi_core.export.model_facts import drive_words
from deddi_core.export.source_code import Language, constants, element_forces, heading, state_count, state_words
from deddi_core.models.model import Model
from deddi_core.models.notation import code_notation

MATLAB = Language(
    code_notation("^", "{}({})", {}),
    comment="%",
    index="({})",
    first=1,
    span="({}:{})",
    vector="[{}]",
    separator="; ",
    dot="{}'*{}",
    sticking="({speed})*(abs({stretch}) < {slips} | {stretch}*({speed}) < 0)",
    end=";",
)
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # MATLAB's `isvarname`
KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|return|"
    "spmd|switch|try|until|while"
)

FUNCTION = Template("""\
function [rate, sensed] = $name(t, state, force)
% Equations of motion identified by DEDDI, ready for ode45.
%
% state is $state_words.
% force, which may be left out, is a function of time: $drive_words.
% sensed is the displacement that each sensor reads, without its delay. With no arguments, rate is the state at rest.
% A solver left to itself steps over a short pulse, so limit its step while the force acts:
%
%   pulse = @(t) 100*sin(pi*t/0.001);
%   tight = odeset('RelTol', 1e-8, 'AbsTol', 1e-12);
%   [t, y] = ode45(@(t, y) $name(t, y, pulse), [0 0.001], $name(), odeset(tight, 'MaxStep', 1e-4));
%   [t, y] = ode45(@$name, [0.001 1], y(end, :), tight);
%
$heading

$constants
sensors = [$sensors];  % a row per sensor, times its gain

rate = zeros($states, 1);
if nargin == 0
    return
end
state = state(:);
x = state(1:$count);
v = state($first_velocity:$last_velocity);
net = zeros($count, 1);
if nargin > 2 && ~isempty(force)
    net = drive*force_gain*force(t);
end
$forces
rate(1:$last_velocity) = [v; net./masses];
sensed = sensors*x;
end
""")


def matlab_function(model: Model, path: Path) -> str:
    """MATLAB calls a function by the name of its file, so that name has to be one it can call."""
    fields = {
        "heading": "\n".join(heading(model, MATLAB)),
        "sensors": "; ".join(
            ", ".join(repr(float(model.sensor(n).gain * entry)) for entry in row)
            for n, row in enumerate(model.sensor_matrix())
        ),
        "constants": "\n".join(constants(model, MATLAB)),
        "forces": "\n".join(element_forces(model, MATLAB)),
        "count": model.coordinates,
        "first_velocity": model.coordinates + 1,
        "last_velocity": 2 * model.coordinates,
        "states": state_count(model),
        "state_words": state_words(model),
        "drive_words": drive_words(model),
    }
    words = re.findall(r"\w+", re.sub("%.*", "", FUNCTION.substitute(fields, name="")))
    if not NAME.fullmatch(path.stem) or KEYWORDS.fullmatch(path.stem) or path.stem in words:
        usable = "model_" + re.sub("[^A-Za-z0-9]+", "_", path.stem).removeprefix("model").strip("_")[:50]
        raise DeddiError(
            f"{path}: MATLAB could not call a function named {path.stem!r}. Start the name with a letter, use only "
            f"letters, digits and underscores, and avoid MATLAB's own names; for example {usable}.m."
        )
    return FUNCTION.substitute(fields, name=path.stem)
