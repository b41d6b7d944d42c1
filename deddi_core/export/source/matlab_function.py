"""A model as a MATLAB function, which also runs in Octave."""

from __future__ import annotations

import re
from pathlib import Path
from string import Template

from deddi_core.errors import DeddiError
from deddi_core.export.model_facts import drive_words
from deddi_core.export.source import statements
from deddi_core.export.source.constants import state_count
from deddi_core.export.source.definitions import Brackets, definitions
from deddi_core.export.source.heading import heading, state_words
from deddi_core.export.source.language import LONGEST_CODE_NAME, MATLAB
from deddi_core.models.model import Model

BRACKETS = Brackets(opening="[", closing="]", separator=";", row="{}")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # MATLAB's `isvarname`
KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|return|"
    "spmd|switch|try|until|while"
)

FUNCTION = Template("""\
function [rate, displacement, velocity, acceleration] = $name(t, state, force)
% Equations of motion identified by DEDDI, ready for ode45.
%
% state is $state_words.
% force, which may be left out, is a function of time: $drive_words.
% The other outputs are what each sensor reads, without its delay. With no arguments, rate is the state at rest.
% A solver left to itself steps over a short pulse, so limit its step while the force acts:
%
%   pulse = @(t) 100*sin(pi*t/0.001);
%   tight = odeset('RelTol', 1e-8, 'AbsTol', 1e-12);
%   [t, y] = ode45(@(t, y) $name(t, y, pulse), [0 0.001], $name(), odeset(tight, 'MaxStep', 1e-4));
%   [t, y] = ode45(@$name, [0.001 1], y(end, :), tight);
%
$heading

$constants

rate = zeros($states, 1);
if nargin == 0
    return
end
state = state(:);
x = state(1:$count);
v = state($first_velocity:$last_velocity);
u = 0;
if nargin > 2 && ~isempty(force)
    u = force(t);
end
$rates
rate(1:$last_velocity) = [v; a];
if nargout > 1
    $sensing
end
end
$slider_rate""")

SLIDER_RATE = """
function rate = slider_rate(extension, limit, velocity)
% The rate of a spring in series with a slider. It jumps where that slips, so use a Runge-Kutta solver.
rate = velocity;
if abs(extension) >= limit && extension*velocity > 0
    rate = 0;
end
end
"""


def matlab_function(model: Model, path: Path) -> str:
    """Return the function. MATLAB calls it by the name of its file, so that name has to be one it can call."""
    fields = {
        "heading": "\n".join(heading(model, MATLAB)),
        "constants": "\n".join(definitions(model, MATLAB, BRACKETS)),
        "rates": "\n".join(statements.rate_statements(model, MATLAB)),
        "sensing": "\n    ".join(statements.sensor_statements(model, MATLAB)),
        "slider_rate": SLIDER_RATE if statements.has_sliders(model) else "",
        "count": model.coordinates,
        "first_velocity": model.coordinates + 1,
        "last_velocity": 2 * model.coordinates,
        "states": state_count(model),
        "state_words": state_words(model),
        "drive_words": drive_words(model),
    }
    words = re.findall(r"\w+", re.sub("%.*", "", FUNCTION.substitute(fields, name="")))
    if not NAME.fullmatch(path.stem) or KEYWORDS.fullmatch(path.stem) or path.stem in words:
        plain = re.sub("[^A-Za-z0-9]+", "_", path.stem).removeprefix("model").strip("_")
        usable = f"model_{plain[:LONGEST_CODE_NAME]}"
        raise DeddiError(
            f"{path}: MATLAB could not call a function named {path.stem!r}. Start the name with a letter, use only "
            f"letters, digits and underscores, and avoid MATLAB's own names; for example {usable}.m."
        )
    return FUNCTION.substitute(fields, name=path.stem)
