"""Files of named arrays: MATLAB, NumPy, HDF5, TDMS and WAV."""

from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from recordings import HEADER, NAMES, RATE, ROWS, TIME, assert_holds, impact, save_mat73, write_tdms
from scipy.io import savemat, wavfile

from deddi_core import DeddiError
from deddi_core.formats import limits, read
from deddi_core.formats.containers import tree

SECOND = impact(peak=300, seed=1)
FORCE, ACC = ROWS[0], ROWS[1:].T
FREQUENCY = np.arange(513) / 2


def save_mat5(path, variables):
    def cells(value):
        if isinstance(value, list):
            cell = np.empty((1, len(value)), object)
            for n, item in enumerate(value):
                cell[0, n] = cells(item)
            return cell
        return {key: cells(item) for key, item in value.items()} if isinstance(value, dict) else value

    savemat(path, cells(variables), do_compression=True, appendmat=False)


@pytest.fixture(scope="module", params=[save_mat5, save_mat73])
def matlab(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("matlab") / "hit.mat"

    def save_and_read(variables, **options):
        request.param(path, variables)
        return read(path, **options)

    return save_and_read


@given(st.integers(1, 3), st.integers(1, 3))
def test_the_laboratory_struct_opens_with_no_options(matlab, channels, runs):
    records = np.array([impact(100, 100.0 * (n + 1), seed=n)[[0, 1, 2, 1][: channels + 1]] for n in range(runs)])
    acc = records[:, 1:].transpose(2, 1, 0)
    data = {"Time": TIME[:100, None], "Force": records[:, 0].T, "Acc": acc[:, 0] if channels == 1 else acc}
    junk = {"Freq": FREQUENCY, "AccPSD": np.ones((513, runs)), "Coh": np.ones((100, runs)), "Notes": "tower", "N": 3.0}
    for hit, rows in zip(matlab({"Data": data | junk, "ans": np.ones((9, 9))}), records, strict=True):
        assert_holds(hit, rows)


def run(rows):
    return {"t": TIME, "force": rows[0], "acc": rows[1:]}


ONE_HIT = {
    "nested structs": {"test": {"setup": {"Fs": RATE}, "raw": {"hammer": FORCE, "sensors": {"accel": ACC}}}},
    "a step": {"dt": 1 / RATE, "F": FORCE, "a2": ROWS[2], "a1": ROWS[1]},
    "units beside": {"t": TIME * 1e3, "t_unit": "ms", "force": FORCE, "acc": ACC * 1e3, "units": {"acc": "mm/s^2"}},
    "a matrix with names": {"data": np.c_[TIME, ROWS.T], "names": list(HEADER)},
    "a struct to each channel": {
        "force": {"time": TIME, "data": FORCE / 1e3, "unit": "kN"},
        "acc": {"time": TIME, "data": ACC, "unit": "m/s^2"},
    },
    "a list of channels": {
        "time": TIME,
        "signals": [{"label": n, "values": r} for n, r in zip(NAMES, ROWS, strict=True)],
    },
    "spectra of the same length": {
        "raw": run(ROWS),
        "H": {"f": TIME * 100, "acc": ACC * 7},
        "window": np.hanning(1024),
    },
    "cells that join": {key: np.array_split(value, 3, axis=-1) for key, value in run(ROWS).items()},
}
TWO_HITS = {
    "a struct to each run": {"run1": run(ROWS), "run2": run(SECOND), "junk": np.ones(1024)},
    "a cell of structs": {"runs": [run(ROWS), run(SECOND)]},
    "cells": {"t": TIME, "force": [FORCE, SECOND[0]], "acc": [ACC, SECOND[1:].T]},
    "suffixes": {
        f"{key}_{end}": value for end, rows in (("a", ROWS), ("b", SECOND)) for key, value in run(rows).items()
    },
}


@pytest.mark.parametrize("form", ONE_HIT | TWO_HITS)
def test_each_arrangement_gives_its_hits(matlab, form):
    expected = [ROWS] if form in ONE_HIT else [ROWS, SECOND]
    for hit, rows in zip(matlab((ONE_HIT | TWO_HITS)[form]), expected, strict=True):
        assert_holds(hit, rows)


REFUSALS = {
    "holds spectra.*Acc": {"Data": {"Freq": FREQUENCY, "Acc": np.ones((513, 2))}},
    "no response channel": {"Data": {"Time": TIME, "Force": FORCE}},
    "holds no signals": {"mass": 1.37, "note": "none"},
    "'Acc' is 1024 × 2, which does not suit 3 runs": {"Time": TIME, "Force": ROWS.T, "Acc": ACC},
    "states no sample rate": {"force": FORCE, "acc": ACC},
    "in run 2, channel 'acc1' lacks 1024": {"runs": [run(ROWS), run(ROWS * [[1], [np.nan], [1]])]},
    "300 channels": {"t": TIME, "acc": np.ones((1024, 300))},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_an_unusable_matlab_file_is_refused(matlab, message):
    with pytest.raises(DeddiError, match=message):
        matlab(REFUSALS[message])


def test_arrays_can_be_named_as_in_matlab(matlab):
    (hit,) = matlab({"Data": {"Time": TIME, "P": FORCE, "Y": ACC}}, force="Data.P", responses=["Data.Y"])
    assert_holds(hit)


def test_a_shorter_run_may_end_in_nan(matlab):
    padded = np.where(np.arange(1024) < 800, SECOND, np.nan)
    first, second = matlab({"Time": TIME, "Force": np.c_[FORCE, padded[0]], "Acc": np.dstack([ACC, padded[1:].T])})
    assert_holds(first)
    assert_holds(second, SECOND[:, :800])


def test_a_force_of_another_length_is_not_dropped_in_silence(matlab):
    (hit,) = matlab({"t": TIME, "force": FORCE[:-1], "acc": ACC})
    assert hit.force is None and "left out: force" in hit.warnings[0]


def test_a_struct_array_counts_runs(tmp_path):
    runs = np.array([(TIME, rows[0], rows[1:], rows[1] * 1j) for rows in (ROWS, SECOND)], "O,O,O,O")
    runs.dtype.names = ("Time", "Force", "Acc", "H")
    savemat(tmp_path / "runs.mat", {"Data": runs})
    for hit, rows in zip(read(tmp_path / "runs.mat"), (ROWS, SECOND), strict=True):
        assert_holds(hit, rows)


@pytest.mark.parametrize(("at", "byte"), [(176, 255), (145, 8)], ids=["data type", "complex flag"])
def test_a_damaged_tag_is_refused_before_scipy_can_crash_on_it(tmp_path, at, byte):
    savemat(tmp_path / "hit.mat", {"acc": ACC, "fs": RATE})
    content = bytearray((tmp_path / "hit.mat").read_bytes())
    content[at] = byte
    (tmp_path / "hit.mat").write_bytes(content)
    with pytest.raises(DeddiError, match=r"damaged.*do not match its class"):
        read(tmp_path / "hit.mat")


def test_matlab_objects_are_listed_with_the_remedy(tmp_path):
    save_mat73(tmp_path / "table.mat", {"results": np.ones(6)})
    with h5py.File(tmp_path / "table.mat", "r+") as file:
        file["results"].attrs["MATLAB_object_decode"] = 3
    with pytest.raises(DeddiError, match=r"results \(a MATLAB object.*plain array"):
        read(tmp_path / "table.mat")


@pytest.mark.parametrize("save", [save_mat5, lambda path, arrays: np.savez_compressed(path, **arrays)])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, save):
    save(tmp_path / "zeros.npz", {"acc": np.zeros(100_000)})
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(DeddiError, match="unpacked, it takes"):
        read(tmp_path / "zeros.npz")


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_as_many_runs_as_channels_are_told_by_the_blows_or_else_asked_for(tmp_path, order):
    def saved(runs):
        np.savez(tmp_path / "runs.npz", time=TIME, force=runs[:, 0], acc=runs[:, 1:].transpose(order))
        return tmp_path / "runs.npz"

    unequal, equal = np.array([ROWS, SECOND]), np.array([ROWS, impact(seed=1)])
    for hit, rows in zip(read(saved(unequal)), unequal, strict=True):
        assert_holds(hit, rows)
    with pytest.raises(DeddiError, match=r"cannot be told from its runs.*--choose channels-first.*--choose runs-first"):
        read(saved(equal))
    meant = "runs-first" if order.index(0) < order.index(1) else "channels-first"
    for hit, rows in zip(read(saved(equal), choose=meant), equal, strict=True):
        assert_holds(hit, rows)


@pytest.mark.parametrize("hits", [2, "2", np.array([2, 2])])
def test_python_takes_an_option_as_one_value_as_text_or_as_an_array(tmp_path, hits):
    np.savez(tmp_path / "runs.npz", time=TIME, force=[FORCE, SECOND[0]], acc=[ROWS[1:], SECOND[1:]])
    (hit,) = read(tmp_path / "runs.npz", hits=hits, responses=np.array([4, 3]), response_scale=[2, 3])
    assert_holds(hit, SECOND[[0, 2, 1]] * [[1], [2], [3]])
    with pytest.raises(DeddiError, match="must be numbers"):
        read(tmp_path / "runs.npz", sample_rate="fast")


SAVERS = {
    "v5": lambda path, arrays: savemat(path, {"Data": arrays}),
    "v7": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v7 struct": lambda path, arrays: savemat(path, {"note": "x", "Data": arrays}, do_compression=True),
    "v7.3": lambda path, arrays: save_mat73(path, {"Data": arrays}),
    "npz": lambda path, arrays: np.savez(path, **arrays),
}


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
@pytest.mark.parametrize(
    ("responses", "cause"),
    [
        ({"Acc": np.tile(ACC, 150)}, "300 channels"),
        ({f"acc{n}": ACC[:, 0] for n in range(299)}, "300 channels"),
        ({"Acc": np.tile(ACC, 130)}, "limit of 256 DOFs"),
    ],
)
def test_too_many_channels_are_refused_before_any_array_is_loaded(tmp_path, monkeypatch, save, responses, cause):
    save(tmp_path / "wide.npz", {"Time": TIME, "Force": FORCE, **responses})
    monkeypatch.setattr(tree, "UNINSPECTED_BYTES", 0)
    for loader in ("scipy.io.matlab.loadmat", "numpy.lib.format.read_array", "h5py.Dataset.__getitem__"):
        monkeypatch.delattr(loader)
    with pytest.raises(DeddiError, match=cause):
        read(tmp_path / "wide.npz")


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_many_runs_and_wide_spectra_do_not_count_as_channels(tmp_path, monkeypatch, save):
    runs = {"t": TIME, "Force": np.tile(FORCE, (290, 1)).T, "Acc": np.tile(ACC[:, :1], 290)}
    save(tmp_path / "runs.npz", runs | {"f": FREQUENCY, "acc_lines": np.ones((len(FREQUENCY), 300))})
    monkeypatch.setattr(tree, "UNINSPECTED_BYTES", 0)
    assert len(read(tmp_path / "runs.npz")) == 290


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickled_objects_are_passed_over_and_never_loaded(tmp_path):
    np.savez(tmp_path / "hit.npz", extra=np.array([Toucher(tmp_path / "loaded")]), **run(ROWS))
    assert_holds(read(tmp_path / "hit.npz")[0])
    assert not (tmp_path / "loaded").exists()


def test_a_bare_array_opens_by_column_number(tmp_path):
    np.save(tmp_path / "hit.npy", np.c_[TIME, ROWS.T])
    assert_holds(read(tmp_path / "hit.npy", force=2, responses=[3, 4])[0])


def test_plain_hdf5_is_read_without_following_its_links(tmp_path):
    with h5py.File(tmp_path / "hit.h5", "w") as file:
        file.attrs["sample_rate"] = RATE
        file["force"], file["a"] = FORCE, ACC / 9.80665
        file["a"].attrs["units"] = "g"
        file["acc3"], file["itself"] = h5py.ExternalLink("other.h5", "/acc"), file["/"]
    assert_holds(read(tmp_path / "hit.h5")[0])


def test_tdms_groups_with_the_same_channels_are_runs(tmp_path):
    write_tdms(tmp_path / "hits.tdms", groups=("first", "second"))
    for hit, rows in zip(read(tmp_path / "hits.tdms"), (ROWS, ROWS), strict=True):
        assert_holds(hit, rows)


def test_tdms_channels_may_lie_in_several_groups_with_date_stamps(tmp_path):
    stamps = np.datetime64("2024-02-01T10:00:00") + (TIME * 1e6).round().astype("timedelta64[us]")
    channels = [ChannelObject(name, name, row) for name, row in zip(NAMES, ROWS, strict=True)]
    with TdmsWriter(str(tmp_path / "hit.tdms")) as writer:
        writer.write_segment([*channels, *(ChannelObject(name, "stamp", stamps) for name in NAMES)])
    assert_holds(read(tmp_path / "hit.tdms")[0])


@pytest.mark.parametrize(("kind", "middle", "half"), [("u1", 128, 128), ("i2", 0, 2**15), ("f4", 0, 1)])
def test_wav_samples_are_shares_of_full_scale(tmp_path, kind, middle, half):
    wavfile.write(tmp_path / "hit.wav", 512, (ROWS.T / 1000 * half + middle).astype(kind))
    (hit,) = read(tmp_path / "hit.wav", force=1, responses=[2, 3], force_scale=1000, response_scale=1000)
    assert_holds(hit, tolerance=1e-4 if kind == "f4" else 1000 / half)
    assert hit.channels[0].full_scale == (None if kind == "f4" else 1000)
    with pytest.raises(DeddiError, match="1 channel 1, 2 channel 2, 3 channel 3"):
        read(tmp_path / "hit.wav")
