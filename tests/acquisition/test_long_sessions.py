"""The hits that the window fits once a session is long."""

from dataclasses import replace

import numpy as np
import pytest
from hits import small_hit

from deddi_core.analysis.selection import of_entries
from deddi_core.analysis.working_set import MOST_FITTED, MOST_SCORED, working_set
from deddi_core.records.hit import HitRef
from deddi_core.sessions.session import Session


@pytest.fixture
def listed(tmp_path):
    with Session.open(tmp_path, write=True) as session:
        first = session.add(small_hit())

    def listed(peaks, **changes):
        return [
            replace(first, number=n, peak_force=peak, **{name: of(n) for name, of in changes.items()})
            for n, peak in enumerate(peaks, 1)
        ]

    return listed


def ref(number):
    return HitRef(number, str(number), small_hit)


def numbers(hits):
    return [hit.number for hit in hits]


def test_a_short_session_is_taken_whole(listed):
    entries = listed([100.0] * MOST_FITTED, included=lambda n: n % 2 == 0)
    assert working_set(entries, ref, 3) == of_entries(entries, ref)


def test_a_long_one_keeps_its_levels_and_its_newest_hit_and_says_so(listed):
    peaks = [10.0, 5000.0, 40.0, *np.random.default_rng(0).uniform(500, 600, 297)]
    before, after = (working_set(listed(peaks[:count]), ref) for count in (299, 300))
    assert len(after.fitted) == MOST_FITTED
    assert numbers(after.fitted)[:3] == [1, 2, 3]
    assert set(numbers(after.fitted)) - set(numbers(before.fitted)) == {300}
    assert after.notes[0].startswith("Of the 300 hits that are included, 50 are fitted")


def test_no_point_is_lost(listed):
    entries = listed([100.0] * 210, point=lambda n: f"P{(n - 1) // 3}")
    assert numbers(working_set(entries, ref).fitted) == list(range(3, 211, 3))


def test_the_hit_in_view_is_scored_without_changing_the_fit(listed):
    entries = listed([100.0] * 200, included=lambda n: n % 4 > 0)
    plain, looking = working_set(entries, ref, 199), working_set(entries, ref, 1)
    assert numbers(plain.others) == list(range(204 - 4 * MOST_SCORED, 201, 4))
    assert looking == replace(plain, others=(*plain.others, ref(1)))
