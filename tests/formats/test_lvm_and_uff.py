import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import (
    RATE,
    ROWS,
    TIME,
    assert_holds,
    impact,
    lvm_text,
    uff_function,
    uff_functions,
    write_datasets,
    write_uff,
    write_uff_binary,
)

from deddi_core import DeddiError, read

LVM = lvm_text(ROWS)
SPECIAL = "***Start_Special***\nWfm_Sclr_Meas\n1\t2\t3\n***End_Special***\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "hit"


def opened(path, content, **options):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path, **options)


LVM_FORMS = {
    "a time column beats a rounded step": lvm_text(ROWS, step="0.002", x_columns="One"),
    "a time column to each channel": lvm_text(ROWS, x_columns="Multi"),
    "a rounded step": lvm_text(ROWS, step="0.001953"),
    "commas": LVM.replace("\t", ",").replace("Tab", "Comma"),
    "decimal commas": LVM.replace(".", ","),
    "notes": LVM.replace("Channels", "Notes\t1st floor\\2C __import__('os')\nChannels"),
    "special blocks": LVM.replace("Channels", SPECIAL + "Channels") + SPECIAL,
    "a comment on a row": LVM.replace(f"\t{ROWS[2, 0]}\n", f"\t{ROWS[2, 0]}\tfirst try, 2.5 kg\n", 1),
    "brackets in a name": LVM.replace("force", "Excitation (Trigger)").replace("acc1", "Response (left)"),
    "an empty channel": LVM.replace("\tComment", "\tUntitled")
    .replace("1024\n", "1024\t0\n")
    .replace("125\n", "125\t1.0\n"),
    "blocks of one recording": lvm_text(*np.split(ROWS, 4, axis=1), starts=[0, 0.5, 1.001, 1.5]),
}


@pytest.mark.parametrize("form", LVM_FORMS)
def test_each_form_of_lvm_gives_the_clean_hit(path, form):
    (hit,) = opened(path, LVM_FORMS[form])
    assert_holds(hit)


@given(
    st.lists(st.tuples(st.integers(50, 200), st.integers(0, 45)), min_size=1, max_size=3),
    st.sampled_from(["No", "One"]),
)
def test_lvm_segments_that_were_recorded_apart_are_hits(path, shapes, x_columns):
    segments = [impact(samples, at=at) for samples, at in shapes]
    for hit, rows in zip(opened(path, lvm_text(*segments, x_columns=x_columns)), segments, strict=True):
        assert_holds(hit, rows, tolerance=0)


LVM_REFUSALS = {
    "holds spectra": lvm_text(ROWS, dimension="Frequency"),
    "has 999 of the 1024 samples": "".join(LVM.splitlines(True)[:-24])[:-5],
    "no samples follow": LVM.partition("X_Value")[0],
    "states no sample rate": lvm_text(ROWS, step="1.000000"),
    "'acc1' lacks 1 .* is empty in column 3": LVM.replace(f"\t{ROWS[1, 41]}\t", "\t\t", 1),
}


@pytest.mark.parametrize("message", LVM_REFUSALS)
def test_a_faulty_lvm_file_is_refused(path, message):
    with pytest.raises(DeddiError, match=message):
        opened(path, LVM_REFUSALS[message])


def single_precision(rows, binary="", exponent="E"):
    """Dataset 58 as analysers write it: 6E13.5 or four-byte numbers, with CR LF, and names that tell nothing."""
    content = b""
    for row, code, unit in zip(rows, (13, 12, 12), ("N", "m/s²", "m/s²"), strict=True):
        order = f"b{1 + (binary == '>'):6}{2:6}{11:12}{4 * len(row):12}" if binary else ""
        header = ["    -1", f"    58{order}", *["NONE"] * 5, f"{1:5}{0:10}{0:5}{0:10}" + f" {'NONE':10}{0:10}{0:4}" * 2]
        header += [f"{2:10}{len(row):10}{1:10}{0:13.5E}{1 / RATE:13.5E}{0:13.5E}"]
        header += [f"{c:10}{0:5}{0:5}{0:5} {'NONE':20} {u}" for c, u in ((17, "s"), (code, unit), (0, ""), (0, ""))]
        text = "".join("".join(f"{v:13.5E}" for v in row[n : n + 6]) + "\r\n" for n in range(0, len(row), 6))
        body = row.astype(binary + "f4").tobytes() + b"\r\n" if binary else text.replace("E", exponent).encode()
        content += "\r\n".join([*header, ""]).encode("cp1252") + body + b"    -1\r\n"
    return content


@given(
    st.integers(45, 70),
    st.sampled_from(["", "<", ">"]),
    st.sampled_from("EeD"),
    st.lists(st.floats(-9e3, 9e3, width=32), min_size=2, max_size=2),
)
def test_uff_is_read_by_its_declared_count(path, samples, binary, exponent, ends):
    rows = impact(samples)
    rows[1, [0, -1]] = ends
    rows[2, :2] = np.frombuffer(b"\n    -1\n", binary + "f4")  # a delimiter among the binary numbers
    (hit,) = opened(path, single_precision(rows, binary, exponent))
    assert hit.sample_rate == RATE
    np.testing.assert_allclose(hit.rows, rows, rtol=5.1e-6)


@given(st.floats(0.03, 0.995), st.sampled_from([write_uff, write_uff_binary]))
def test_a_uff_file_cut_anywhere_is_refused_or_loses_only_whole_channels(path, kept, write):
    write(path, ROWS[:, :64])
    whole = path.read_bytes()
    try:
        (hit,) = opened(path, whole[: int(kept * len(whole))])
    except DeddiError as error:
        assert "truncated" in str(error) or "no response" in str(error)
    else:
        assert_holds(hit, ROWS[: len(hit.rows), :64])


@pytest.mark.parametrize("blanks", [4, 28])
@pytest.mark.parametrize(("order", "rate", "samples"), [("<", RATE, 70), (">", 51200 / 3, 40000)])
def test_uneven_binary_doubles_have_a_single_precision_abscissa_as_specified(path, order, rate, samples, blanks):
    rows, content = impact(samples), b""
    for row, dataset in zip(rows, single_precision(rows[:, :6], order).split(b"    -1\r\n")[1::2], strict=True):
        header = dataset.split(b"\r\n")[:12]
        header[0] = header[0][:-12] + b"%12d" % (12 * samples)
        header[7] = f"{4:10}{samples:10}{0:10}{0:13.5E}{0:13.5E}{0:13.5E}".encode()
        pairs = np.rec.fromarrays([np.arange(samples) / rate, row], formats=[f"{order}f4", f"{order}f8"])
        content += b"\r\n".join([b"    -1", *header, pairs.tobytes()]) + b" " * blanks + b"-1\r\n"
    (hit,) = opened(path, content)
    assert hit.sample_rate == pytest.approx(rate, rel=1e-6)
    np.testing.assert_array_equal(hit.rows, rows)


def test_uff_names_the_line_that_is_no_number(path):
    with pytest.raises(DeddiError, match="line 14 holds something other"):
        opened(path, single_precision(ROWS).replace(f"{ROWS[0, 1]:13.5E}".encode(), b"*" * 13, 1))


MILLIMETRES = {"type": 164, "units_code": 5, "length": 1000.0, "force": 1000.0, "temp": 1.0, "temp_offset": 0.0}
FRF = uff_function(ROWS[1] * 1j, 1, func_type=4, abscissa_spec_data_type=18, id1="H11")
UFF_FORMS = {
    "a unit system": [MILLIMETRES, *uff_functions(ROWS * 1000, unit="NONE")],
    "labels beat the unit system": [MILLIMETRES, *uff_functions()],
    "g": [*uff_functions()[:2], uff_function(ROWS[2] / 9.80665, 2, unit="g")],
    "a reversed direction": [*uff_functions()[:2], uff_function(-ROWS[2], 2, rsp_dir=-1)],
    "spectra beside": [FRF, *uff_functions(), FRF],
    "time and value pairs": uff_functions(abscissa_spacing=0, x=TIME),
    "binary pairs of doubles, as pyuff writes them": uff_functions(abscissa_spacing=0, x=TIME, binary=1),
}


@pytest.mark.parametrize("form", UFF_FORMS)
def test_each_form_of_uff_gives_the_clean_hit(path, form):
    write_datasets(path, UFF_FORMS[form])
    (hit,) = read(path)
    assert_holds(hit)


@pytest.mark.parametrize("order", [range(6), (0, 3, 1, 4, 2, 5)], ids=["by run", "by channel"])
def test_repeated_uff_channels_are_runs(path, order):
    second = impact(peak=300)
    functions = [*uff_functions(id1="Hit 1"), *uff_functions(second, id1="Hit 2")]
    write_datasets(path, [functions[n] for n in order])
    for hit, rows in zip(read(path), (ROWS, second), strict=True):
        assert_holds(hit, rows)


def test_uff_spectra_are_refused_by_name(path):
    write_datasets(path, [FRF])
    with pytest.raises(DeddiError, match=r"holds spectra, not time records \(H11\)"):
        read(path)
