"""Every sensitivity that a fit uses, against central differences of the simulated error."""

from dataclasses import replace

import numpy as np
import pytest

from deddi_core import Element, Model
from deddi_core.fitting.descent import FIRM_FEEDBACK, NO_FEEDBACK, comparisons, with_feedback
from deddi_core.fitting.fit import Problem, Records, model_unknowns, stepped
from deddi_core.fitting.misfit import Run
from deddi_core.models.evidence import Sensor
from deddi_core.models.laws import LAWS
from deddi_core.models.simulation import SCORING_PHASE
from deddi_core.models.unknowns import value_of
from deddi_core.records.band import Band
from deddi_core.records.observation import Observation
from deddi_core.search.modal import own_elements
from deddi_core.signals import interpolation

RATE, TIME = 1000.0, np.arange(300) / 1000.0
REACH = 2e-3, 0.15  # m and m/s, about those of the motion below
LINEAR = (Element((0, 1), "spring", 9e3), Element((1, 2), "spring", 3e3), Element((0, 1), "damper", 3.0))
LUMPED = Model((1.2, 0.8), (*LINEAR, Element((1, 2), "cubic_spring", 1e8)))
OWN = own_elements(np.array([-1 + 50j, -2 + 110j]))
MODAL = Model(
    (1.0, 1.0),
    (*OWN, Element((0, 0), "cubic_spring", 1e8, direction=(0.7, -0.4))),
    shapes=((1.0, 0.6), (0.5, -1.0)),
)
CHAIN = {("gain", 1): 0.0, ("highpass", 0): 0.0, ("highpass", 0, 1): 0.0, ("delay", 1): 0.0}
# The size of a quantity of each kind, for those whose value is zero or is not in the model.
SIZES = {"start": 1e-3, "delay": 1e-3}


def observation(order=2, driven=False, base=False):
    force = 20 * np.sin(70 * TIME) if driven else 40 * np.exp(-(((TIME - 0.03) / 0.004) ** 2))
    measured = 0.02 * np.array([np.sin(60 * TIME), 1 - np.cos(90 * TIME)]) * np.hanning(len(TIME))
    return Observation(
        *(1, Band(2.0, 60.0, 8.0, 60.0, RATE), RATE, order, measured * (1 if order else 0.02)),
        *(interpolation.padded(force), np.full(2, 1e-6), 0, 0, False, driven, base, 40.0, "made up"),
    )


def problem(model, observed, **more):
    lumped = model.form == "lumped"
    run = Run(int(lumped), np.array([1.1] if lumped else [0.9, 0.5]), np.array([1e-3, -1e-3, 0.02, 0.05]))
    return Problem(model, Records((observed,)), (run,), **more)


def assert_exact(posed, level=NO_FEEDBACK, tolerance=0.01):
    posed, shared = with_feedback(posed, level), model_unknowns(posed)
    compared, named = comparisons(posed, SCORING_PHASE, shared)(0)
    for lane, unknown in enumerate((*named.shared, *named.own), 1):
        step = 1e-4 * (abs(value_of(posed.model, unknown)) or SIZES.get(unknown[0], 1.0))

        def error(size, unknown=unknown):
            own = unknown in named.own
            moved = stepped(posed, {} if own else {unknown: size}, [{unknown: size}] if own else ())
            return comparisons(moved, SCORING_PHASE, None)(0)[0].errors[..., 0].copy()

        expected = (error(step) - error(-step)) / (2 * step)
        missed = np.linalg.norm(compared.errors[..., lane] - expected) / np.linalg.norm(expected)
        assert missed < tolerance, unknown


@pytest.mark.parametrize("level", [NO_FEEDBACK, FIRM_FEEDBACK])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("sensors", [(), (Sensor(1.0, 0.3, 0.0), Sensor(1.2, 0.0, 0.0))], ids=["ideal", "faulty"])
def test_a_lumped_model_with_its_masses_and_its_sensors(order, level, sensors):
    model = replace(LUMPED, sensors=sensors)
    assert_exact(problem(model, observation(order), weighed=False, faults=CHAIN), level)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("quadrature", [(), ((0.1, 0.0), (-0.2, 0.1))], ids=["real", "complex"])
def test_a_modal_model_with_its_shapes_directions_and_modal_masses(order, quadrature):
    assert_exact(
        problem(replace(MODAL, quadrature_shapes=quadrature), observation(order)),
        tolerance=0.05 if quadrature else 0.01,
    )


@pytest.mark.parametrize("base", [False, True])
def test_a_driven_record_with_its_offset(base):
    model = replace(LUMPED, base=base)
    assert_exact(problem(model, observation(driven=True, base=base), weighed=False, faults={("gain", 0): 0.0}))


@pytest.mark.parametrize("name", [name for name, law in LAWS.items() if not law.linear and not law.of_one_mode])
def test_each_law_with_its_parameters(name):
    trials = list(LAWS[name].trials(*REACH))
    element = Element((1, 2), name, 1.0).with_values(trials[len(trials) // 3] if trials else {})
    swing = np.sin(np.linspace(0, 4 * np.pi, 200)), np.cos(np.linspace(0, 4 * np.pi, 200))
    largest = np.abs(element.law_along(REACH[0] * swing[0], REACH[1] * swing[1])).max()
    element = replace(element, coefficient=0.5 / largest)
    # A law with a kink is differentiated as if the instants at which it is met stood still.
    assert_exact(problem(replace(LUMPED, elements=(*LINEAR, element)), observation()), tolerance=0.05)


def test_a_formula_with_its_parameters():
    formula = Element((1, 2), "formula", 1.0, formula="k*tanh(d/r) + c*v", parameters={"k": 2, "r": 1e-3, "c": 1})
    assert_exact(problem(replace(LUMPED, elements=(*LINEAR, formula)), observation()))
