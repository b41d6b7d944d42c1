"""Modal analysis of linear structures whose motion is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from modal_structures import Linear, drawn
from modal_study import STANDS_OUT, matched
from scipy import signal

from deddi_core.errors import DeddiError
from deddi_core.modal.analysis import modal_analysis
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.mac import mac_matrix
from deddi_core.records.dof import Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.hit import Channel, Hit, HitRef

RATE = 1024.0
SHAPES = np.array([[1.0, 0.8, -0.6], [0.5, -1.1, 0.9], [-0.7, 0.4, 1.2]])
THREE = Linear.of([23.0, 61.0, 140.0], [0.01, 0.006, 0.004], SHAPES, SHAPES)


def struck(structure=THREE, at=0, samples=4096, noise=0.02, seed=0, late=0.0, **more):
    rows = structure.struck(at, RATE, samples, 6e-3, late)
    return Hit(RATE, rows[1:] + np.random.default_rng(seed).normal(0, noise, rows[1:].shape), rows[0], **more)


def roving(structure=THREE):
    return [struck(structure, n, seed=n, number=n + 1, point=f"P{n + 1}") for n in range(len(structure.drives))]


def frequencies(analysis):
    return [mode.frequency for mode in analysis.modes]


def test_one_hit_gives_poles_shapes_and_a_linear_verdict():
    found = modal_analysis(struck())
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-4)
    assert [mode.damping_ratio for mode in found.modes] == pytest.approx([0.01, 0.006, 0.004], rel=0.005)
    for mode, shape in zip(found.modes, SHAPES.T, strict=True):
        assert mode.shape * mode.participation[0] == pytest.approx(shape * shape[0], rel=0.02)
        assert mode.verdict.startswith("linear from")
    assert not found.nonlinear
    assert found.match > 0.999
    missed = found.synthesised().values - found.measured.values
    assert np.linalg.norm(missed[:, :700]) < 0.03 * np.linalg.norm(found.measured.values[:, :700])


def test_a_driving_point_scales_the_shapes_to_unit_modal_mass():
    channels = Channel("force"), *(Channel(f"a{n}", dof=Dof(f"P{n}", "Z")) for n in (1, 2, 3))
    found = modal_analysis([replace(hit, channels=channels, point=hit.point + "+Z") for hit in roving()])
    for mode, shape in zip(found.modes, SHAPES.T, strict=True):
        assert mode.unit_modal_mass
        assert np.abs(mode.shape) == pytest.approx(np.abs(shape), rel=0.02)
        assert mode.participation == pytest.approx(mode.shape, rel=0.02)


def test_repeated_hits_at_two_points_that_share_only_one_sensor():
    hits = []
    for number, (at, sensors) in enumerate([(0, [0, 1]), (0, [0, 1]), (2, [1, 2]), (2, [1, 2])], 1):
        hit = struck(at=at, seed=number)
        channels = Channel("force"), *(Channel(f"a{n}", dof=Dof(f"P{n + 1}")) for n in sensors)
        hits.append(Hit(RATE, hit.responses[sensors], hit.force, number=number, channels=channels, point=f"P{at + 1}"))
    found = modal_analysis(hits)
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-4)
    for mode, shape in zip(found.modes, SHAPES.T, strict=True):
        assert np.abs(mode.shape) == pytest.approx(np.abs(shape), rel=0.02)
        assert mac_matrix(mode.shape[None], shape[None])[0, 0] > 0.999


def test_a_repeated_root_is_two_modes_when_several_points_are_struck():
    found = modal_analysis(roving(Linear.of([23.0, 61.0, 61.0], [0.01] * 3, SHAPES, SHAPES)))
    assert frequencies(found) == pytest.approx([23, 61, 61], rel=1e-3)
    assert mac_matrix(found.modes[1].shape[None], found.modes[2].shape[None])[0, 0] < 0.1
    assert found.match > 0.999


def test_one_sensor_parts_a_close_pair():
    pair = Linear.of([60.0, 60.9], [0.008, 0.01], [1.0, 0.8], [1.0, -0.9])
    assert frequencies(modal_analysis(struck(pair))) == pytest.approx([60, 60.9], rel=2e-4)


def test_many_sensors_part_two_modes_within_one_bandwidth():
    shapes = np.random.default_rng(2).normal(size=(16, 3))
    found = modal_analysis(struck(Linear.of([23.0, 100.0, 100.2], [0.008] * 3, shapes, [1.0, 1.0, -1.0])))
    assert frequencies(found) == pytest.approx([23, 100, 100.2], abs=0.1)
    assert found.match > 0.9995


@pytest.mark.parametrize("ratio", [0.3, 0.8])
def test_heavy_damping(ratio):
    found = modal_analysis(struck(Linear.of([25.0, 140.0], [ratio, 0.01], [1.0, 1.0], [1.0, 1.0])))
    assert frequencies(found) == pytest.approx([25, 140], rel=0.02)
    assert found.modes[0].damping_ratio == pytest.approx(ratio, rel=0.03)


@pytest.mark.parametrize("hertz", [40.0, 40.3, 40.5])
def test_a_record_that_ends_while_it_rings(hertz):
    (mode,) = modal_analysis(struck(Linear.of([hertz], [0.002], [1.0], [1.0]), samples=1100)).modes
    assert mode.damping_ratio == pytest.approx(0.002, rel=0.01)
    assert mode.participation[0] == pytest.approx(1, rel=0.02)


def test_a_dashpot_makes_the_modes_complex():
    coupled = replace(THREE, damping=THREE.damping + 40 * np.outer(SHAPES[1], SHAPES[1]))
    found = modal_analysis(struck(coupled))
    assert [mode.pole for mode in found.modes] == pytest.approx(sorted(coupled.terms()[0], key=abs), rel=1e-3)
    assert max(mode.complexity for mode in found.modes) > 0.01


def test_the_skew_of_a_multiplexed_converter_is_undone():
    skews = np.array([2e-4, 4e-4, 6e-4])
    channels = Channel("force"), *(Channel(f"a{n}", skew=skew) for n, skew in enumerate(skews))
    assert modal_analysis(struck(late=-skews)).modes[2].complexity > 0.03
    assert modal_analysis(struck(late=-skews, channels=channels)).modes[2].complexity < 1e-3


def test_hum_and_whine_are_no_modes():
    hit = struck()
    time = np.arange(hit.samples) / RATE
    tones = 0.2 * np.sin(2 * np.pi * 50.02 * time) + 0.1 * np.sin(2 * np.pi * 187.3 * time)
    found = modal_analysis(replace(hit, responses=hit.responses + tones))
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-3)
    assert [round(peak.frequency) for peak in found.rejected if peak.reason == "steady tone"] == [50, 187]


def test_a_low_pass_is_no_mode():
    hit = struck(Linear.of([60.0], [0.01], [1.0], [1.0]), noise=1e-3)
    filtered = signal.lfilter(*signal.butter(2, 110, fs=RATE), hit.responses)
    assert frequencies(modal_analysis(replace(hit, responses=filtered))) == pytest.approx([60], rel=1e-3)


def test_taps_with_no_force_through_a_sensor_that_distorts():
    motion = np.hstack([size * THREE.struck(0, RATE, 4096, 6e-3)[1:2] for size in (1.0, 0.7, 1.2)])
    motion /= np.abs(motion).max()
    read = motion + 0.02 * (motion**2 + motion**3) + np.random.default_rng(0).normal(0, 1e-3, motion.shape)
    found = modal_analysis(Hit(RATE, read))
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-3)
    assert found.measured is None
    assert not found.drives


def test_a_random_drive():
    force = np.random.default_rng(0).normal(size=2**14)
    s = 2j * np.pi * np.fft.rfftfreq(len(force), 1 / RATE)[:, None]
    frfs = (s**2 / (s**2 + s * THREE.damping.diagonal() + THREE.omega**2) * SHAPES[0]) @ SHAPES.T
    found = modal_analysis(Hit(RATE, np.fft.irfft(frfs.T * np.fft.rfft(force)), force))
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-4)


def test_frfs_alone_with_residuals_for_the_modes_outside():
    hertz = np.linspace(35, 100, 400)
    s = 2j * np.pi * hertz[:, None]
    values = ((1 / (s**2 + s * THREE.damping.diagonal() + THREE.omega**2) * SHAPES[0]) @ SHAPES.T).T
    found = modal_analysis(FrfSet(hertz, values, tuple(map(Dof, "abc")), (Dof("a"),) * 3, "displacement"))
    assert frequencies(found) == pytest.approx([61], rel=1e-4)
    assert found.residuals.lower / SHAPES[:, 0] == pytest.approx([1.5] * 3, abs=0.5)  # 1, if the mode were far below
    assert found.match > 0.995


def test_hits_that_state_no_point_are_parted_only_if_they_disagree():
    assert len(modal_analysis([struck(seed=n, number=n) for n in (1, 2)]).drives) == 1
    found = modal_analysis([replace(hit, point="") for hit in roving()])
    assert [drive.point for drive in found.drives] == ["hit 1", "hit 2", "hit 3"]
    assert "--points" in found.warnings[0]
    assert found.match > 0.999


def test_a_user_adds_and_drops_modes():
    strict = Criteria(over_noise=min(mode.over_noise for mode in modal_analysis(struck(noise=0.5)).modes) + 1)
    (lost,) = {23, 61, 140} - set(np.round(frequencies(modal_analysis(struck(noise=0.5), criteria=strict))))
    found = modal_analysis(struck(noise=0.5), criteria=strict, add=[lost + 0.05])
    assert [round(mode.frequency) for mode in found.modes if mode.added] == [lost]
    found = modal_analysis(struck(noise=0.5), drop=[60.5, 90])
    assert frequencies(found) == pytest.approx([23, 140], rel=1e-3)
    assert "No mode lies near 90 Hz" in found.warnings[0]


def test_the_cache_loads_each_hit_once():
    loads, cache = [], {}
    refs = [HitRef(h.number, h.point, lambda h=h: loads.append(h.number) or h) for h in roving()]
    modal_analysis(refs[:2], cache=cache)
    loads.clear()
    assert len(modal_analysis(refs, cache=cache).drives) == 3
    assert set(loads) == {3}


NOISE = np.random.default_rng(1).normal(size=(2, 4096))
SINE = np.sin(2 * np.pi * 37.3 * np.arange(4096) / RATE)


@pytest.mark.parametrize(
    ("hit", "options", "message"),
    [
        (Hit(RATE, NOISE), {}, "out of the noise"),
        (Hit(RATE, NOISE, struck().force), {}, "out of the noise"),
        (Hit(RATE, 0 * NOISE, struck().force), {}, "out of the noise"),
        (Hit(RATE, SINE + 1e-3 * NOISE), {}, "does not die away, at 37.3 Hz"),
        (Hit(RATE, SINE + 1e-3 * NOISE[0], 2 * SINE + 1e-3 * NOISE[1]), {}, "no usable band|No mode"),
        (Hit(RATE, NOISE[:, :40]), {}, "too short"),
        (struck(), {"band": (700, 900)}, "no usable band"),
        (struck(), {"band": (90, 40)}, "unusable"),
        (struck(), {"points": ["a", "b"]}, "one point for each hit"),
        (struck(), {"add": [900]}, "in the band"),
        (struck(), {"drop": [23, 61, 140]}, "Every mode was dropped"),
    ],
)
def test_refusals(hit, options, message):
    with pytest.raises(DeddiError, match=message):
        modal_analysis(hit, **options)


@pytest.mark.parametrize("seed", [101, 102, 106])
def test_random_structures(seed):
    test = drawn(seed)
    found = modal_analysis(test.hits)
    ours, true = matched(test, np.array([mode.pole for mode in found.modes]))
    assert len(ours) == len(found.modes)
    assert np.isin(np.flatnonzero(test.over_noise >= STANDS_OUT), true).mean() > 0.9
    assert not found.nonlinear


def test_the_stated_uncertainty_is_the_scatter():
    one = Linear.of([61.0], [0.01], [1.0], [1.0])
    modes = [modal_analysis(struck(one, samples=1500, noise=0.5, seed=n), curves=False).modes[0] for n in range(14)]
    scatter = np.sqrt(np.mean([(mode.damping_ratio - 0.01) ** 2 for mode in modes]))
    assert 0.6 < np.median([mode.damping_ratio_std for mode in modes]) / scatter < 1.8


def test_a_channel_of_zeros_has_no_part_in_the_shapes():
    hits = [replace(hit, responses=hit.responses * [[1], [0], [1]]) for hit in roving()]
    found = modal_analysis(hits)
    assert frequencies(found) == pytest.approx([23, 61, 140], rel=1e-4)
    assert [mode.shape[1] for mode in found.modes] == [0, 0, 0]
    assert np.isfinite(found.matches).all()
