"""Channels on time bases of their own, files that are joined, and spans."""

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from recordings import (
    HEADER,
    NAMES,
    RATE,
    ROWS,
    TIME,
    UNITS,
    assert_holds,
    impact,
    lines,
    lvm_text,
    uff_function,
    write_csv,
    write_datasets,
    write_lines,
)

from deddi_core import DeddiError, read

LATE = 7  # samples, by which the second sensor starts after the rest
STAGGERED = [ROWS[0, :-LATE], ROWS[1, :-LATE], ROWS[2, LATE:]]
NOON = np.datetime64("2024-02-01T12:00:00")


def waveforms(rows=ROWS, rate=RATE, offsets=(0, 0, 0), times=(0, 0, 0), units=UNITS, group="Log"):
    return [
        ChannelObject(
            group,
            name,
            row,
            {
                "wf_increment": 1 / rate,
                "wf_start_offset": float(offset),
                "wf_start_time": NOON + np.timedelta64(round(1e6 * time), "us"),
                "unit_string": unit,
            },
        )
        for name, row, offset, time, unit in zip(NAMES, rows, offsets, times, units, strict=True)
    ]


def write_segments(folder, *segments):
    with TdmsWriter(str(folder / "hit.tdms")) as writer:
        for segment in segments:
            writer.write_segment(segment)
    return folder / "hit.tdms"


def staggered_uff(folder):
    late = {"x": TIME[LATE:], "abscissa_min": LATE / RATE}
    first = [uff_function(STAGGERED[0], 1, 13, "N"), uff_function(STAGGERED[1], 1)]
    write_datasets(folder / "hit.uff", [*first, uff_function(STAGGERED[2], 2, **late)])
    return folder / "hit.uff"


def staggered_lvm(folder, x_columns):
    return write_lines(
        folder, lvm_text(np.array(STAGGERED), x_columns=x_columns).replace("X0\t0\t0\t0", f"X0\t0\t0\t{LATE / RATE}")
    )


STARTS = {
    "wf_start_offset": lambda folder: write_segments(folder, waveforms(STAGGERED, offsets=(0, 0, LATE / RATE))),
    "wf_start_time": lambda folder: write_segments(folder, waveforms(STAGGERED, times=(0, 0, LATE / RATE))),
    "abscissa_min": staggered_uff,
    "X0": lambda folder: staggered_lvm(folder, "No"),
    "X0 beside one time column": lambda folder: staggered_lvm(folder, "One"),
    "a time column each": lambda folder: write_lines(
        folder, "t,force,acc1,t (ms),acc2", *lines([*STAGGERED[:2], 1e3 * TIME[LATE:], STAGGERED[2]], TIME[:-LATE])
    ),
    "time columns first": lambda folder: write_lines(
        folder, "t,t_acc2,force,acc1,acc2", *lines([TIME[LATE:], *STAGGERED], TIME[:-LATE])
    ),
}


@pytest.mark.parametrize("form", STARTS)
@pytest.mark.parametrize("rate", [None, RATE])
def test_channels_that_start_apart_are_aligned(tmp_path, form, rate):
    (hit,) = read(STARTS[form](tmp_path), sample_rate=rate)
    assert_holds(hit, ROWS[:, LATE:-LATE])
    assert any("13.67 ms apart" in warning for warning in hit.warnings)


def test_a_part_of_a_sample_and_another_rate_are_interpolated(tmp_path):
    slow = TIME[::2] + 0.4 / RATE
    write_lines(tmp_path, "t,acc1", *lines([np.sin(50 * TIME)]), name="a.csv")
    write_lines(tmp_path, "t,acc2", *lines([np.cos(50 * slow)], slow), name="b.csv")
    (hit,) = read([tmp_path / "a.csv", tmp_path / "b.csv"], join=True)
    assert_holds(hit, [np.sin(50 * TIME[1:-1]), np.cos(50 * TIME[1:-1])], tolerance=1e-5)
    assert hit.origin == "a.csv + b.csv" and any("resampled at 512 Hz" in warning for warning in hit.warnings)


def test_joined_files_may_name_their_channels_alike_but_must_overlap(tmp_path):
    paths = [write_lines(tmp_path, "t,force", *lines(ROWS[:1]), name="hammer.csv")]
    paths += [write_lines(tmp_path, "t,acc (m/s2)", *lines(ROWS[[n]]), name=f"floor{n}.csv") for n in (2, 1)]
    assert_holds(read(paths, join=True)[0])
    write_lines(tmp_path, "t,force", *lines(ROWS[:1], TIME + 60), name="hammer.csv")
    with pytest.raises(DeddiError, match="do not overlap in time"):
        read(paths, join=True)


def test_tdms_is_parted_where_its_rate_its_unit_or_its_time_changes(tmp_path):
    faster = impact(2048, rate=2 * RATE)
    halves = [waveforms(half, times=[n] * 3) for n, half in enumerate(np.split(ROWS, 2, axis=1))]
    in_g = waveforms(ROWS / [[1], [9.80665], [9.80665]], times=[4] * 3, units=("N", "g", "g"))
    path = write_segments(
        tmp_path, *halves, waveforms(faster, 2 * RATE, times=[2] * 3), in_g, waveforms(times=[60] * 3)
    )
    for hit, rows, rate in zip(read(path), (ROWS, faster, ROWS, ROWS), (RATE, 2 * RATE, RATE, RATE), strict=True):
        assert_holds(hit, rows, rate)


def test_interrupted_tdms_logging_is_read_with_a_warning(tmp_path):
    content = bytearray(write_segments(tmp_path, waveforms()).read_bytes())
    content[12:20] = b"\xff" * 8
    (tmp_path / "hit.tdms").write_bytes(content)
    (hit,) = read(tmp_path / "hit.tdms")
    assert_holds(hit)
    assert "interrupted" in hit.warnings[0]


def test_the_previews_of_signalexpress_are_no_runs(tmp_path):
    preview = waveforms(ROWS[:, ::8], RATE / 8, group="Log - Decimated Data_Level1")
    (hit,) = read(write_segments(tmp_path, waveforms(group="Log - All Data") + preview))
    assert_holds(hit)


def test_a_span_counts_from_the_first_sample_and_comes_before_the_split(tmp_path):
    second = impact(peak=300)
    path = write_lines(tmp_path, ",".join(HEADER), *lines(np.hstack([ROWS, second]), 100 + np.arange(2048) / RATE))
    (hit,) = read(path, span=(2, 3.5))
    assert_holds(hit, second[:, :768])
    assert hit.metadata["start_s"] == 2
    for span, message in (("102,103", "lasts 4 s, counted from its first sample"), ((3, 1), "rising order")):
        with pytest.raises(DeddiError, match=message):
            read(path, span=span)


def test_responses_are_matched_across_files_by_name(tmp_path):
    paths = [
        write_lines(tmp_path, f"t,force,{one} (m/s2),{other} (m/s2)", *lines(rows), name=f"{n}.csv")
        for n, (one, other, rows) in enumerate(
            [("lower", "upper", ROWS), ("Upper", "Lower", ROWS[[0, 2, 1]]), ("upper", "roof", ROWS)]
        )
    ]
    for number, hit in enumerate(read(paths[:2]), 1):
        assert_holds(hit)
        assert hit.number == number
    with pytest.raises(DeddiError, match=r"are 'upper', 'roof', but .* are 'lower', 'upper'"):
        read(paths)
    write_csv(paths[2])
    assert "'acc1', 'acc2' are taken as 'lower', 'upper'" in read(paths)[2].warnings[-1]
