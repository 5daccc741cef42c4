"""Tables are read as they were meant, or refused with a cure, which is then applied."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readings import (
    LONG_ROWS,
    PLACED,
    ROWS,
    T,
    U,
    X,
    assert_is_the_wave,
    assert_refused,
    read,
    write_table,
    write_workbook,
)

from bnor.cli import main
from bnor.readers.paths import expand
from bnor.readers.text import _read_directly
from bnor.readers.text_layout import numbers_of
from bnor.sensors.records import import_records
from bnor_study.config import load_study

MM = ["0 mm", "3 mm", "5 mm", "11 mm"]
COUNTED = [[n, *u] for n, u in enumerate(U.tolist())]

TITLES = [
    [],
    [["Bar 7, hit 2"], []],
    [["Operator", "B"], ["Rate (Hz)", "4000"]],
    [["Rod 7 - hit 2 - steel | 2024-01-31 | 10:00:00"]],
    [["# remark"]] * 250,
]
STYLES = st.fixed_dictionaries(
    {
        "is_long": st.booleans(),
        "delimiter": st.sampled_from([",", ";", "\t", "|", ", ", "  ", "xlsx"]),
        "number": st.sampled_from(["{:.2f}", "{:.8e}", "{:.8E}", "{:+.4f}", "{:,.2f}"]),
        "decimal_comma": st.booleans(),
        "units": st.sampled_from(["{} ({})", "{} [{}]", "row"]),
        "case": st.sampled_from([str, str.upper]),
        "title": st.sampled_from(TITLES),
        "sensor": st.sampled_from(["{x} mm", "CH{n} {x} mm", "Sensor {n} at {x} mm", "S{n} - {x} mm"]),
        "remarks": st.sampled_from([None, "ok", "hit 3", ""]),
        "order": st.sampled_from([1, -1]),
        "margin": st.booleans(),
        "footer": st.sampled_from([[], [["Total", "1", "2"]], [[], ["end of data"]]]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
    }
)


def save(path, style):
    """The wave, 100,000 times as large, in µm over ms and mm."""
    is_spaced = style["delimiter"] == "  "
    sensors = [style["sensor"].format(n=n + 1, x=f"{x:g}") for n, x in enumerate(X)]
    names, units, rows = ["time", *(MM if is_spaced else sensors)], ["ms", *["µm"] * 4], np.array(ROWS)
    if style["is_long"]:
        names, units, rows = ["time", "x", "displacement"], ["ms", "mm", "µm"], np.array(LONG_ROWS)
    rows[:, 1 + style["is_long"] :] *= 1e5
    marks = str.maketrans(".,", ",.") if style["decimal_comma"] else {}
    body = [[style["number"].format(value).translate(marks) for value in row] for row in rows]
    names = [style["case"](name) for name in names]
    header = [names, units] if style["units"] == "row" else [list(map(style["units"].format, names, units))]
    table = [row[:: style["order"]] for row in header + body]
    if style["remarks"] is not None and not is_spaced:
        extra = ["remark", *[""] * (len(header) - 1), *[style["remarks"]] * len(body)]
        table = [[*row, cell] for row, cell in zip(table, extra, strict=True)]
    table = [[""] * style["margin"] + row for row in style["title"] + table + style["footer"]]
    if style["delimiter"] == "xlsx":
        return write_workbook(path, data=table)
    quoted = [
        [f'"{cell}"' if "," in cell and "," in style["delimiter"] else cell for cell in row] for row in table
    ]
    lines = [style["delimiter"].join(row) + style["newline"] for row in quoted]
    path.write_bytes("".join(lines).encode(style["encoding"]))
    return path


@settings(max_examples=200)
@given(STYLES)
def test_a_table_is_the_same_however_it_is_saved(tmp_path_factory, style):
    path = save(tmp_path_factory.mktemp("table") / "hit", style)
    assert_is_the_wave(read(path), 1e5, ("ms", "mm", "µm", "displacement"))


@pytest.mark.parametrize(
    ("old", "new", "is_fast"),
    [
        ("", "", True),
        ("\n", "\r\n", True),
        ("\n", ",ok\n", True),
        ("\n9.0,", "\n\n9.0,", True),
        ("\n9.0,", "\n# gain, 1, 2, 3, 4, 5, 6\n9.0,", False),
        ("\n9.0,", "\nt,p,q,r,s\n9.0,", False),
        (r"\Z", "# end of data\n", False),
        (r"\Z", "\x1a", False),
        ("title", '"title', False),
        ("\n", "\r", False),
    ],
)
def test_a_file_that_pandas_reads_directly_is_the_same_as_when_cleaned(
    tmp_path, monkeypatch, old, new, is_fast
):
    values = np.random.default_rng(0).standard_normal((300, 4))
    path = write_table(tmp_path / "a.csv", "title\nt,p,q,r,s", np.column_stack([np.arange(300), values]))
    path.write_bytes(re.sub(old, new, path.read_text()).encode())
    frames = []
    # The stand-in keeps the fast path's frame and returns None, so the text is cleaned.
    monkeypatch.setattr(
        "bnor.readers.text._read_directly", lambda *given: frames.append(_read_directly(*given))
    )
    [plain] = read(path, **PLACED)
    monkeypatch.setattr("bnor.readers.text._read_directly", _read_directly)
    [fast] = read(path, **PLACED)
    assert (frames[0] is not None) == is_fast
    assert (fast.notes, fast.warnings) == (plain.notes, plain.warnings)
    np.testing.assert_array_equal(fast.values, plain.values)
    np.testing.assert_allclose(fast.values, values, rtol=1e-12)


def test_pandas_gives_the_numbers_that_cells_give_one_by_one(tmp_path, monkeypatch):
    monkeypatch.setattr("bnor.readers.text._CHUNK", 1000)
    rng = np.random.default_rng(0)
    values = rng.standard_normal((500, 4)) * 10.0 ** rng.integers(-12, 6, (500, 4))
    cells = np.char.replace(np.char.mod("%.12g", values), ".", ",")
    [field] = read(write_table(tmp_path / "a.csv", "", cells, ";"), dt=1, **PLACED)
    np.testing.assert_allclose(field.values.ravel(), numbers_of(pd.Series(cells.ravel()), set()), rtol=1e-12)


@pytest.mark.parametrize(
    ("names", "unit", "quantity"),
    [
        ("acc 1,acc 2,acc 3,acc 4", "", "acceleration"),
        ("acc_ch0,acc_ch1,acc_ch2,acc_ch3", "", "acceleration"),
        ("acc_a,acc_b,acc_c,acc_d", "", "acceleration"),
        ("acc1,acc2,acc3,ref", "", "displacement"),
        ("strain 1,strain 2,strain 3,strain 4", "", "strain"),
        ("u1,u2,u3,u4", "", "displacement"),
        ("a,b,c,d", "", "displacement"),
        ("E,F,G,H", "", "displacement"),
        ("Point 1,Point 2,Point 3,Point 4", "", "displacement"),
        ("Position 1,Position 2,Position 3,Position 4", "", "displacement"),
        ("Position A,Position B,Position C,Position D", "", "displacement"),
        ("A1 (V),A2 (V),A3 (V),A4 (V)", "V", "displacement"),
        ("p (counts),q (counts),r (counts),s (counts)", "count", "displacement"),
        ("p (mg),q (mg),r (mg),s (mg)", "mg", "acceleration"),
        ("p (G),q (G),r (G),s (G)", "g", "acceleration"),
        ("p (ms^-2),q (m.s-2),r (m/s²),s (m s⁻²)", "m/s^2", "acceleration"),
        ("p (µε),q (µε),r (µε),s (µε)", "µε", "strain"),
        ("p,q,r,s\nms,-,-,-,-", "", "displacement"),
        ("A,B,C,D\n,mV,mV,mV,mV", "mV", "displacement"),
        ("A_mV,B_mV,C_mV,D_mV", "mV", "displacement"),
        ("x_1 (mm),x_2 (mm),x_3 (mm),x_4 (mm)", "mm", "displacement"),
        ("p (%),q (%),r (%),s (%)", "%", "strain"),
        ("p,q,r,s\nGain,1,2,2,1", "", "displacement"),
        ("S1,S2,S3 (top),S4", "", "displacement"),
        ("S (top),S (bottom),S (left),S [45°]", "", "displacement"),
        ("S1 (top),S2 (top),S3 (top),S4 (bottom)", "", "displacement"),
        ("acc (top) (g),acc (g) (mid),acc (+X) [g],acc (g)", "g", "acceleration"),
        ("p (v),q (v),r (top) (v),s (v)", "v", "displacement"),
        ("p (VDC),q (VDC),r (VDC),s (VDC)", "VDC", "displacement"),
        ("p (a.u.),q (a.u.),r (a.u.),s (a.u.)", "a.u.", "displacement"),
    ],
)
def test_a_name_is_only_a_name(tmp_path, names, unit, quantity):
    fields = read(write_table(tmp_path / "a.csv", f"TIME (MS),{names}"), **PLACED)
    assert_is_the_wave(fields, units=("ms", "", unit, quantity))
    assert list(fields[0].channels) == names.splitlines()[0].split(",")


@pytest.mark.parametrize(
    ("header", "quantity"),
    [
        ("Time (ms),p,q,r,s\nPosition (mm),0,3,5,11", "displacement"),
        ("Position (mm),0,3,5,11\nTime (ms),p,q,r,s", "displacement"),
        ("Time (ms),1,2,3,4\nx (mm),0,3,5,11", "displacement"),
        ("Sensor,A,B,C,D\nTime (ms),0 mm,3 mm,5 mm,11 mm", "displacement"),
        ("Time (ms),Position (mm),,,\n,0,3,5,11", "displacement"),
        ("Time (ms),Strain,,,\n,0 mm,3 mm,5 mm,11 mm", "strain"),
        ("Length,10 mm,,,\nTime (ms),0 mm,3 mm,5 mm,11 mm", "displacement"),
    ],
)
def test_a_second_header_row_adds_to_the_first(tmp_path, header, quantity):
    assert_is_the_wave(read(write_table(tmp_path / "a.csv", header)), units=("ms", "mm", "", quantity))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d,%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p", "%H:%M:%S.%f", None]
)
def test_clocks_run_on_through_midnight(tmp_path, form):
    stamps = [datetime.datetime(2024, 1, 31, 23, 59, 58) + datetime.timedelta(seconds=t) for t in T]
    rows = [
        [stamp.strftime(form) if form else stamp, *u] for stamp, u in zip(stamps, U.tolist(), strict=True)
    ]
    if form:
        path = write_table(tmp_path / "a.csv", ",".join(["Date,Time" if "," in form else "Time", *MM]), rows)
    else:
        path = write_workbook(tmp_path / "a.xlsx", data=[["Time", *MM], *rows])
    assert_is_the_wave(read(path), units=("s", "mm", "", "displacement"))


def with_column(values, at=1):
    return [[*row[:at], value, *row[at:]] for row, value in zip(ROWS, values, strict=True)]


HAMMER = with_column(np.exp(-T))
ASKED_FOR = {
    "an oscilloscope's counter": (
        ("X,CH1,CH2,CH3,CH4,Start,Increment,\nSequence,Volt,Volt,Volt,Volt,0.0,0.25", COUNTED),
        PLACED,
        {"dt": 0.25},
    ),
    "a counter named X": (("X,CH1,CH2,CH3,CH4", COUNTED), PLACED, {"dt": 0.25}),
    "a counter without a name": (("", COUNTED), PLACED, {"dt": 0.25}),
    "time in samples": (("Time (samples),p,q,r,s", COUNTED), PLACED, {"dt": 0.25}),
    "a counter in a long table": (("step,x,u", [[4 * t, x, u] for t, x, u in LONG_ROWS]), {}, {"dt": 0.25}),
    "time with few digits": (("t,p,q,r,s", [[f"{t:.1f}", *u] for t, *u in ROWS]), PLACED, {"dt": 0.25}),
    "a thinned counter": (("Sample No.,p,q,r,s", [[10 * n, *u] for n, *u in COUNTED]), PLACED, {"dt": 0.25}),
    "rounded times that descend": (
        ("t,p,q,r,s", [[round(t), *u] for t, *u in ROWS[::-1]]),
        PLACED,
        {"dt": 0.25},
    ),
    "channels' numbers": (("Time,1,2,3,4", ROWS), {}, PLACED),
    "a scanner's channels": (("Time,101 (VDC),102 (VDC),103 (VDC),104 (VDC)", ROWS), {}, PLACED),
    "an oscilloscope's offsets": (("Offset,0.1,0.3,0.2,0.4\nTime,p,q,r,s", ROWS), {}, PLACED),
    "halves in names": (("Time,x0_5mm,x3_5mm,x5_5mm,x11_5mm", ROWS), {}, PLACED),
    "pandas' own header": (("0,1,2,3", U), PLACED, {"dt": 0.25}),
    "LabVIEW without times": (
        ("Samples,24,24,24,24\nX0,0,0,0,0\n***End***\nX_Value,p,q,r,s", [["", *u] for u in U]),
        PLACED,
        {"dt": 0.25},
    ),
    "a hammer among volts": (
        ("x-axis,1,2,3,4,5\nsecond,Volt,Volt,Volt,Volt,Volt", HAMMER),
        PLACED,
        {"channels": ["2", "3", "4", "5"]},
    ),
    "another quantity": (
        ("t,vel 1,acc 1,acc 2,acc 3,acc 4", HAMMER),
        PLACED,
        {"channels": ["acc 1", "acc 2", "acc 3", "acc 4"]},
    ),
    "time headed X": (("X,CH1,CH2,CH3,CH4", ROWS), {}, PLACED),
    "a hammer": (("Time,CH1,CH2,CH3,CH4,CH5", HAMMER), PLACED, {"channels": ["ch2", "CH3", "CH4", "CH5"]}),
    "a hammer without a name": (("", HAMMER), PLACED, {"channels": ["3", "4", "5", "6"]}),
    "two signals": (
        ("t," + ",".join(f"{name} x={x}" for name in "vu" for x in X), np.column_stack([T, 2 * U, U])),
        {},
        {"channels": [f"u x={x}" for x in X]},
    ),
    "a broken sensor": (
        ("t,acc0,acc1,acc2,acc3,acc4", with_column(["overload"] * len(T))),
        PLACED,
        {"channels": ["acc1", "acc2", "acc3", "acc4"]},
    ),
}


@pytest.mark.parametrize("case", ASKED_FOR)
def test_a_refusal_names_the_setting_that_cures_it(tmp_path, case):
    table, given_at_first, cure = ASKED_FOR[case]
    path = write_table(tmp_path / "a.csv", *table)
    [setting] = cure
    assert_refused(f"a.csv.*setting {setting}", path, **given_at_first)
    assert_is_the_wave(read(path, **given_at_first, **cure))


def test_a_square_table_is_settled_by_the_words_in_its_refusal(tmp_path):
    path = write_table(tmp_path / "a.csv", "", U[:4].T)
    message = assert_refused("variable: ", path, dt=0.25, **PLACED)
    variable = message.partition("variable: ")[2].replace("time, x", "x, time")
    np.testing.assert_array_equal(read(path, dt=0.25, variable=variable, **PLACED)[0].values, U[:4])


WHOLE = [[n, *(f'"{round(3000 * u):,}"' for u in row)] for n, row in enumerate(U.tolist())]
TO_BE_EDITED = {
    "thousands in the numbers": (
        "t (s),p,q,r,s",
        WHOLE,
        "line 2: 3,000 may .* no thousands separator",
        r'(?<=\d),(?=\d{3}")',
        "",
    ),
    "thousands in the header": (
        't,0 mm,"3,000 um",5 mm,11 mm',
        ROWS,
        "3,000 may .* no thousands separator",
        "3,000",
        "3000",
    ),
    "no first time": (
        "t,p,q,r,s",
        [["", *ROWS[0][1:]], *ROWS[1:]],
        "line 2: .*give it a time",
        "\n,",
        "\n0,",
    ),
    "positions without a name": (
        "t,p,q,r,s\n,0,3,5,11",
        ROWS,
        "line 2: .*write Position",
        "\n,",
        "\nPosition,",
    ),
    "a word in a cell": (
        "t,p,q,r,s",
        [*ROWS[:5], [f"ca. {T[5]}", *U[5]], *ROWS[6:]],
        "line 7: .*remove the text",
        "ca. ",
        "",
    ),
    "a split number": (
        "t,p,q,r,s",
        [*ROWS[:5], ["1,25", *U[5]], *ROWS[6:]],
        "line 7: .*with a point",
        "\n1,25",
        "\n1.25",
    ),
    "points for thousands": (
        "t (s),p,q,r,s",
        [[n, *(cell.replace(",", ".") for cell in cells)] for n, *cells in WHOLE],
        "decimals or thousands; use no thousands separator",
        r"\.",
        "",
    ),
    "no first time under positions": (
        "t,0 mm,3 mm,5 mm,11 mm",
        [["", *ROWS[0][1:]], *ROWS[1:]],
        "line 2: .*give it a time",
        "\n,",
        "\n0,",
    ),
    "a second table": ("", [*U.tolist(), ["# v"], *U.tolist()], "keep one table", "(?s)# v.*", ""),
    "a long table's header": (
        "",
        LONG_ROWS,
        "head them time, x and displacement",
        r"\A",
        "time,x,displacement\n",
    ),
    "a short header": ("t,p,q,r", ROWS, "name every column", "r\n", "r,s\n"),
}


@pytest.mark.parametrize("case", TO_BE_EDITED)
def test_a_refusal_names_the_edit_that_cures_it(tmp_path, case):
    header, rows, message, old, new = TO_BE_EDITED[case]
    path = write_table(tmp_path / "a.csv", header, rows)
    hints = {"dt": 0.25} | ({} if "mm" in header else PLACED)
    assert_refused(f"a.csv.*{message}", path, **hints)
    path.write_text(re.sub(old, new, path.read_text()))
    [field] = read(path, **hints)
    np.testing.assert_allclose(field.x, X)
    np.testing.assert_allclose(field.values / field.values[0, 0], U, atol=1e-3)


def test_a_table_that_may_be_the_other_way_round_is_settled_by_its_corner(tmp_path):
    times, rows = ",".join(map(str, T)), np.column_stack([X, U.T])
    assert_refused("head it x or time", write_table(tmp_path / "a.csv", f",{times}", rows), dt=0.25)
    assert_is_the_wave(read(write_table(tmp_path / "a.csv", f"x,{times}", rows)))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,p (dB),q (dB),r (dB),s (dB)", "decibels"),
        ("t,p_dB,q dB,r_dB,s_dB", "decibels"),
        ("t,p,q (dBV),r (dBV),s (dBV)", "decibels"),
        ("Frequency,p,q,r,s", "frequencies"),
        ("nu (kHz),p,q,r,s", "frequencies"),
    ],
)
def test_levels_and_spectra_are_no_waves(tmp_path, header, message):
    path = write_table(tmp_path / "a.csv", header)
    assert_refused(f"{message}.*save the signal", path, dt=0.25, channels=header.split(",")[1:], **PLACED)


@pytest.mark.parametrize("space", [" ", "\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}"])
@pytest.mark.parametrize("delimiter", ["\t", ";", "xlsx"])
def test_spaces_between_thousands_part_no_cells(tmp_path, delimiter, space):
    french = str.maketrans({",": space, ".": ","})
    body = [[f"{value:,.2f}".translate(french) for value in (t, *1e9 * u)] for t, u in zip(T, U, strict=True)]
    table, path = [["time (ms)", *MM], *body], tmp_path / "hit"
    if delimiter == "xlsx":
        write_workbook(path, data=table)
    else:
        path.write_text("".join(delimiter.join(row) + "\n" for row in table), encoding="utf-8")
    assert_is_the_wave(read(path), 1e9, ("ms", "mm", "", "displacement"))


def test_a_single_row_is_refused_as_such(tmp_path):
    assert_refused("a row for each time", write_table(tmp_path / "a.csv", ",".join(["t", *MM]), ROWS[:1]))


def test_time_stamps_may_have_a_decimal_comma(tmp_path):
    start = datetime.datetime(2024, 1, 31)
    stamps = [(start + datetime.timedelta(seconds=t)).strftime('"%Y-%m-%d %H:%M:%S,%f"') for t in T]
    rows = [[stamp, *u] for stamp, u in zip(stamps, U.tolist(), strict=True)]
    path = write_table(tmp_path / "a.csv", ",".join(["Time", *MM]), rows)
    assert_is_the_wave(read(path), units=("s", "mm", "", "displacement"))


def test_a_clock_is_time_only_if_no_column_is_headed_so(tmp_path):
    wide = [[f"10:00:{n:02d}", *row] for n, row in enumerate(ROWS)]
    assert_is_the_wave(read(write_table(tmp_path / "a.csv", ",".join(["Clock", "t", *MM]), wide)))
    long = [["2024-01-31 10:00:00", *row] for row in LONG_ROWS]
    assert_is_the_wave(read(write_table(tmp_path / "b.csv", "Recorded,t,x,u", long)))


def test_a_unit_may_be_typed_in_every_cell(tmp_path):
    rows = [[t, f"{x} mm", u] for t, x, u in LONG_ROWS]
    assert_is_the_wave(
        read(write_table(tmp_path / "a.csv", "t,x,u", rows)), units=("", "mm", "", "displacement")
    )


def test_words_beside_the_first_rows_do_not_cost_those_rows(tmp_path):
    rows = [["armed" if n < 5 else "", *row] for n, row in enumerate(ROWS)]
    assert_is_the_wave(read(write_table(tmp_path / "a.csv", "state,t,p,q,r,s", rows), **PLACED))


def test_a_setting_means_the_same_for_every_file(tmp_path):
    first = write_table(tmp_path / "a.csv", "t (s),p,q,r,s")
    second = write_table(tmp_path / "b.csv", "t (ms),p,q,r,s", [[1000 * t, *u] for t, *u in ROWS])
    assert_is_the_wave(read(first, second, dt=0.25, **PLACED)[1:])
    write_table(second, "t (s),s,r,q,p", np.column_stack([T, U[:, ::-1]]))
    assert_refused("another order.*setting channels", first, second, **PLACED)
    assert_is_the_wave(read(first, second, channels=list("pqrs"), **PLACED)[1:])


def test_dt_does_not_hide_a_lost_sample_or_a_missing_row(tmp_path):
    lost = write_table(tmp_path / "a.csv", "Sample,p,q,r,s", COUNTED[:9] + COUNTED[10:])
    assert_refused("has a gap", lost, dt=0.25, **PLACED)
    for rows in (ROWS[:9] + ROWS[10:], ROWS + ROWS):
        assert_refused("has a gap", write_table(tmp_path / "t.csv", "t,p,q,r,s", rows), dt=0.25, **PLACED)
    overloaded = write_table(tmp_path / "o.csv", "p,q,r,s", np.where(U == 1, 9.9e37, U))
    assert_refused("missing or NaN at 1 points", overloaded, dt=0.25, **PLACED)
    blanked = write_table(tmp_path / "b.csv", "p,q,r,s", [*U[:9], ["#VALUE!"] * 4, *U[10:]])
    assert_refused("missing or NaN at 4 points", blanked, dt=0.25, **PLACED)


def test_positions_follow_the_file_or_the_channels(tmp_path):
    labelled = [[t, {0: 30, 3: 10, 5: 20, 11: 40}[x], u] for t, x, u in LONG_ROWS]
    assert_is_the_wave(read(write_table(tmp_path / "a.csv", "time,location,u", labelled), **PLACED))
    wide = write_table(tmp_path / "b.csv", "t,p (V),q (V),r (V),s (V)")
    assert_is_the_wave(read(wide, channels=["s", "p", "r (V)", "q"], positions=[11, 0, 5, 3]))
    assert_refused(r"no channel 'z'.*p \(V\), q", wide, channels=["p", "z"], positions=[0, 1])


def test_channels_with_their_own_times_must_agree(tmp_path):
    def paired(lag):
        columns = [column for n in range(4) for column in (T + lag * n, U[:, n])]
        return write_table(
            tmp_path / "a.csv", "Time 1,p,Time 2,q,Time 3,r,Time 4,s", np.column_stack(columns)
        )

    assert_is_the_wave(read(paired(0), **PLACED))
    assert_refused("different times.* dt", paired(0.1), **PLACED)
    assert_is_the_wave(read(paired(0.1), dt=0.25, **PLACED))


def test_what_is_passed_over_is_said(tmp_path, caplog):
    rows = [[*row, 0.5, 20, "fine"] for row in ROWS]
    path = write_table(
        tmp_path / "a.csv", "X_Value,p,q,r,s,Force (N),oven (degC),Comment", rows, footer="Mean,0,0,0,0,0"
    )
    assert_is_the_wave(read(path, **PLACED))
    assert all(
        words in caplog.text
        for words in ("'Comment' holds remarks", "'Force (N)'", "'oven (degC)'", "line 26")
    )


def test_sheets_can_be_hidden_or_chosen(tmp_path, caplog):
    table = [["Time", "p", "q", "r", "s"], *ROWS]
    doubled = [table[0], *np.column_stack([T, 2 * U]).tolist()]
    path = write_workbook(tmp_path / "a.xlsx", hidden=["old"], run=table, old=doubled, notes=[["gain", 2]])
    assert_is_the_wave(read(path, **PLACED))
    assert "'old', which is hidden" in caplog.text and "'notes', which has no table" in caplog.text
    assert_is_the_wave(read(path, sheet="old", **PLACED), 2)
    assert_refused("no sheet 'new'.*'run', 'old'", path, sheet="new")

    write_workbook(path, run=table, worked=[row[:3] for row in table])
    assert_refused("sheet 'worked'.*setting sheet", path, **PLACED)
    assert_is_the_wave(read(path, sheet="run", **PLACED))
    assert_refused("leave the setting sheet out", write_table(tmp_path / "b.csv", ""), sheet="run")


def test_a_bar_takes_channels_and_a_sheet(tmp_path):
    values = np.random.default_rng(0).standard_normal((64, 5))
    rows = np.column_stack([np.arange(64), values]).tolist()
    path = write_workbook(tmp_path / "a.xlsx", other=ROWS, run=[["t", "hit", *"pqrs"], *rows])
    entry = {"records": str(path), "sheet": "run", "channels": list("pqrs"), "held_out": ["x = 3"], **PLACED}
    bar = load_study({"bars": {"rod": entry}}).bars["rod"]
    records = import_records([path], bar, 10**6)
    assert records.channels == tuple("pqrs")
    assert records.held_out.tolist() == [False, True, False, False]
    np.testing.assert_allclose(records.hit(0), values[:, 1:])


def sensors_files(folder, header="", gain=1):
    folder.mkdir()
    return [
        write_table(folder / f"time_series{n}.txt", header, np.column_stack([T, gain * U[:, n]]), " ")
        for n in range(4)
    ]


def test_one_file_for_each_sensor_is_a_hit_for_each_folder(tmp_path):
    first, second = read(*sensors_files(tmp_path / "a"), *sensors_files(tmp_path / "b", gain=2), **PLACED)
    assert_is_the_wave([first])
    assert_is_the_wave([second], 2)
    assert (first.name, second.name, first.channels[0]) == ("a", "b", "time_series0")

    files = sensors_files(tmp_path / "c", "t (ms) acc (g)")
    write_table(files[2], "t (ms) acc (mg)", np.column_stack([T, 1000 * U[:, 2]]), " ")
    assert_is_the_wave(read(*files, **PLACED), units=("ms", "", "g", "acceleration"))
    write_table(files[1], "t (ms) acc (g)", np.column_stack([2 * T, U[:, 1]]), " ")
    assert_refused("time_series1 give different times", *files, **PLACED)


def test_sensors_files_may_have_their_positions_and_a_hammer_among_them(tmp_path):
    files = [
        write_table(tmp_path / f"x{name}.csv", "t,x,u", np.column_stack([T, np.full_like(T, x), u]))
        for name, x, u in zip(("0.05", "0.1", "0.15", "2"), X, U.T, strict=True)
    ]
    assert expand("records", [str(tmp_path)]) == files
    assert_is_the_wave(read(*files))
    hammer = write_table(tmp_path / "hammer.csv", "t,Force (N)", np.column_stack([T, np.exp(-T)]))
    assert_refused("setting channels", hammer, *files, **PLACED)
    assert_is_the_wave(read(hammer, *files, channels=[file.stem for file in files]))


@pytest.mark.slow
def test_a_line_may_be_of_any_length(tmp_path):
    values = np.random.default_rng(0).standard_normal((4, 7000))
    [field] = read(write_table(tmp_path / "a.csv", "", values), dt=1, **PLACED)
    np.testing.assert_allclose(field.values, values.T, rtol=1e-12)


def test_inspect_takes_channels_a_sheet_and_several_files(tmp_path, capsys):
    path = write_workbook(
        tmp_path / "a.xlsx", other=ROWS, run=[["t", "hit", "p", "q", "r", "s [V]"], *HAMMER]
    )
    main(
        [
            "inspect",
            str(path),
            "--sheet",
            "run",
            "--channels",
            "p",
            "q,r",
            "s [V]",
            "--positions",
            "[0,",
            "3,5,11]",
        ]
    )
    assert "the 4 columns 'p' to 's [V]'" in capsys.readouterr().out
    main(["inspect", *map(str, sensors_files(tmp_path / "b")), "--positions", *map(str, X)])
    printed = capsys.readouterr().out
    assert "24 times from 0 to 5.75, 0.25 apart; 4 points" in printed and "time_series1 at 3," in printed


def test_dt_closes_no_gap_among_times_that_were_printed_with_few_digits(tmp_path):
    def table(levels):
        rows = [[f"{level / 48000:.4e}", *u] for level, u in zip(levels, U, strict=True)]
        return write_table(tmp_path / "a.csv", "t,p,q,r,s", rows)

    levels = np.arange(len(T))
    assert len(read(table(levels), dt=1 / 48000, **PLACED)[0].time) == len(T)
    assert_refused("has a gap", table(levels + 5 * (levels > 10)), dt=1 / 48000, **PLACED)


@pytest.mark.parametrize(("usual", "odd"), [("v", "mv"), ("VDC", "mVDC"), ("mm/sek", "m/sek")])
def test_units_that_cannot_be_converted_still_keep_channels_apart(tmp_path, usual, odd):
    path = write_table(tmp_path / "a.csv", f"t,p ({usual}),q ({usual}),r ({usual}),s ({odd})")
    assert_refused("differ in unit", path, channels=list("pqrs"), **PLACED)


def test_misspelt_units_in_brackets_do_not_pass_for_remarks(tmp_path):
    path = write_table(tmp_path / "a.csv", "time (ms),S1 (KPa),S2 (KPa),S3 (KPa),S4 (MPA)")
    [field] = read(path, positions=[0, 3, 5])
    assert field.channels == ("S1 (KPa)", "S2 (KPa)", "S3 (KPa)")
