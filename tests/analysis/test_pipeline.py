from dataclasses import replace

import numpy as np
import pytest
from structures import TOWER, struck

from deddi_core import load_model
from deddi_core.analysis import hit_signals, refined
from deddi_core.analysis.advice import advise
from deddi_core.errors import Cancelled
from deddi_core.models.evidence import Score
from deddi_core.pipeline import StageCache, analyse, warm_up
from deddi_core.results import Step
from deddi_core.settings import Settings

SETTINGS = Settings(TOWER.masses, model="tower")


def last(*args, **kwargs):
    return list(analyse(*args, **kwargs))[-1]


def test_the_steps_arrive_in_order_and_those_that_need_no_model_do_not_wait_for_the_search():
    warm_up()
    analyses = list(analyse([struck()], Settings(TOWER.masses)))
    assert [max(analysis.done) for analysis in analyses] == list(Step)[1:]
    assert [analysis.searching for analysis in analyses] == [True] * 3 + [False] * 4
    assert analyses[-1].validation.score.worst > 0.999
    assert analyses[-1].search
    assert not analyses[-1].failures


def test_a_hit_passes_each_stage_once_and_in_order():
    computed = []

    class Watched(StageCache):
        def recall(self, stage, hit, inputs, compute):
            if not self.holds(stage, hit, inputs):
                computed.append((stage, hit))
            return super().recall(stage, hit, inputs, compute)

    assert not last([struck(), struck(impulse=0.3, number=2)], SETTINGS, memory=Watched()).failures
    assert len(computed) == len(set(computed))
    order = ["outline", "modes", "motion", "spectra", "imfs", "identified", "deddi", "energy", "scored refined"]
    assert [stage for stage in dict.fromkeys(stage for stage, _ in computed) if stage in order] == order


def test_with_nothing_weighed_every_step_runs_on_the_masses_that_are_found():
    analysis = last([struck()], Settings())
    assert not analysis.failures
    assert analysis.model.masses == pytest.approx(TOWER.masses, rel=0.005)
    assert analysis.estimates["deddi"].masses == analysis.model.masses


def test_a_stored_model_that_answers_the_same_question_is_not_fitted_again(tmp_path, monkeypatch):
    hits, settings, memory = [struck()], Settings(TOWER.masses), StageCache()
    first = last(hits, settings).model
    first.save(tmp_path / "model.json")
    memory.stored = load_model(tmp_path / "model.json")
    monkeypatch.delattr(refined, "identify")
    again = last(hits, settings, memory=memory).model
    assert (again.elements, again.grade, again.reasons) == (first.elements, first.grade, first.reasons)


def test_a_hit_that_cannot_be_analysed_does_not_keep_the_others_from_a_model():
    still = replace(struck(number=2), responses=np.random.default_rng(0).normal(size=struck().responses.shape))
    analysis = last([struck(), still], SETTINGS)
    assert "no oscillation" in analysis.failures[Step.MOTION]
    assert analysis.fitted_hits == (1,)
    assert "Left out of the fit: hit 2" in analysis.model.warnings[0]


def test_a_failed_decomposition_still_leaves_the_refined_estimate(monkeypatch):
    monkeypatch.setattr(hit_signals, "decompose", lambda *_: 1 / 0)
    analysis = last([struck()], SETTINGS)
    assert "ZeroDivisionError" in analysis.failures[Step.IMFS]
    assert list(analysis.estimates) == ["refined"]
    assert analysis.validation.score.worst > 0.999


def test_a_corrected_mass_reruns_only_what_depends_on_it():
    memory, hits = StageCache(), [struck()]
    before = last(hits, replace(SETTINGS, masses=(0.685, 0.685)), memory=memory)
    after = last(hits, SETTINGS, memory=memory)
    assert after.motion is before.motion
    assert after.imfs is before.imfs
    for method, model in before.estimates.items():
        doubled = [2 * element.coefficient for element in model.elements]
        assert [element.coefficient for element in after.estimates[method].elements] == pytest.approx(doubled, rel=1e-3)


def test_another_focus_refits_nothing():
    memory, hits, settings = StageCache(), [struck(), struck(impulse=0.3, number=2)], Settings(TOWER.masses)
    before = last(hits, settings, memory=memory)
    after = last(hits, settings, memory=memory, focus=1)
    assert after.model is before.model
    assert (before.motion.hit, after.motion.hit) == (2, 1)


def test_the_search_stops_when_cancelled():
    def cancel(share, activity):
        if hasattr(activity, "model"):  # the search says what it is trying
            raise Cancelled

    with pytest.raises(Cancelled):
        last([struck()], Settings(TOWER.masses), progress=cancel)


def test_a_prediction_beyond_the_measured_range_is_flagged():
    model = last([struck()], SETTINGS, others=[struck(impulse=1.2, number=2)]).model
    assert [score.fitted for score in model.scores] == [True, False]
    assert model.scores[1].reach > 1.5
    assert "times as far" in model.warnings[0]


def scores(peaks, r_squared, fitted):
    return tuple(Score(n, peak, (r_squared,), (0.0,), fitted) for n, peak in enumerate(peaks, 1))


@pytest.mark.parametrize(
    ("peaks", "fit", "prediction", "expected"),
    [
        ([500.0], 0.999, 0.999, "strike at about 750 N"),
        ([300.0, 400.0, 1600.0], 0.999, 0.9, "strike at about 800 N"),
        ([300.0, 600.0, 900.0, 700.0], 0.999, 0.998, "have stopped helping: the last 3"),
        ([300.0, 600.0, 900.0, 700.0], 0.7, 0.68, "lacks a term"),
    ],
)
def test_the_advice_follows_the_predictions(peaks, fit, prediction, expected):
    (advice,) = advise(replace(TOWER, scores=scores(peaks, fit, True)), scores(peaks, prediction, False)[1:])
    assert expected in advice
