"""What the integrator is given: the rows of its work table, and the records that describe a model and a measurement.

Each row of the work table holds one quantity: its value in lane 0, and in each other lane its sensitivity to one
unknown.

| Word | Is |
|---|---|
| Seed | An entry that tells where an unknown enters the equations, and so starts its sensitivity |
| Port | A direction, with all the terms that act along it; they share its relative displacement |
| Acting term | One whose coefficient is not zero |
| Probe | A term whose coefficient is zero. Only its sensitivity is carried, to tell the search what it would do. |
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deddi_core.arrays import Array
from deddi_core.models import program as op

MAX_SUBSTEPS = 256  # steps within one sample; a model that needs more is running away
ROWS = 7  # of the work table for each coordinate, which the next line names
# The trial displacement and velocity, the acceleration, the state turned by half a step, and the Runge-Kutta sum.
Q, P, A, HALF_Q, HALF_P, SUM_Q, SUM_P = range(ROWS)
STATE_ROWS = 4  # for each internal state: its trial value, its rate, its value as the step began, and its sum
Z, CHANGE, FIRST_Z, SUM_Z = range(STATE_ROWS)
DISPLACEMENT, SPEED, FORCE = range(3)  # rows for the port in hand, after the coordinates' rows
# A term's program gives its state's rate, if it has one. A slider has no program: its state is its position.
NO_STATE, RATE, SLIDER = range(3)
SLIP = op.COEFFICIENT + 1  # the register of a slider's slip displacement, where a law has its first parameter


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([*((name, np.uint32) for name in whole.split()), *((name, float) for name in real.split())], True)


# A port is a direction, with the terms that act along it. `mobility` is the acceleration along it per unit force.
# Its terms from `probes` on have a coefficient of zero, and the first `stateful` of those have a rate.
PORT = _record("acting stateful first probes stop first_turn stop_turn", "mobility")
TERM = _record(f"acting kinked kind row base first values stop first_seed stop_seed {' '.join(op.OUTPUTS)}")
TERM_SEED = _record("lane force state", "weight")
SEED = _record("lane row source", "weight")
ENTRY = _record("row column register")  # of a matrix whose values are computed into registers
Records = NDArray[np.void]


class Couplings(NamedTuple):
    """The terms among several modes, as one program. Its operations come in three parts, each run only if needed.

    The first gives `forces` and `masses`. Once the accelerations are known, the second gives `slopes` and `seeds`, and
    the third `probes`.
    """

    operations: NDArray[np.uint32]
    first_slope: int  # where the second part starts
    first_probe: int  # and the third
    base: int  # the first register: each displacement, then each velocity, then each acceleration
    matrix: int  # the first of the registers that hold the mass matrix, row by row
    forces: Records  # on the coordinate `row`, but for those that are a mass times an acceleration
    masses: Records  # added to the unit matrix
    slopes: Records  # of the whole force on the coordinate `row`, by the work table's row `column`
    seeds: Records  # the same by the unknown of the lane `column`
    probes: Records  # seeds of the terms whose coefficient is zero


class System(NamedTuple):
    frequencies: Array  # rad/s
    linear: Records  # the acceleration in `row` gains `weight` times the `source` row
    linear_seeds: Records  # and from `lane` on, lane 0 of the `source` row times the next row of `linear_slopes`
    linear_slopes: Array
    directions: Array  # a row per port
    pushes: Array  # a row per port: the deceleration per unit force
    ports: Records
    terms: Records
    operations: NDArray[np.uint32]
    term_seeds: Records
    turn_seeds: Records  # a port's direction gains `weight` at the coordinate `row`
    mobility_lanes: NDArray[np.uint32]  # per coordinate, for the logarithm of the ports' push on it; 0 for none
    mass_seeds: Records  # `source` is the row of `basis`
    basis: Array  # the model's coordinates from those used here
    pace: float  # rad/s, at which the ports' relative displacements move
    decay: float  # 1/s, of the linear dampers
    least_steps: int
    couplings: Couplings


class Drive(NamedTuple):
    samples: Array  # padded by half the width of `interpolation` at each end
    interpolation: Array  # from neighbouring samples to a polynomial over one interval
    first: int  # it is zero outside these intervals
    stop: int
    pushes: Array  # two rows per coordinate: the acceleration per unit of the signal, and a constant one


class Target(NamedTuple):
    """The record. The error at each sensor is filtered into `table`, and may be fed back to the motion."""

    measured: Array  # (signals, samples): the sensors, then signals that seeds refer to
    sensors: Array
    quadrature: Array  # what complex shapes read of the other row, P or Q; empty for real ones
    order: int  # Q or P
    relative: bool  # whether errors count from their first value
    shape_seeds: Records  # the error of sensor `row` gains `weight` times the coordinate `source`
    signal_seeds: Records  # or times the signal `source`
    sections: Array  # second-order filters: the feedback's, then the table's in a row
    feedback: Array  # (coordinates, sensors)
    gate: Array  # per sample, the share of the feedback that acts; empty for none
    thinning: int
    memory: Array  # per sensor: the error, its first value, and two rows per filter
    table: Array  # (sensors × kept samples, lanes)
