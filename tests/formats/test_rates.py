"""The sample rate however it is stated; and a question where it could be either of two, or is none that a test has."""

import h5py
import numpy as np
import pytest
from recordings import HEADER, RATE, ROWS, TIME, assert_holds, impact, lines, write_lines
from scipy.io import savemat

from deddi_core import DeddiError
from deddi_core.formats import read
from deddi_core.formats.meaning.timing import stretches

UNTIMED = [",".join(HEADER[1:]), *lines(time=None)]
STATED = [
    "Sample Rate: 2 kSa/s",
    "Sample rate: 2 000 Hz",
    "Sample rate: 2\u202f000 Hz",
    "Sample rate: 2'000",
    "Sample rate: 2,000 Hz",
    "Sample rate (kS/s): 2",
    "Sampling frequency [kHz],2",
    "Sample rate / kHz = 2",
    "SampleRate, 2000,Hz",
    "Sample rate,2000,2000,2000",
    "Sampling rate 0.002 MS/s",
    "Sample rate: 2k",
    "Scan rate: 2000 samples per second",
    "Sample rate: 0.5 ms",
    "Channels 3 Sample rate 2000 Range 10",
    "FS: 10 V\nSample rate: 2000 Hz",
    "FS: 10\nBaud rate: 9600\nSample rate divider: 8\n# fs=2e3",
    "Abtastrate: 2,0 kHz",
    "dt_ms = 0.5",
    "Device,SampleRate,Channels\nUSB logger,2000,3",
    "XInc:,5E-4",
    "Δt: 500 µs",
    "Sample Interval,5.0E-04\nSample Rate,2000.0",
]


@pytest.mark.parametrize("line", STATED)
def test_each_spelling_gives_the_rate(tmp_path, line):
    (hit,) = read(write_lines(tmp_path, line, *UNTIMED))
    assert_holds(hit, rate=2000)
    assert hit.metadata["rate_from"].startswith("the line")


ASKED = {
    "16.384 Hz .* or 16384 Hz": ["Sample rate: 16,384 Hz", *UNTIMED],
    "may be 2000 Hz .* or 500 Hz": ["Sample rate: 2000 Hz", "dt = 0.002", *UNTIMED],
    "states no sample rate": ["FS: 10 V", *UNTIMED],
    "no time column and states no": ["Data rate: 115200 bps", "dt = 1/2000", "fs: 6000 Hz (aggregate)", *UNTIMED],
    "may be 4096 Hz .* or 512 Hz": ["Sample rate: 4096 Hz", "Decimation factor: 8", *UNTIMED],
    "gives 2 Hz.*its unit may be another": ["dt = 0.5", *UNTIMED],
    "gives 5.12e.08 Hz.*in seconds it gives 512 Hz": ["t (µs)," + UNTIMED[0], *lines()],
    "gives 512000 Hz.*in seconds it gives 512 Hz": ["t (ms)," + UNTIMED[0], *lines()],
    "gives 0.512 Hz.*in ms it gives 512 Hz": ["t (s)," + UNTIMED[0], *lines(time=1e3 * TIME)],
    "may be 2000 Hz .* or 512 Hz": ["fs = 2000", "t," + UNTIMED[0], *lines()],
}


@pytest.mark.parametrize("message", ASKED)
def test_a_doubtful_rate_is_asked_for_and_the_option_settles_it(tmp_path, message):
    path = write_lines(tmp_path, *ASKED[message])
    with pytest.raises(DeddiError, match=f"{message}.*--sample-rate"):
        read(path)
    assert_holds(read(path, sample_rate=RATE)[0])


@pytest.mark.parametrize(("line", "rate"), [("Sample rate: 2.000 Hz", 2000), ("dt = 0.125", 8000)])
def test_a_rate_at_which_nothing_rings_as_a_structure_does_is_asked_for(tmp_path, line, rate):
    path = write_lines(tmp_path, line, UNTIMED[0], *lines(impact(8192, rate=rate), None))
    with pytest.raises(DeddiError, match=f"rings at only 0.019 Hz.*the rate is {rate} Hz.*--sample-rate"):
        read(path)


CLOCKS = {
    "millis": 1e3 * TIME,
    "seconds_elapsed": TIME,
    "timestamp": 1.7e12 + 1e3 * TIME,
    "x": TIME,
    "Abszisse": TIME - 0.1,
}


@pytest.mark.parametrize("name", CLOCKS)
@pytest.mark.parametrize("last", [False, True])
def test_a_time_column_may_have_any_name_and_place(tmp_path, name, last):
    names, columns = [name, *HEADER[1:]], [CLOCKS[name], *ROWS]
    order = [1, 2, 3, 0] if last else range(4)
    path = write_lines(tmp_path, ",".join(names[n] for n in order), *lines([columns[n] for n in order], None))
    assert_holds(read(path)[0])


@pytest.mark.parametrize(
    "setting", [{"dt_ms": 1e3 / RATE}, {"fs_kHz": RATE / 1e3}, {"fs": RATE, "dt": 1 / RATE}, {"Fs": "512 Hz"}]
)
def test_a_variable_may_name_its_unit(tmp_path, setting):
    savemat(tmp_path / "hit.mat", {"force": ROWS[0], "acc": ROWS[1:].T, **setting})
    assert_holds(read(tmp_path / "hit.mat")[0])


def test_two_rates_in_a_workspace_are_told_apart_by_name_or_asked_for(tmp_path):
    workspace = {"fs_low": RATE / 4, "fs": RATE, "force": ROWS[0], "acc": ROWS[1:].T}
    savemat(tmp_path / "hit.mat", workspace)
    with pytest.raises(DeddiError, match=r"128 Hz \(the variable fs_low\) or 512 Hz \(the variable fs\)"):
        read(tmp_path / "hit.mat")
    savemat(tmp_path / "hit.mat", workspace | {"y_low": ROWS[1, ::4]})
    assert_holds(read(tmp_path / "hit.mat")[0])


def test_signals_with_time_in_their_names_are_signals(tmp_path):
    names = ("Time_domain", "Time_chan_1", "Time_chan_2", "Time_chan_3")
    savemat(tmp_path / "hit.mat", dict(zip(names, (TIME, *ROWS), strict=True)))
    assert_holds(read(tmp_path / "hit.mat", quantity="acceleration")[0])


def test_a_dataset_states_its_own_rate_start_and_scale(tmp_path):
    with h5py.File(tmp_path / "hit.h5", "w") as file:
        for name, row, unit, late in zip(
            ("force", "acc1", "acc2"), ROWS, ("N", "m/s2", "m/s2"), (0, 0, 5), strict=True
        ):
            file[name] = np.round((row[late:] - 3) * 1e5).astype("i4")
            file[name].attrs.update(units=unit, scale_factor=1e-5, add_offset=3.0, dt=1 / RATE, t0=late / RATE)
    assert_holds(read(tmp_path / "hit.h5")[0], ROWS[:, 5:])
    with h5py.File(tmp_path / "hit.h5", "r+") as file:
        file["acc1"].attrs["gain"] = file["acc1"].attrs.pop("scale_factor")
    with pytest.raises(DeddiError, match=r"'gain'.*'acc1'.*--response-scale"):
        read(tmp_path / "hit.h5")


SINGLE = {
    "rounded": lambda n, rate: (np.arange(n) / rate).astype("f4"),
    "printed": lambda n, rate: (np.arange(n) / rate).astype("f4").astype(str),
    "summed": lambda n, rate: np.cumsum(np.r_[0, np.full(n - 1, 1 / rate)].astype("f4"), dtype="f4"),
}


@pytest.mark.parametrize("kind", SINGLE)
@pytest.mark.parametrize("rate", [1280, 51200])
def test_single_precision_time_is_even(kind, rate):
    time = SINGLE[kind](500_000, rate).astype(float)
    (stretch,) = stretches(time, [time])
    assert stretch.rate == pytest.approx(rate, rel=2e-6) and stretch.samples == len(time) and not stretch.warnings


def test_a_time_column_that_changes_its_step_parts_two_records(tmp_path):
    second = impact(2000, peak=300, rate=2 * RATE)
    time = np.r_[TIME, 2 + np.arange(2000) / RATE / 2]
    one, other = read(write_lines(tmp_path, ",".join(HEADER), *lines(np.hstack([ROWS, second]), time)))
    assert (one.sample_rate, other.sample_rate) == (RATE, 2 * RATE)
    assert np.array_equal(np.hstack([one.rows, other.rows]), np.hstack([ROWS, second]))


@pytest.mark.parametrize("hertz", [30, 60, 960, 29000])
def test_a_step_in_single_precision_gives_the_round_rate(tmp_path, hertz):
    savemat(tmp_path / "hit.mat", {"force": ROWS[0], "acc": ROWS[1], "dt": np.float32(1 / hertz)})
    assert read(tmp_path / "hit.mat")[0].sample_rate == hertz
