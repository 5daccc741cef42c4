"""Files as people save them give the same cases, and files that cannot be used say why."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from bars import import_cases

from bnor import InputError
from bnor_study.config import load_study

TIME, X = 30 + np.arange(8) / 30, np.arange(40) / 30 - 1
WAVES = np.sin(np.array([2, 3])[:, None, None] * (X - TIME[:, None]))
DATA = xr.Dataset(
    {"displacement": (("case", "time", "x"), WAVES), "force": (("case", "time", "x"), WAVES**2)},
    coords={"case": ["slow", "fast"], "time": TIME, "x": X},
)
ROWS = [[repr(float(v)) for v in (t, x, WAVES[0, n, i])] for n, t in enumerate(TIME) for i, x in enumerate(X)]


def table(header="time,x,displacement", rows=ROWS, delimiter=","):
    return "\n".join([header, *(delimiter.join(row) for row in rows)]) + "\n"


def load(*paths, limit=10**6, **settings):
    before = [path.read_bytes() for path in paths]
    try:
        return import_cases(list(paths), limit, **{"horizon": 0.2} | settings)
    finally:
        assert [path.read_bytes() for path in paths] == before


NETCDF = {
    "plain": (DATA, {}),
    "transposed": (DATA.transpose("x", "case", "time"), {}),
    "float32": (DATA.astype("f4").assign_coords(time=TIME.astype("f4"), x=X.astype("f4")), {}),
    "netcdf3": (DATA, {"format": "NETCDF3_CLASSIC"}),
    "rounded": (DATA.assign_coords(time=TIME.round(4), x=X.round(3)), {}),
    "descending": (DATA.isel(x=slice(None, None, -1), time=slice(None, None, -1)), {}),
    "other names": (DATA.rename(displacement="Displacement", force="F", time="t", x="X", case="run"), {}),
    "with units": (DATA.assign_coords(time=("time", TIME, {"units": "seconds since 2020-01-01"})), {}),
}


@pytest.mark.parametrize("form", NETCDF)
def test_netcdf_forms(tmp_path, form):
    NETCDF[form][0].to_netcdf(tmp_path / "a.nc", **NETCDF[form][1])
    cases, held_out = load(tmp_path / "a.nc")
    assert (cases.names, held_out, cases.density, cases.time[0]) == (("slow", "fast"), None, 1, 0)
    np.testing.assert_allclose([cases.displacement, cases.force], [WAVES, WAVES**2], atol=1e-7)
    assert (cases.dx, cases.dt) == pytest.approx((1 / 30, 1 / 30), rel=3e-4)


CSV = {
    "plain": table().encode(),
    "decimal commas": table("time;x;displacement", delimiter=";").replace(".", ",").encode(),
    "quoted decimal commas": table(rows=[[f'"{v}"'.replace(".", ",") for v in row] for row in ROWS]).encode(),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table("time\tx\tdisplacement", delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "title": table("Essai n° 3, time series\n\ntime,x,displacement").encode("cp1252"),
    "empty rows": table().replace("\n", "\n\n,,\n").encode(),
    "letter case and units": table(" Time (s), X [m] ,DISPLACEMENT").encode(),
    "row of units": table("time,x,displacement\ns,m,m").encode(),
    "shuffled, with a note": table("u,note,x,t", [[u, "ok", x, t] for t, x, u in ROWS[::-1]]).encode(),
    "savetxt": table("# time x displacement", delimiter="  ").encode(),
}


@pytest.mark.parametrize("form", CSV)
def test_csv_forms(tmp_path, form):
    (tmp_path / "slow.csv").write_bytes(CSV[form])
    cases, _ = load(tmp_path / "slow.csv")
    assert cases.names == ("slow",) and not cases.force.any()
    np.testing.assert_array_equal(cases.displacement, WAVES[:1])
    np.testing.assert_allclose(cases.x, X, atol=1e-12)


def test_held_out_cases_are_kept_apart_and_may_have_their_own_window(tmp_path):
    DATA.assign_attrs(density=3.0).to_netcdf(tmp_path / "a.nc")
    (tmp_path / "check.csv").write_text(table(rows=ROWS[:200]))
    cases, held_out = load(tmp_path / "a.nc", tmp_path / "check.csv", held_out=["check"])
    assert (cases.names, held_out.names, held_out.displacement.shape, cases.density) == (
        ("slow", "fast"),
        ("check",),
        (1, 5, 40),
        3,
    )


COARSE = np.sin(np.array([2, 45])[:, None, None] * (X / 10 - TIME[:, None]))
BAD_NETCDF = [
    (
        DATA.where((DATA.x != X[9]) | (DATA.case == "slow")),
        {},
        "case 'fast': displacement is missing or NaN.*fill the gap",
    ),
    (DATA.drop_isel(time=4), {}, "case 'slow': the time grid is uneven or has a gap.*interpolate"),
    (DATA.assign_coords(x=X + 0.05 * X**2), {}, "case 'slow': the x grid is uneven.*interpolate"),
    (DATA.where(DATA.case == "slow", 0), {}, "case 'fast': the displacement is all zero.*remove it"),
    (DATA, {"horizon": 0.7}, "case 'slow': the window .* no wider than its two collars.*lower horizon"),
    (DATA, {"horizon": 0.05}, "case 'slow': the horizon .* must span 3"),
    (
        DATA.assign(displacement=(DATA.force.dims, COARSE)),
        {},
        "case 'fast': the time step .* too coarse.*save the field",
    ),
    (DATA, {"wave_speed": 50}, "case 'slow': the time step .* too coarse"),
    (DATA, {"held_out": ["medium"]}, "no case 'medium'"),
    (DATA, {"held_out": ["slow", "fast"]}, "leave at least one"),
    (DATA.drop_vars("displacement"), {}, "no displacement"),
    (DATA.drop_vars("x"), {}, "x has no numeric coordinate"),
]


@pytest.mark.parametrize(("dataset", "settings", "message"), BAD_NETCDF)
def test_bad_netcdf_names_the_file_the_case_and_the_cure(tmp_path, dataset, settings, message):
    dataset.to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=message) as error:
        load(tmp_path / "bad.nc", **settings)
    assert "bad.nc" in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(rows=ROWS[:50] + ROWS[51:]), "case 'bad': displacement is missing"),
        (table(rows=[*ROWS, [*ROWS[0][:2], "7"]]), "two rows differ"),
        (table(rows=[*ROWS[:3], ["1", "2", "oops"]]), "line 5: 'oops' is no plain number"),
        (table().replace(".", ","), "line 2: .*semicolons"),
        (table("time;x;displacement", [*ROWS, ["1,234", "0", "0"]], ";"), "one decimal mark"),
        (table("a,b,c"), "no header names"),
        (table(rows=[]), "no numbers"),
        ("", "no numbers"),
    ],
)
def test_bad_csv(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        load(tmp_path / "bad.csv")


def test_a_problem_past_the_limit_is_refused_before_it_is_loaded(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as huge:  # 8 TB, none of it stored
        for name in ("case", "time", "x"):
            huge.createDimension(name, 10_000)
        huge.createVariable("displacement", "f8", ("case", "time", "x"), zlib=True)
    with pytest.raises(InputError, match=r"huge\.nc.*above the limit of 1,000,000.*max_values"):
        load(tmp_path / "huge.nc")


def test_folders_and_patterns_are_expanded_and_results_are_not_taken_as_input(tmp_path, caplog):
    def files(data, output="results"):
        return load_study({"output": output, "bars": {"runs": {"data": data, "horizon": 1}}}).data_files(
            "runs"
        )

    folder = tmp_path / "runs"
    folder.mkdir()
    for name, text in {"10.csv": "", "2.CSV": "", "11.out": table(), "notes.txt": "3 runs"}.items():
        (folder / name).write_text(text)
    assert (
        files(str(folder))
        == files(f"{folder}/[0-9]*")
        == [str(folder / name) for name in ("2.CSV", "10.csv", "11.out")]
    )
    assert "not read, since they are no files of numbers: notes.txt" in caplog.text
    with pytest.raises(InputError, match=r"bars\.runs\.data: no data file matches"):
        files(str(folder / "absent.nc"))
    with pytest.raises(InputError, match="could be overwritten"):
        files(str(folder), output=str(tmp_path))
