import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deddi_core.errors import DeddiError
from hardware.trigger import Capture, Trigger, proposed_level


def stream(pulses, samples=3000, offset=0.0):
    """The force, and a second row that counts the samples."""
    force = np.zeros(samples) + offset
    for start, height in pulses.items():
        force[start : start + 5] += height
    return np.array([force, np.arange(samples)])


def spans(records):
    assert all((np.diff(record.samples[1]) == 1).all() for record in records)
    return [(record.samples[1, 0], record.samples[1, -1] + 1, *record.flags) for record in records]


def make(pretrigger=50, length=400):
    return Trigger(pretrigger, length, level=10.0, offset=0.0, window=100)


@given(st.lists(st.integers(0, 3000), max_size=60) | st.just(list(range(3000))))
def test_the_cut_is_sample_exact_however_the_stream_is_parted(cuts):
    # A short pre-trigger, a rebound, a hit right after a record's end, a negative one, and one below the level.
    rows, trigger = stream({20: 50, 100: 30, 380: 50, 1500: -10.5, 2200: 9}), make()
    records = [record for block in np.split(rows, sorted(cuts), axis=1) for record in trigger.feed(block)]
    assert spans(records) == [(0, 370), (330, 730), (1450, 1850)]


def test_drift_does_not_trigger_and_the_level_follows_it():
    rows = stream({2500: 15}, offset=np.linspace(0, 100, 3000))
    assert spans(list(make().feed(rows))) == [(2450, 2850)]


def test_a_pulse_that_began_while_disarmed_is_not_caught_by_its_tail():
    rows, trigger = stream({500: 50, 1000: 50}), make()
    trigger.armed = False
    assert not list(trigger.feed(rows[:, :502]))
    trigger.armed = True
    assert spans(list(trigger.feed(rows[:, 502:]))) == [(950, 1350)]


def test_nothing_is_joined_across_a_gap():
    rows, trigger = stream({100: 50, 620: 50, 2000: 50}), make()
    records = [*trigger.feed(rows[:, :300]), trigger.interrupt("lost_samples"), *trigger.feed(rows[:, 600:])]
    assert spans(records) == [(50, 300, "lost_samples"), (600, 970, "lost_samples"), (1950, 2350)]


def test_an_overload_marks_only_the_record_that_it_falls_in():
    rows, trigger = stream({500: 50, 2000: 50}), make()
    blocks = np.split(rows, 30, axis=1)
    records = [record for n, block in enumerate(blocks) for record in trigger.feed(block, overloaded=n in (6, 15))]
    assert spans(records) == [(450, 850, "overload"), (1950, 2350)]


def test_a_level_of_zero_records_back_to_back():
    assert spans(list(Trigger(0, 1200, 0.0, 0.0, 100).feed(stream({})))) == [(0, 1200), (1200, 2400)]


def test_the_proposed_level_clears_the_noise_and_ignores_a_tap():
    noise = np.random.default_rng(0).normal(7, 0.5, 4000)
    noise[100:110] = 900
    assert proposed_level(noise) == pytest.approx(10, rel=0.1)
    assert proposed_level(noise, full_scale=2200) == 22
    assert proposed_level(np.zeros(100)) > 0


@pytest.mark.parametrize("values", [(0, 0), (np.nan, 0), (1, 1), (1, -0.1), (1, 0.1, -5)])
def test_an_impossible_capture_is_refused(values):
    with pytest.raises(DeddiError, match="Give"):
        Capture(*values)
