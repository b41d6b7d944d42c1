import pickle
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structures import DUFFING, TOWER, struck, true_motion

from deddi_core.errors import DeddiError
from deddi_core.figures.colours import DOF_INKS, LEVEL_INKS, MUTED, PAPER, TEXT, dof_ink
from deddi_core.figures.description import MOST_LINE_POINTS, Axis, Panel
from deddi_core.figures.drawing import save_figure
from deddi_core.figures.elements import element_figures
from deddi_core.figures.panels import by_dof, trace, unit_for
from deddi_core.figures.steps import step_figures
from deddi_core.models.element import Element
from deddi_core.pipeline import analyse
from deddi_core.records.frf import frf_by_level
from deddi_core.records.hit import Channel, Hit
from deddi_core.results import Step
from deddi_core.settings import Settings

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DEUTERANOPIA = np.array([[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]])
PROTANOPIA = np.array([[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]])


@cache
def tower():
    hit = struck()
    return hit, list(analyse([hit], Settings(TOWER.masses, model="tower")))


@cache
def free_decay():
    hit = Hit(2048.0, true_motion(DUFFING, 0.3)[1][:, 400:] + 0.01, quantity="displacement")
    return hit, list(analyse([hit], Settings(DUFFING.masses, model=DUFFING.elements)))


def named(step, title, case=tower, **changes):
    hit, analyses = case()
    return next(f for f in step_figures(step, hit, replace(analyses[-1], **changes)) if f.title == title)


def linear_rgb(tone):
    encoded = np.array(list(bytes.fromhex(tone[1:]))) / 255
    return np.where(encoded < 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)


@pytest.mark.parametrize("case", [tower, free_decay])
@pytest.mark.parametrize("step", Step)
def test_every_step_has_labelled_light_figures(step, case):
    hit, analyses = case()
    figures = step_figures(step, hit, analyses[-1], frf_by_level([hit]))
    assert figures and len({figure.title for figure in figures}) == len(figures)
    assert len(pickle.dumps(figures)) < 3e6
    for figure in figures:
        assert figure.hint and figure.subject and ("simulated" in figure.subject) == hit.simulated
        for panel in figure.panels:
            assert panel.x.label and panel.x.unit and panel.y.label and panel.y.unit
            assert np.diff(panel.x_range()) > 0 and np.diff(panel.y_range()) > 0


def test_all_steps_share_one_time_axis():
    hit, analyses = tower()
    panels = [panel for step in Step for figure in step_figures(step, hit, analyses[-1]) for panel in figure.panels]
    assert {panel.x for panel in panels if panel.x.unit == "s"} == {Axis("Time", "s", (0.0, 6.0), linked=True)}


def test_a_step_has_figures_once_it_is_done_and_not_before():
    hit, analyses = tower()
    for analysis in analyses:
        assert {step for step in Step if step_figures(step, hit, analysis)} == analysis.done
    assert [step for step in Step if step_figures(step, hit, None)] == [Step.IMPACT]


def test_a_hit_that_fails_still_shows_what_was_recorded():
    hit = Hit(1000.0, np.zeros((12, 2000)), np.zeros(2000))
    *_, failed = analyse([hit], Settings((1.0,) * 12, model="linear"))
    figures = [figure for step in Step for figure in step_figures(step, hit, failed, frf_by_level([hit]))]
    assert [figure.title for figure in figures] == [
        "Impact",
        "Responses 1/2",
        "Responses 2/2",
        "Spectra 1/2",
        "Spectra 2/2",
    ]
    assert "no pulse" in figures[0].panels[0].title


def test_motion_is_plotted_in_the_unit_named_and_in_its_dofs_colour():
    panel = named(Step.MOTION, "Motion").rows[1][1]
    (curve,), true = panel.curves, true_motion(TOWER)[1][1]
    clear = (curve.x > panel.shaded[0][1]) & (curve.x < panel.shaded[1][0])
    assert panel.y.caption == "Displacement (mm)" and curve.ink == dof_ink(2)
    assert curve.y[clear] == pytest.approx(1e3 * np.interp(curve.x[clear], np.arange(len(true)) / 2048, true), abs=0.2)


def test_the_scalogram_is_darkest_at_the_mode():
    image = named(Step.WAVELETS, "Wavelets", free_decay).rows[0][0].image
    row = image.levels[:, image.levels.shape[1] // 2].argmax()
    assert np.interp(row + 0.5, [0, len(image.levels)], image.y) == pytest.approx(8.8, abs=0.2)


def test_the_blow_itself_does_not_dwarf_the_struck_dofs_response():
    panel = named(Step.IMPACT, "Impact").rows[1][1]
    assert panel.y_range()[1] < panel.curves[0].y.max() / 3 and "peak" in panel.title


def test_an_element_curve_is_the_true_force_over_the_measured_stretch():
    panel = next(p for p in named(Step.MODEL, "Force curves").panels if p.title == "Cubic spring 1–2")
    curve, x = panel.curves[-1], true_motion(TOWER)[1]
    assert (panel.x.unit, panel.y.unit, curve.label) == ("mm", "N", "refined")
    assert curve.x[-1] == pytest.approx(1e3 * abs(x[1] - x[0]).max(), rel=0.1)
    assert curve.y == pytest.approx(2.985e7 * (curve.x / 1e3) ** 3, rel=0.01, abs=1e-9)


def test_a_hysteretic_element_is_drawn_as_its_loop():
    model, stretch, beta = free_decay()[1][-1].model, 0.01, 2000.0
    mount = Element((0, 1), "bouc_wen", 1e4).with_values({"beta": beta, "gamma": 0.0})
    covered = replace(model.valid_range, displacement={mount.place: stretch})
    (figure,) = element_figures(replace(model, elements=(mount,), valid_range=covered), {})
    (panel,) = figure.panels
    loop, force = panel.curves[-1], 1e4 / beta  # at which it slides
    assert (panel.x.unit, panel.y.unit) == ("mm", "N") and loop.y.max() == pytest.approx(force, rel=0.01)
    # Each reversal closes in on the sliding force exponentially, over a stretch of 1 / beta.
    assert np.trapezoid(loop.y, loop.x / 1e3) == pytest.approx(4 * force * (stretch - 1 / beta), rel=0.02)


def test_measured_frequencies_lie_on_the_duffing_backbone():
    for curve in named(Step.MODEL, "Backbones", free_decay).panels[0].curves:
        harmonic_balance = np.sqrt((1800 + 0.75e7 * (curve.x / 1e3) ** 2) / 0.6) / (2 * np.pi)
        assert curve.y == pytest.approx(harmonic_balance, rel=0.02)


def test_coherence_is_shown_only_for_levels_with_several_hits():
    hits = [struck(number=1), struck(number=2), struck(impulse=0.3, number=3)]
    figure = step_figures(Step.IMPACT, hits[0], None, frf_by_level(hits))[-1]
    assert [len(panel.curves) for panel in figure.panels] == [2, 2, 1, 1]
    assert figure.panels[2].curves[0].label.endswith("2 hits")


def test_a_lasting_drive_is_drawn_whole_with_its_spectrum():
    ground = 2 * np.sin(2 * np.pi * 30 * np.arange(8000) / 1000)
    drive, spectrum = step_figures(Step.IMPACT, Hit(1000.0, ground, ground, base=True), None)[0].rows[0]
    assert (drive.title, drive.y.label) == ("Drive: 1.41 m/s² rms", "Ground acceleration")
    assert spectrum.curves[0].x[np.nanargmax(spectrum.curves[0].y)] == pytest.approx(30, abs=0.3)


def test_a_diverged_simulation_is_said_and_the_record_still_drawn(tmp_path):
    good = tower()[1][-1].validation
    diverged = replace(good, simulated=good.simulated * np.nan, score=replace(good.score, r_squared=(), mse=()))
    for title in ("Response", "Wavelets"):
        figure = named(Step.VALIDATION, title, validation=diverged)
        assert any("diverged" in panel.note for panel in figure.panels)
    assert [curve.label for curve in named(Step.VALIDATION, "Response", validation=diverged).panels[0].curves] == [
        "recorded"
    ]


def test_an_imf_without_energy_keeps_its_column():
    first, second = tower()[1][-1].energies
    figure = named(Step.ENERGY, "IMF 2", energies=((first[0], None), second))
    assert "too seldom" in figure.rows[0][0].note and figure.rows[0][1].curves


@pytest.mark.parametrize("dofs", range(1, 13))
def test_pages_hold_every_dof_once_and_none_is_left_alone(dofs):
    pages = by_dof("Motion", "", range(1, dofs + 1), lambda dof: [Panel(Axis("", ""), Axis("", ""), title=str(dof))])
    assert [int(panel.title) for page in pages for panel in page.panels] == list(range(1, dofs + 1))
    assert all(min(dofs, 2) <= len(page.panels) <= 3 for page in pages)


@given(st.integers(2, 200_000), st.integers(0, 99))
def test_thinning_keeps_the_extremes_and_the_ends(samples, seed):
    x, y = np.arange(samples, dtype=float), np.random.default_rng(seed).normal(size=samples).astype(np.float32)
    curve = trace(x, y, TEXT).reduced()
    assert len(curve.x) <= MOST_LINE_POINTS and (np.diff(curve.x) > 0).all() and curve.x[-1] == x[-1]
    assert (curve.y.min(), curve.y.max()) == (y.min(), y.max())


@pytest.mark.parametrize(
    ("peak", "si_unit", "unit"),
    [
        (8e-3, "m", ("mm", 1e3)),
        (4e-5, "m", ("µm", 1e6)),
        (1986, "N", ("N", 1)),
        (5e4, "N", ("kN", 1e-3)),
        (0, "J", ("J", 1)),
    ],
)
def test_units_suit_the_size(peak, si_unit, unit):
    assert unit_for(np.array([np.nan, -peak]), si_unit) == (unit[0], pytest.approx(unit[1]))


@pytest.mark.parametrize("tone", [0, 1], ids=["light", "dark"])
def test_colours_stand_out_from_the_background_and_from_each_other(tone):
    for ink in (*DOF_INKS, *LEVEL_INKS, TEXT, MUTED):
        low, high = sorted(linear_rgb(colour[tone]) @ [0.2126, 0.7152, 0.0722] + 0.05 for colour in (ink, PAPER))
        assert high / low >= 3
    for sight in (np.eye(3), DEUTERANOPIA, PROTANOPIA):
        for inks in (DOF_INKS[:3], LEVEL_INKS):
            seen = np.array([(sight @ linear_rgb(ink[tone])).clip(0, 1) ** (1 / 2.2) for ink in inks])
            assert np.linalg.norm(seen - np.roll(seen, 1, 0), axis=1).min() > 0.15


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".PDF", b"%PDF")])
def test_a_plot_is_saved_in_the_format_named(suffix, start, tmp_path):
    hit = replace(struck(DUFFING), channels=(Channel("hammer"), Channel("$\\oops{ --> 塔 <b>")))
    save_figure(step_figures(Step.IMPACT, hit, None)[0], tmp_path / f"plot{suffix}")
    assert (tmp_path / f"plot{suffix}").read_bytes().startswith(start)
    if suffix == ".svg":
        assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


def test_another_format_is_refused(tmp_path):
    with pytest.raises(DeddiError, match=r"\.png, \.svg, \.pdf"):
        save_figure(named(Step.MOTION, "Motion"), tmp_path / "plot.bmp")
