"""Each program's arrangement, rebuilt with known samples."""

import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from recordings import HEADER, NAMES, RATE, ROWS, TIME, UNITS, assert_holds, impact, lines, write_lines
from scipy.io import savemat

from deddi_core import DeddiError
from deddi_core.formats import limits, read

G = 9.80665
VOLTS = {"quantity": "acceleration", "force_scale": 1, "response_scale": 1}
UNTIMED = {"force": "none", "quantity": "acceleration", "sample_rate": RATE}
SETTINGS = ["Record Length,1024,", "Sample Interval,0.001953125,", "Vertical Scale,CH1:1.00,", "Source,CH1,"]


def beside(rows):
    return [f"{SETTINGS[n] if n < 4 else ',,'},{row}" for n, row in enumerate(rows)]


TEXTS = {
    "Rigol": (
        ["X,CH1,CH2,CH3,Start,Increment,", "Sequence,Volt,Volt,Volt,-0.05,1.953125e-03", *lines(time=range(1024))],
        ROWS,
        VOLTS,
    ),
    "newer Rigol": (
        ["CH1(V),CH2(V),CH3(V),t0 = -0.05s, tInc = 0.001953125,", *(x + ",," for x in lines(time=None))],
        ROWS,
        VOLTS,
    ),
    "Siglent": (
        ["Record Length,Analog:1024", "Source,CH1,CH2,CH3", "Second,Value,Value,Value", *lines()],
        ROWS,
        VOLTS | {"force": "CH1"},
    ),
    "Siglent, settings beside": (
        beside(["Source,CH1,CH2,CH3", "Second,Volt,Volt,Volt", *lines()]),
        ROWS,
        VOLTS | {"force": "CH1"},
    ),
    "Tektronix": (beside(x + "," for x in lines(ROWS[1:2])), ROWS[1:2], VOLTS | {"responses": "CH1"}),
    "Keysight": (
        ["x-axis,1,2,4", "second,Volt,Volt,Volt", "-0.001953125,,,", *lines()],
        ROWS,
        VOLTS | {"force": "1", "responses": "2,4"},
    ),
    "Tracker": (
        [
            "mass A",
            "t\tx\ty\tvx",
            "0\t" + "\t".join(map(str, (ROWS[1, 0], 0))),
            *lines([ROWS[1, 1:], 1e-3 * ROWS[1, 1:], ROWS[1, 1:]], TIME[1:], "\t"),
        ],
        ROWS[1:2],
        {},
    ),
    "Tracker, two masses": (
        ["#multi:", ",mass A,,mass B,", "t,x,y,x,y", *lines([1e-3 * ROWS[1], ROWS[1], 1e-3 * ROWS[2], ROWS[2]])],
        ROWS[1:],
        {},
    ),
    "serial monitor": (
        ["09:50:35.990 -> Ready", *(f"09:50:36.{n // 100:03} -> {x}" for n, x in enumerate(lines(ROWS[1:], None)))],
        ROWS[1:],
        UNTIMED,
    ),
    "serial plotter": (["7,ay:0.5", *(f"ax:{a},ay:{b}" for a, b in ROWS[1:].T)], ROWS[1:], UNTIMED),
    "labels and units": (
        [f"t={1e3 * t} ms  acc1: {a / G} g  acc2: {b / G} g" for t, a, b in zip(TIME, *ROWS[1:], strict=True)],
        ROWS[1:],
        {},
    ),
    "a logger's comments": (
        [";Title, logger", ";SampleRate, 512,Hz", ";Headers, time,force,acc1,acc2", *lines()],
        ROWS,
        {},
    ),
    "writetimetable": (["Time,force,acc1,acc2", *lines(time=[f"{1e3 * t} ms" for t in TIME])], ROWS, {}),
    "phyphox": (
        [
            "Time (s),Acceleration x (m/s2),Acceleration y (m/s2),Acceleration z (m/s2),Absolute acceleration (m/s2)",
            *lines([ROWS[1] / 20, ROWS[1], G + ROWS[1] / 30, abs(ROWS[1])]),
        ],
        ROWS[1:2],
        {},
    ),
    "Physics Toolbox": (
        ["time,gFx,gFy,gFz,TgF", *lines([ROWS[1] / 200, ROWS[1] / G, 1 + ROWS[1] / 300, abs(ROWS[1])])],
        ROWS[1:2],
        {},
    ),
    "Sensor Logger": (
        ["time,seconds_elapsed,z,y,x", *lines([TIME, *ROWS], (1.7e18 + 1e9 * TIME).astype(int))],
        ROWS[2:],
        {"force": "none", "responses": "x", "quantity": "acceleration"},
    ),
    "channels in rows": (
        ["Tower", *(",".join([name, *map(str, row)]) for name, row in zip(HEADER, (TIME, *ROWS), strict=True))],
        ROWS,
        {},
    ),
    "titled columns, one below another": (
        [x for n in (1, 0, 2) for x in (HEADER[n + 1], "time,value", *lines(ROWS[[n]]), "")],
        ROWS,
        {},
    ),
    "one column for all": (
        [
            "time,channel,value,unit",
            *(
                f"{t},{name},{row[n]},{unit}"
                for n, t in enumerate(TIME)
                for name, row, unit in zip(NAMES, ROWS, UNITS, strict=True)
            ),
        ],
        ROWS,
        {},
    ),
}


@pytest.mark.parametrize("layout", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_text_layout_gives_its_samples(tmp_path, layout, encoding):
    text, rows, options = TEXTS[layout]
    (hit,) = read(write_lines(tmp_path, *text, encoding=encoding), **options)
    assert_holds(hit, rows)


def function(values, label, factor, *names):
    return {
        "x_values": {"start_value": 0.0, "increment": 1 / RATE, "number_of_values": 1024, "quantity": {"label": "s"}},
        "y_values": {"values": values, "quantity": {"label": label, "unit_transformation": {"factor": factor}}},
        "function_record": {"name": np.array(names, object)},
    }


def with_time(row, label=""):
    return {"time": TIME, "signals": {"values": row, "dimensions": 1, "label": label}}


def cell(shape, *items):
    held = np.empty(len(items), object)
    held[:] = items
    return held.reshape(shape)


WORKSPACES = {
    "Testlab": (
        {
            "Signal_0": function(ROWS[0], "N", 1.0, "Tip:+Z"),
            "Signal_1": function(ROWS[1:].T * [1, -1], "g", 1 / G, "F:1:+Z", "F:2:-Z"),
        },
        {},
    ),
    "PULSE": (
        {"File_Header": {"SampleFrequency": "512,000000"}}
        | {
            k: v
            for n in range(3)
            for k, v in (
                (f"Channel_{n + 1}_Data", ROWS[n]),
                (f"Channel_{n + 1}_Header", {"SignalName": "ABC"[n], "Unit": UNITS[n]}),
            )
        },
        {},
    ),
    "Dewesoft": (
        {"Sample_rate": RATE, "Data1_Temp": np.ones(40)}
        | {f"Data1_{kind}AI_{n + 1}": v for n in range(3) for kind, v in (("", ROWS[n]), ("time_", TIME))},
        VOLTS | {"force": "Data1_AI_1"},
    ),
    "pydvma": ({"time_axis_all": TIME[:, None], "time_data_all": ROWS.T}, VOLTS),
    "Simulink": (
        {"force": with_time(ROWS[0]), "out": {"acc1": with_time(ROWS[1]), "scope": with_time(ROWS[2], "acc2")}},
        {},
    ),
    "a cell of vectors": ({"data": cell((1, 4), TIME, *ROWS)}, VOLTS),
    "a cell of sensors": ({"t": TIME, "force": ROWS[0], "acc": cell((1, 2), *ROWS[1:])}, {}),
    "a filtered copy": (
        {"t": TIME, "force": ROWS[0], "acc1": ROWS[1], "acc2": ROWS[2], "acc1_filtered": ROWS[1] / 2},
        {},
    ),
    "a time each": ({"t0": TIME, "force0": ROWS[0], "t1": TIME, "acc1": ROWS[1], "t2": TIME, "acc2": ROWS[2]}, {}),
}


@pytest.mark.parametrize("layout", WORKSPACES)
def test_each_matlab_layout_gives_its_samples(tmp_path, layout):
    savemat(tmp_path / "hit.mat", WORKSPACES[layout][0])
    (hit,) = read(tmp_path / "hit.mat", **WORKSPACES[layout][1])
    assert_holds(hit)


def test_picoscope_writes_version_4_in_volts(tmp_path):
    path = tmp_path / "hit.mat"
    savemat(path, {"A": ROWS[0], "B": ROWS[1], "C": ROWS[2], "Tstart": -0.1, "Tinterval": 1 / RATE}, format="4")
    assert_holds(read(path, **VOLTS)[0])
    with pytest.raises(DeddiError, match=r"B \(V\), C \(V\).*--response-scale"):
        read(path, quantity="acceleration")
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises(DeddiError, match="truncated"):
        read(path)


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_matlab_timetable_is_read_with_the_extra(tmp_path, version):
    matio, pandas = pytest.importorskip("matio"), pytest.importorskip("pandas")
    table = pandas.DataFrame(dict(zip(NAMES, ROWS, strict=True)), pandas.to_timedelta(TIME, "s").rename("Time"))
    matio.save_to_mat(str(tmp_path / "hit.mat"), {"results": table}, version=version)
    assert_holds(read(tmp_path / "hit.mat")[0])


def save_xlsx(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def save_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for (r, c), value in (((r, c), value) for r, row in enumerate(rows) for c, value in enumerate(row)):
            sheet.write(r, c, value)
    book.save(path)


def save_ods(path, sheets, repeats=1):
    def written(value):
        kind = f'"float" office:value="{value}"' if isinstance(value, float) else '"string"'
        start = f'<table:table-cell table:number-columns-repeated="{repeats}" office:value-type={kind}>'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    row_tag = f'<table:table-row table:number-rows-repeated="{repeats}">'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"{row_tag}{''.join(map(written, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>", zipfile.ZIP_DEFLATED)


def sheet(rows):
    return [["Tower, second day"], list(HEADER), *np.c_[TIME, rows.T].tolist()]


@pytest.mark.parametrize("save", [save_xlsx, save_xls, save_ods])
def test_the_sheets_of_a_workbook_are_runs(tmp_path, save):
    second = impact(peak=300)
    save(tmp_path / "book", {"Notes": [["mass", 1.37]], "Sheet1": sheet(ROWS), "Sheet2": sheet(second)})
    for hit, rows in zip(read(tmp_path / "book"), (ROWS, second), strict=True):
        assert_holds(hit, rows)
    assert_holds(read(tmp_path / "book", choose="sheet2")[0], second)


def test_a_workbook_is_held_to_the_limit_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.delattr("deddi_core.formats.containers.spreadsheet.CalamineWorkbook")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    save_ods(tmp_path / "repeated.ods", {"A": [[1.0]]}, repeats=16000)
    for name in ("far.xlsx", "repeated.ods"):
        with pytest.raises(DeddiError, match=r"with the empty cells .* past the limit"):
            read(tmp_path / name)
    save_xlsx(tmp_path / "book.xlsx", {"A": sheet(ROWS)})
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(DeddiError, match="unpacked, it takes"):
        read(tmp_path / "book.xlsx")
