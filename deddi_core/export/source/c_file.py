"""A model as one file of plain C, for a real-time target. An FMU holds the same file."""

from __future__ import annotations

import re
from string import Template

import numpy as np

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.export.model_facts import drive_words
from deddi_core.export.source import constants, statements
from deddi_core.export.source.constants import Vector
from deddi_core.export.source.definitions import INDENT, Brackets, definition
from deddi_core.export.source.heading import STD_MEANING, heading, state_words
from deddi_core.export.source.language import LONGEST_CODE_NAME, Language, c_language
from deddi_core.models.expressions import evaluate
from deddi_core.models.linear import linear_matrices
from deddi_core.models.model import Model

BRACKETS = Brackets(opening="{", closing="}", separator=",", row="{{{}}}")
# Of the highest mode, in the time step that is advised. Runge-Kutta then errs by 2e-5 in frequency and 3e-6 in damping.
ADVISED_STEPS_PER_PERIOD = 30

FILE = Template("""\
// Equations of motion identified by DEDDI, in C99. They need only <math.h>, allocate nothing, and keep no state.
// Include this file in one of yours:
//
//     double state[${NAME}_STATES] = {0}, x[${NAME}_SENSORS], v[${NAME}_SENSORS], a[${NAME}_SENSORS];
//     ${name}_step(&${name}_identified, state, force, next_force, dt);  // at each tick
//     ${name}_sense(&${name}_identified, state, next_force, x, v, a);
//
$usage
//
$heading

#include <math.h>

#define ${NAME}_COORDINATES $count
#define ${NAME}_STATES $states
#define ${NAME}_SENSORS $sensors

// To change a parameter, copy ${name}_identified, change the copy, and call ${name}_prepare on it.
typedef struct {
    $members
} ${name}_parameters;

$std_meaning
const ${name}_parameters ${name}_identified = {
    $values
};
$tables
// The largest relative displacement that was measured at each place, with each coordinate's weight in it.
const struct {
    const char *name;
    double measured, weights[${NAME}_COORDINATES];
} ${name}_ranges[] = {
    $ranges
};

double ${name}_dot(const double left[], const double right[])
{
    double sum = 0.0;
    for (int i = 0; i < ${NAME}_COORDINATES; i++) sum += left[i]*right[i];
    return sum;
}

double ${name}_sign(double value)
{
    return value > 0.0 ? 1.0 : value < 0.0 ? -1.0 : 0.0;
}

// The rate of a spring in series with a slider.
double ${name}_slider_rate(double extension, double limit, double velocity)
{
    return fabs(extension) >= limit && extension*velocity > 0.0 ? 0.0 : velocity;
}
$solve
// Work out the values that follow from the parameters.
void ${name}_prepare(${name}_parameters *p)
{
    $prepare
}

// The rate of the state, under the drive `u`.
void ${name}_rates(const ${name}_parameters *p, const double state[], double u, double rate[])
{
    const double *x = state, *v = state + ${NAME}_COORDINATES;
    double net[${NAME}_COORDINATES], *a = rate + ${NAME}_COORDINATES;
    $rates
    for (int i = 0; i < ${NAME}_COORDINATES; i++) rate[i] = v[i];
}

// Call this after each step of an integrator of your own. It keeps the sliders of any joint within their limits.
void ${name}_limit(const ${name}_parameters *p, double state[])
{
    $limit
}

// Advance the state by `dt` seconds, while the drive goes straight from `u` to `next_u`.
// It is one step of the classical Runge-Kutta rule, so every call does the same work.
void ${name}_step(const ${name}_parameters *p, double state[], double u, double next_u, double dt)
{
    static const double times[4] = {0.0, 0.5, 0.5, 1.0}, weights[4] = {1.0/6, 1.0/3, 1.0/3, 1.0/6};
    double trial[${NAME}_STATES], rate[${NAME}_STATES] = {0.0}, mean[${NAME}_STATES] = {0.0};
    for (int stage = 0; stage < 4; stage++) {
        for (int i = 0; i < ${NAME}_STATES; i++) trial[i] = state[i] + times[stage]*dt*rate[i];
        ${name}_rates(p, trial, u + times[stage]*(next_u - u), rate);
        for (int i = 0; i < ${NAME}_STATES; i++) mean[i] += weights[stage]*rate[i];
    }
    for (int i = 0; i < ${NAME}_STATES; i++) state[i] += dt*mean[i];
    ${name}_limit(p, state);
}

// What each sensor reads, with its gain but without its delay.
void ${name}_sense(const ${name}_parameters *p, const double state[], double u,
    double displacement[], double velocity[], double acceleration[])
{
    double rate[${NAME}_STATES];
    const double *x = state, *v = state + ${NAME}_COORDINATES, *a = rate + ${NAME}_COORDINATES;
    ${name}_rates(p, state, u, rate);
    $sensing
}

// The largest ratio of a relative displacement to what was measured of it; above $beyond the model is untested.
// `place` receives its index in ${name}_ranges.
double ${name}_reach(const double state[], int *place)
{
    double reach = 0.0;
    *place = 0;
    for (int n = 0; n < (int)(sizeof ${name}_ranges/sizeof ${name}_ranges[0]); n++) {
        double ratio = fabs(${name}_dot(${name}_ranges[n].weights, state))/${name}_ranges[n].measured;
        if (ratio > reach) {
            reach = ratio;
            *place = n;
        }
    }
    return reach;
}
""")


SOLVE = Template("""
// Solve mass*a = net by elimination. A mass matrix is positive definite, so no rows need to change places.
void ${name}_solve(double mass[$count][$count], double net[], double a[])
{
    for (int pivot = 0; pivot < $count; pivot++) {
        for (int row = pivot + 1; row < $count; row++) {
            double factor = mass[row][pivot]/mass[pivot][pivot];
            for (int column = pivot; column < $count; column++) mass[row][column] -= factor*mass[pivot][column];
            net[row] -= factor*net[pivot];
        }
    }
    for (int row = $count - 1; row >= 0; row--) {
        for (int column = row + 1; column < $count; column++) net[row] -= mass[row][column]*a[column];
        a[row] = net[row]/mass[row][row];
    }
}
""")


def identifier(stem: str) -> str:
    """Return a file's name as one that C accepts."""
    name = "_".join(re.findall("[A-Za-z0-9]+", stem))[:LONGEST_CODE_NAME].rstrip("_")
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def highest_frequency(model: Model) -> float:
    """Return the highest natural frequency in Hz, with the residual modes; or the band's top, if that is higher."""
    squares = np.linalg.eigvals(linear_matrices(model)[0] / np.array(model.masses)[:, None])
    top = model.valid_range.band[1] if model.valid_range else 0.0
    return max(float(np.sqrt(np.abs(squares).max())) / (2 * np.pi), top)


def c_file(model: Model, name: str) -> str:
    """Return the source. All of its names start with `name`, so that one program can hold several models."""
    c = c_language(name)
    usage = [f"state is {state_words(model)}.", f"The drive u is {drive_words(model)}."]
    if frequency := highest_frequency(model):
        step = 1 / (ADVISED_STEPS_PER_PERIOD * frequency)
        usage.append(
            f"Keep dt under {step:.2g} s, and shorter if a contact or a hardening spring is stiff. "
            "Halve it once, to check."
        )
    limits = [
        f"state[{n}] = fmin(fmax(state[{n}], -p->{limit}), p->{limit});"
        for n, limit in statements.slider_states(model).items()
    ]
    blocks = {
        "members": _members(model, c),
        "values": _values(model, c),
        "ranges": _ranges(model),
        "prepare": statements.slip_statements(model, c) or ["(void)p;  // this model has none"],
        "rates": statements.rate_statements(model, c),
        "limit": limits or ["(void)p, (void)state;  // this model has no joint"],
        "sensing": list(statements.sensor_statements(model, c)),
    }
    coupled = statements.coupled_masses(model)
    return FILE.substitute(
        {key: f"\n{INDENT}".join(lines) for key, lines in blocks.items()},
        name=name,
        NAME=name.upper(),
        usage="\n".join(map(c.comment, usage)),
        heading="\n".join(heading(model, c)),
        count=model.coordinates,
        states=constants.state_count(model),
        sensors=model.dofs,
        std_meaning=c.comment(STD_MEANING),
        tables="".join(f"{line}\n" for line in _tables(model, c)),
        solve=SOLVE.substitute(name=name, count=coupled) if coupled else "",
        beyond=ALLOWED_REACH,
    )


def _members(model: Model, c: Language) -> list[str]:
    """Return the members of the parameters' struct.

    An FMU finds each parameter by its place, so these are all doubles, in the order of `constants.parameters`.
    """
    members = [
        f"double {each.name}[{len(each.entries)}];" if isinstance(each, Vector) else f"double {each.name};"
        for each in constants.parameters(model)
    ]
    return members + [
        c.remarked(f"double {name};", "follows from the others") for name in statements.slip_limits(model, c)
    ]


def _values(model: Model, c: Language) -> list[str]:
    listed = constants.parameters(model)
    lines = [line for each in listed for line in definition(f".{each.name}", each, c, BRACKETS, ",")]
    known = {c.parameter.format(each.name): each.value for each in constants.flattened(listed)}
    slips = statements.slip_limits(model, c)
    return lines + [f".{name} = {float(evaluate(limit, known))!r}," for name, limit in slips.items()]


def _tables(model: Model, c: Language) -> list[str]:
    lines = []
    for table in constants.tables(model):
        target = f"const double {c.shared.format(table.name)}" + "".join(f"[{size}]" for size in table.values.shape)
        lines += ["", *definition(target, table, c, BRACKETS, ";")]
    return lines


def _ranges(model: Model) -> list[str]:
    rows = []
    for each in constants.ranges(model):
        weights = ", ".join(f"[{n}] = {weight!r}" for n, weight in each.weights.items())
        rows.append(f'{{"{each.name}", {each.measured!r}, {{{weights or 0.0}}}}},')
    return rows or ['{"nothing", 1.0, {0.0}},  // the model does not record its range']
