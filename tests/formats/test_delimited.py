"""Text as people save it gives the clean file's hit, or a message that names the cause."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import HEADER, RATE, ROWS, TIME, assert_holds, lines

from deddi_core import DeddiError
from deddi_core.formats import read
from deddi_core.formats.containers import cells, table

NAMES = ",".join(HEADER)
BODY = lines()
CLEAN = "\n".join([NAMES, *BODY, ""])
G, LBF = 9.80665, 4.4482216152605


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "hit.csv"

    def save_and_read(text, encoding="utf-8", **options):
        path.write_bytes((text if isinstance(text, str) else "\n".join([*text, ""])).encode(encoding))
        (hit,) = read(path, **options)
        return hit

    return save_and_read


def stamps(pattern, start=datetime(2024, 2, 1, 23, 59, 59)):
    return [(start + timedelta(seconds=t)).strftime(pattern) for t in TIME]


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def with_line(number, line):
    return [NAMES, *BODY[: number - 2], line, *BODY[number - 1 :]]


FORMS = {
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "bars": CLEAN.replace(",", "|"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', continental(CLEAN)).replace(";", ","),
    "spaces and decimal commas": continental(CLEAN).replace(";", " "),
    "no final line break": CLEAN.rstrip(),
    "instrument lines": "Tower, run 3\nOperator,Ann\nRange,10,10,10\n3,1024\n\n" + CLEAN,
    "commented header": "# saved by NumPy\n# " + CLEAN,
    "header with commas over spaces": [NAMES, *lines(separator=" ")],
    "row of units": ["Time,Hammer,Ch 1,Ch 2", "[s],[N],[m/s²],[m/s²]", *BODY],
    "captioned units": ["t,F,a1,a2", "Unit,N,m/s2,m/s/s", "Sensitivity,2.25,10.2,10.1", *BODY],
    "units as suffixes": ["time_ms,force_kN,acc1_g,acc2_mm_s2", *lines(ROWS / [[1e3], [G], [1e-3]], TIME * 1e3)],
    "units within names": ["t,F (kN) (tip),acc [g] ch1,acc (g) (floor 2)", *lines(ROWS / [[1e3], [G], [G]])],
    "names from MATLAB": ["Time_s_,Force_kN_,Acc1_g_,Acc2_g_", *lines(ROWS / [[1e3], [G], [G]])],
    "names from R": ["Time..s.,Force..kN.,Acc1..g.,Acc2..m.s.2.", *lines(ROWS / [[1e3], [G], [1]])],
    "a caption in the first unit": ["Units: ms, N, g, g", "t,F,a1,a2", *lines(ROWS / [[1], [G], [G]], TIME * 1e3)],
    "sensors named by position": ["t,F (N),Position 1 (g),Position 2 (g)", *lines(ROWS / [[1], [G], [G]])],
    "imperial": ["t / s,force in lbf,a1 [in/s^2],a2 [ft/sec²]", *lines(ROWS / [[LBF], [0.0254], [0.3048]])],
    "row numbers": ["," + NAMES, *(f"{n},{line}" for n, line in enumerate(BODY))],
    "remarks": [NAMES + ",note", *(line + ",ok" * (n % 7 == 0) for n, line in enumerate(BODY))],
    "a column of text": ["state," + NAMES, *(f"armed,{line}" for line in BODY)],
    "columns in another order": ["acc2 (m/s^2),force (N),acc1 (m/s^2),t (s)", *lines([*ROWS[[2, 0, 1]], TIME], None)],
    "footer": CLEAN + "\nEnd of data\nMean,1,2,3\n",
    "rate in the header": ["Sample rate: 0.512 kHz", ",".join(HEADER[1:]), *lines(time=None)],
    "step in the header": ["dt (ms),1.953125", ",".join(HEADER[1:]), *lines(time=None)],
    "time beats the header": "Delta t = 0.002 s\n" + CLEAN,
    "rounded time": [NAMES, *lines(time=TIME.round(3))],
    "Unix time": [NAMES, *lines(time=TIME + 1.7e9)],
    "newest first": [NAMES, *BODY[::-1]],
    "ISO stamps past midnight": [NAMES, *lines(time=stamps("%Y-%m-%dT%H:%M:%S.%f+01:00"))],
    "American stamps": [NAMES, *lines(time=stamps("%m/%d/%Y %I:%M:%S.%f %p"))],
    "German stamps": [
        continental(NAMES),
        *map(";".join, zip(stamps("%d.%m.%Y %H:%M:%S,%f"), map(continental, lines(time=None)), strict=True)),
    ],
    "date and time apart": ["date," + NAMES, *lines(time=stamps("%d/%m/%Y,%H:%M:%S.%f"))],
    "stamps among spaces": ["time force acc1 acc2", *lines(time=stamps("%Y-%m-%d %H:%M:%S.%f"), separator=" ")],
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_hit(opened, form):
    hit = opened(FORMS[form])
    assert_holds(hit)
    assert hit.quantity == "acceleration"


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.lists(st.sampled_from(["Prüfstand 2", "", "Gain;10;20", "2024-02-01 10:00", "1", '"a, b"']), max_size=4),
    trailing=st.booleans(),
    empty=st.sets(st.integers(0, 120), max_size=4),
    values=st.lists(st.floats(-9e3, 9e3), min_size=3, max_size=3),
)
def test_any_mix_of_habits_brings_every_number_back_exactly(
    opened, encoding, marks, line_end, title, trailing, empty, values
):
    rows = ROWS[:, :120].copy()
    rows[1, [0, 50, 119]] = values
    body = [line.replace(".", marks[1]) + marks[0] * trailing for line in lines(rows, TIME[:120], marks[0])]
    for n in empty:
        body.insert(n, marks[0] * 3 * (n % 2))
    text = line_end.join([*title, marks[0].join(HEADER).replace("^2", "²"), *body, ""])
    assert_holds(opened(text, encoding), rows, tolerance=0)


@given(st.integers(0, 3000), st.integers(0, 3), st.text('01.,;e-"\t\n x', max_size=4))
def test_a_damaged_file_is_refused_or_differs_only_where_it_was_damaged(opened, at, cut, inserted):
    clean = "\n".join([NAMES, *BODY[:100], ""])
    at += len(NAMES) + 1
    try:
        hit = opened(clean[:at] + inserted + clean[at + cut :])
    except DeddiError as error:
        assert "hit.csv: " in str(error)
    else:
        assert hit.warnings or np.count_nonzero((np.array(hit.rows) != ROWS[:, :100]).any(0)) <= 1


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ".17e", ".17E", ",.3f"]), st.booleans())
def test_a_number_reads_as_python_reads_it(value, style, comma):
    written = format(value, style)
    spelled = written.translate(str.maketrans(".,E", ",.D")) if comma else written
    assert cells.number(spelled, "," if comma else ".") == float(written.replace(",", ""))


REFUSALS = {
    "the file is empty": "\n \n",
    "no table of numbers": NAMES + "\n",
    "line 3 holds '#DIV/0!'": with_line(3, "#DIV/0!,1,2,3"),
    "'acc1' lacks 1 of its values: line 700 holds 'NaN'": with_line(700, f"{TIME[698]},1,NaN,3"),
    "line 700 is empty in column 2": with_line(700, f"{TIME[698]},,2,3"),
    "line 700 has 5 cells": with_line(700, f"{TIME[698]},1,2,3,4"),
    "line 700 has text in place": with_line(700, "oops,1,2,3"),
    "line 700 holds '1.234'": continental("\n".join(with_line(700, f"{TIME[698]},1,2,@"))).replace("@", "1.234"),
    "'acc2' .* column 4 is empty": [NAMES, *(line + "," for line in lines(ROWS[:2]))],
    "time jumps from .* at sample 699": with_line(700, "0.5,1,2,3"),
    "truncated.* within a number": CLEAN[: CLEAN.rindex(".") + 1],
    "truncated.* lacks values": CLEAN[: CLEAN.rindex(",")],
    "header names 4 columns .* rows have 8": [NAMES, *(line.replace(".", ",") for line in BODY)],
    "decimals or thousands": ["t;x (mm)", *(f"{n};1,{n + 100}" for n in range(99))],
    "looks like a force.* 1 column 1 .time., 2 column 2": lines(ROWS / 100),
    "does not say what 'left', 'right' measured.*3 left, 4 right": ["t,force,left,right", *BODY],
    "could each be the force": ["t,force1 (N),force2 (N),acc (g)", *BODY],
    "mix acceleration and displacement": ["t,force,acc1 (g),x2 (mm)", *BODY],
    "both acceleration and velocity": ["t,force,acc1 (m/s),acc2 (m/s)", *BODY],
    r"stated for acc1 \(V\), acc2 \(V\).*--response-scale": ["t,force,acc1 (V),acc2 (V)", *BODY],
    "stated for acc2.*--response-scale": ["t,force,acc1 (g),acc2", *BODY],
    "no response channel": ["time,force (N)", *lines(ROWS[:1])],
    "holds spectra": ["Frequency (Hz),force (N),acc1 (g),acc2 (g)", *BODY],
    "no time column and states no sample rate": [",".join(HEADER[1:]), *lines(time=None)],
    "unit of the time column 'time' is unclear": ["time,force,acc1,acc2", *lines(time=TIME * 1e3)],
    "'F1 .mm.' is named like a force": ["t,F1 (mm),roof (mm)", *lines(ROWS[1:])],
    "line . holds '.0.0.*, not a plain": [NAMES, *(re.sub(r"-([\d.]+)", r"(\1)", line) for line in BODY[1:])],
    "too coarse": [NAMES, *lines(time=TIME.round())],
    "300 channels": [",".join(["0.5"] * 300)] * 300,
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_is_wrong_or_ambiguous_is_named(opened, message):
    with pytest.raises(DeddiError, match=f"hit.csv: .*{message}"):
        opened(REFUSALS[message])


def test_a_file_with_no_header_opens_by_column_number_or_by_shape(opened):
    assert_holds(opened(BODY, force=2, responses=["4", 3], quantity="acceleration"), ROWS[[0, 2, 1]])
    assert_holds(opened(["0,1,2,3", *BODY], force="2", responses=["3", "4"]))
    hit = opened(BODY, quantity="displacement")
    assert_holds(hit)
    assert "'column 2' is taken as the force" in hit.warnings[0] and "taken as m " in hit.warnings[1]
    with pytest.raises(DeddiError, match="holds time"):
        opened(BODY, force=1, responses=[2])


def test_a_spoiled_first_row_is_not_taken_for_a_title_in_silence(opened):
    assert "passed over, at line 2" in opened(with_line(2, '"' + BODY[0])).warnings[0]


def test_a_whole_file_with_a_short_last_number_or_a_spoiled_end_loses_one_row(opened):
    hit = opened(CLEAN[: CLEAN.rindex(",")] + ",0")
    assert_holds(hit, ROWS[:, :-1])
    assert "may be cut short" in hit.warnings[0]
    hit = opened(with_line(2, "0,1,#DIV/0!,3"))
    assert_holds(hit, ROWS[:, 1:])
    assert "line 2 holds '#DIV/0!'" in hit.warnings[0]


def test_a_fault_in_an_unused_channel_does_no_harm(opened):
    assert_holds(opened(with_line(9, BODY[7].rpartition(",")[0] + ",oops"), responses=["acc1"]), ROWS[:2])


def test_one_column_with_decimal_commas_is_not_two(opened):
    hit = opened(["x (mm)", *map(continental, lines(ROWS[1:2], None))], sample_rate=RATE)
    assert_holds(hit, ROWS[1:2] / 1e3)


def test_too_many_responses_are_refused_before_the_rows_are_parsed(opened, monkeypatch):
    text = ["t," + ",".join(f"acc{n} (g)" for n in range(257)), *lines(np.tile(ROWS[1, :300], (257, 1)), TIME[:300])]
    assert opened(text, responses=["acc3", "acc12"]).dofs == 2
    monkeypatch.delattr(table.Table, "read")
    with pytest.raises(DeddiError, match="257 responses are past the limit of 256"):
        opened(text)


def test_quick_and_careful_blocks_join_and_count_lines_alike(opened, monkeypatch):
    monkeypatch.setattr(table, "LINES_AT_A_TIME", 100)
    assert_holds(opened([NAMES, *BODY[:450], "# a remark", *BODY[450:]]))
    with pytest.raises(DeddiError, match="line 700 holds 'x'"):
        opened(with_line(700, f"{TIME[698]},1,2,x"))


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "does not exist"), (b'{"format": "deddi-model"}', "JSON"), (b"\x89PNG\r\n\x1a\n\0\0\0\r", "no format")],
)
def test_what_is_no_recording_is_said_to_be_none(tmp_path, content, message):
    if content:
        (tmp_path / "hit.csv").write_bytes(content)
    with pytest.raises(DeddiError, match=f"hit.csv: .*{message}"):
        read(tmp_path / "hit.csv")


def test_a_channel_answers_to_its_heading_as_written(opened):
    hit = opened(FORMS["units within names"], responses=["acc (g) (floor 2)", "acc [g] ch1"])
    assert_holds(hit, ROWS[[0, 2, 1]])
