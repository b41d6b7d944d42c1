"""From a list of modes to the forms and the bands that are tried."""

import numpy as np
import pytest
from beams import beam, hit, mode, poles_of, records

from deddi_core import DeddiError
from deddi_core.fitting.linear.modes import LinearModes
from deddi_core.search.plan import plans
from deddi_core.search.simulated_part import MOST_SIMULATED, simulated_part
from deddi_core.settings import Settings

TWO = [mode(6, [0.2, 1]), mode(20, [1, -0.2], share=0.3)]
THREE = [*TWO, mode(45, [1, 1], share=0.1)]


def forms(modes, **settings):
    return [plan.form for plan in plans(modes, 2, Settings(**settings))]


def test_a_lumped_model_is_tried_first_if_there_is_a_sensor_for_each_mode():
    assert forms(TWO) == forms([*TWO, mode(45, [1, 1], share=0.01)]) == ["lumped", "modal"]
    assert forms(THREE) == ["modal"]
    assert forms(THREE, masses=(1.0, 1.0)) == ["lumped", "modal"]
    assert forms(TWO, model="tower") == ["lumped"]


def test_the_band_holds_the_modes_and_the_strong_ones_third_harmonics():
    band = plans(THREE, 2, Settings())[0].band
    assert band.low < 6 / 2 and band.high > 3 * 45 and band.rate > 2 * band.high


def test_a_suspension_is_left_out_unless_the_band_holds_it():
    hung = [mode(2, [1, 1], velocity_share=0.5), mode(300, [1, -1], share=0.01)]
    assert [each.frequency for each in plans(hung, 2, Settings(form="modal"))[0].modes] == pytest.approx([300])
    assert len(plans(hung, 2, Settings(form="modal", band=(1, 400)))[0].modes) == 2


def test_fewer_modes_end_the_band_before_the_next():
    (plan,) = plans(THREE, 2, Settings(form="modal", modes=2))
    assert len(plan.modes) == 2 and 20 < plan.band.high < 45


def test_a_band_without_modes_says_where_they_are():
    with pytest.raises(DeddiError, match="some at 6, 20 Hz"):
        plans(TWO, 2, Settings(band=(100, 200)))


@pytest.mark.parametrize("seed", range(3))
def test_the_simulated_part_is_the_strongest_modes_at_sensors_that_tell_them_apart(seed):
    random = np.random.default_rng(seed)
    shapes, shares, hertz = random.normal(size=(40, 20)), random.uniform(0.01, 1, 20), 30 * 1.1 ** np.arange(20)
    modes = [mode(*each) for each in zip(hertz, shapes.T, shares, strict=True)]
    linear = LinearModes(poles_of(hertz, 0.01), 0, shapes + 0j, {}, 0.1)
    part = simulated_part(linear, records([hit(beam())]), plans(modes, 2, Settings())[0], Settings(force_dof=7))
    assert set(part.modes) == set(np.argsort(-shares)[:MOST_SIMULATED])
    assert len(part.sensors) == MOST_SIMULATED and 6 in part.sensors
    assert np.linalg.cond(shapes[np.ix_(part.sensors, part.modes)]) < 10
