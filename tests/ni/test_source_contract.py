"""What the recorder relies on, asked of the twin, a replay and an NI device alike."""

import contextlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from emulator import rig

from hardware.events import HitSaved, State
from hardware.ni import NiSource
from hardware.replay import Replay
from hardware.source import Source, SourceError
from hardware.trigger import Capture
from hardware.twin import Twin, twin_hit

PEAK = 899.0
CAPTURE = Capture(duration=8.0, pretrigger=0.05)


@dataclass
class Case:
    source: Source
    strike: Callable[[], object] = lambda: None


@pytest.fixture(params=["twin", "replay", "ni"])
def case(request, driver, setup):
    if request.param == "twin":
        case = Case(Twin(CAPTURE, math.inf, strikes=[PEAK], seed=1))
    elif request.param == "replay":
        case = Case(Replay([twin_hit(PEAK)], math.inf))
    else:
        case = Case(NiSource(setup), lambda: rig.strike(driver, PEAK, 51200 / 3, 8.2))
    yield case
    case.source.close()


def test_the_stream_describes_itself(case):
    stream = case.source.open()
    assert stream.requested_rate == 16384 <= stream.sample_rate
    assert (stream.has_force, stream.quantity, stream.ac_corner) == (True, "acceleration", 0.5)
    assert len({channel.name for channel in stream.channels}) == 3
    assert all(channel.full_scale > PEAK for channel in stream.channels)
    assert stream.simulated == ("simulated" in stream.description)
    assert json.loads(json.dumps(dict(stream.metadata), allow_nan=False)) == stream.metadata


def test_blocks_are_short_finite_and_belong_to_the_receiver(case):
    stream = case.source.open()
    first = case.source.read()
    kept = first.samples.copy()
    for block in (first, case.source.read(), case.source.read()):
        assert block.samples.dtype == np.float64 and np.isfinite(block.samples).all() and not block.gap
        assert len(block.samples) == 3 and 0 < block.samples.shape[1] < stream.sample_rate
    assert np.array_equal(first.samples, kept)


def test_it_closes_at_any_time_and_opens_again(case):
    case.source.close()
    before = case.source.open()
    case.source.read()
    case.source.close()
    case.source.close()
    after = case.source.open()
    assert (after.sample_rate, after.channels) == (before.sample_rate, before.channels)
    assert case.source.read().samples.size


def test_a_closed_source_gives_no_samples(case):
    case.source.open()
    case.source.close()
    with contextlib.suppress(SourceError):
        assert case.source.read() is None


def test_the_same_strike_gives_the_same_hit(case, session):
    recorder, events = rig.record(case.source, CAPTURE, session, rig.when_armed(case.strike))
    (saved,) = (event for event in events if isinstance(event, HitSaved))
    hit, reference = session.load(1), twin_hit(PEAK, seed=7)
    assert (recorder.state, saved.report.verdict, hit.flags) == (State.ENDED, "ok", ())
    assert hit.samples == round(8 * hit.sample_rate)
    assert hit.force.argmax() / hit.sample_rate == pytest.approx(0.0505, abs=2e-4)
    time = np.arange(0.005, 7.9, 1e-3)
    ours, theirs = (_after_peak(each, time) for each in (hit, reference))
    assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs)


def _after_peak(hit, time):
    since = (np.arange(hit.samples) - hit.force.argmax()) / hit.sample_rate
    return np.array([np.interp(time, since, row - row.mean()) for row in hit.responses])
