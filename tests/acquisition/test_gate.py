import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deddi_core.errors import DeddiError
from hardware.gate import Gate
from hardware.trigger import Run

RATE = 100.0  # so the lead is 100 samples, and 300 quiet ones end a record
cuts = st.lists(st.integers(0, 4000), max_size=40).map(sorted) | st.just(list(range(0, 4000, 3)))


def stream(*bursts):
    """The drive, and a second row that counts the samples."""
    drive = np.zeros(4000)
    for start, stop in bursts:
        drive[start:stop] = 5 * (-1) ** np.arange(stop - start)
    return np.array([drive, np.arange(4000)])


def spans(records):
    assert all((np.diff(record.samples[1]) == 1).all() for record in records)
    return [(record.samples[1, 0], record.samples[1, -1] + 1, *record.flags) for record in records if record.whole]


def fed(gate, rows, cuts=(), **options):
    return [record for block in np.split(rows, cuts, axis=1) for record in gate.feed(block, **options)]


@pytest.mark.parametrize(
    ("run", "longest", "expected"),
    [
        (Run(), np.inf, [(400, 1800), (2400, 3300)]),
        (Run(stop=4.0), np.inf, [(400, 900), (2400, 2900)]),
        (Run(2.0, 15.0), np.inf, [(200, 1700), (1900, 3400)]),
        (Run(0.0, "level"), np.inf, [(0, 1800), (1800, 3300)]),
        (Run(), 1000, [(400, 1400), (1400, 1800), (2400, 3300)]),
        (Run("key"), np.inf, []),
    ],
)
@given(cuts)
def test_the_cut_is_sample_exact_however_the_stream_is_parted(run, longest, expected, cuts):
    rows = stream((500, 900), (1100, 1500), (2500, 3000))  # the first pause is too short to end a record
    assert spans(fed(Gate(run, RATE, 1.0, 0.0, longest), rows, cuts)) == expected


def test_the_parts_are_the_record_but_for_its_last_two_seconds():
    *parts, whole = fed(Gate(Run(), RATE, 1.0, 0.0), stream((500, 2000)), range(5, 4000, 5))
    joined = np.hstack([part.samples for part in parts])
    assert 0 < whole.samples.shape[1] - joined.shape[1] <= 2 * RATE
    np.testing.assert_array_equal(joined, whole.samples[:, : joined.shape[1]])


@pytest.mark.parametrize("start", ["key", "level", 30.0])
def test_the_key_overrules_and_a_drive_that_runs_on_starts_nothing_more(start):
    rows, gate, records = stream((300, 4000)), Gate(Run(start, "key"), RATE, 1.0, 0.0), []
    for block in np.split(rows, [100, 700], axis=1):
        records += gate.feed(block)
        gate.press()
    assert spans(records) == [(100, 700)] and not gate.capturing


def test_a_gap_parts_a_record_and_marks_both_sides_but_an_overload_only_its_own():
    rows, gate = stream((500, 3000)), Gate(Run(), RATE, 1.0, 0.0)
    records = [*fed(gate, rows[:, :1000], overloaded=True), gate.interrupt("lost_samples"), *fed(gate, rows[:, 1200:])]
    assert spans(records) == [(400, 1000, "lost_samples", "overload"), (1200, 3300, "lost_samples")]


@pytest.mark.parametrize("values", [("soon",), (-1.0,), (0.0, 0.0), ("key", np.nan), ("key", "key", 0.0)])
def test_an_impossible_run_is_refused(values):
    with pytest.raises(DeddiError, match="Give"):
        Run(*values)
