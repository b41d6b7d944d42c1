from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from deddi_cli.main import deddi
from deddi_core.checks.verdict import check_hit
from deddi_core.sessions.session import Session
from hardware.setup import Setup
from hardware.twin import Excitation, beam, tower, twin_hit
from hardware.twin.beam import STRIP
from hardware.twin.motion import shaken


def test_the_beams_modes_are_those_of_a_cantilever_on_a_rotational_spring():
    flexibility = STRIP.bending_stiffness / (STRIP.clamp_stiffness * 0.6)

    def characteristic(x):
        return 1 / np.cosh(x) + np.cos(x) + flexibility * x * (np.cos(x) * np.tanh(x) - np.sin(x))

    roots = np.array([brentq(characteristic, low, low + 1.5) for low in (1, 3.5, 6.5, 9.7)])
    exact = (roots / 0.6) ** 2 * np.sqrt(STRIP.bending_stiffness / STRIP.mass_per_metre)
    assert np.sqrt(np.diag(beam().stiffness)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("structure", "point"), [(tower(), ""), (beam(), "420mm")], ids=["tower", "beam"])
def test_the_motion_in_pieces_agrees_with_scipys_integrator(structure, point):
    shake, size = (
        Excitation(20 * structure.shaker_level, point=point, signal="up", band=(10.0, 40.0), seconds=1.0),
        len(structure.mass),
    )

    def slope(time, state):
        q, v = state[:size], state[size:]
        resisting = structure.stiffness @ q + structure.damping @ v
        resisting += structure.cubic * structure.cubic_direction * (structure.cubic_direction @ q) ** 3
        return np.r_[
            v, np.linalg.solve(structure.mass, structure.points[point] * shake.force(np.array(time)) - resisting)
        ]

    time = np.arange(512) / 1024
    solved = solve_ivp(slope, (0, 0.5), np.zeros(2 * size), "DOP853", time, rtol=1e-7, atol=1e-11)
    expected = np.array([*structure.sensors.values()]) @ np.array([*map(slope, time, solved.y.T)]).T[size:]
    first, state = shaken(structure, shake, 1024.0, 0, 200, None)
    second, _ = shaken(structure, shake, 1024.0, 200, 312, state)
    np.testing.assert_allclose(np.hstack([first, second])[1:], expected, atol=1e-4 * np.abs(expected).max())


def test_the_beam_stiffens_when_struck_harder_and_its_usual_hits_pass_the_checks():
    soft, hard = twin_hit(50, structure=beam()), twin_hit(250, structure=beam())
    lowest = [
        np.abs(np.fft.rfft(hit.responses[1, :16384], 50 * 16384))[: 50 * 30].argmax() / 50 for hit in (soft, hard)
    ]
    assert 1.01 < lowest[1] / lowest[0] < 1.1
    assert [check_hit(hit).problems for hit in (soft, hard)] == [(), ()]


def test_the_beam_is_struck_at_points_in_turn_with_nothing_weighed_and_never_joins_the_tower(tmp_path):
    replace(Setup(), sample_rate=4096.0, duration=1.0).save(tmp_path / "setup.json")
    common = ["acquire", "--session", str(tmp_path / "s"), "--speed", "max", "--setup", str(tmp_path / "setup.json")]
    done = CliRunner().invoke(deddi, [*common, "--source", "twin:beam", "--count", "3", "--point", "270mm,600mm"])
    session = Session.open(tmp_path / "s")
    assert done.exit_code == 0 and not session.settings.masses
    assert [(entry.point, entry.simulated) for entry in session.entries] == [
        ("270mm", True),
        ("600mm", True),
        ("270mm", True),
    ]
    mixed = CliRunner().invoke(deddi, [*common, "--source", "twin", "--count", "1"])
    assert mixed.exit_code == 2 and "other structure" in mixed.stderr
