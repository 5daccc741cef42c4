"""Every layout and format gives the field that was written, and what cannot be told is asked for."""

import pickle

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr
from bars import BRIEF, chain_waves, import_cases
from hypothesis import given, settings
from hypothesis import strategies as st
from readings import read

import bnor
from bnor._util.units import Units
from bnor.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
T, X = 0.05 * np.arange(9), 0.1 * np.arange(6)
U = np.sin(3 * T[:, None] - 2 * X)


def text(path, header, rows, separator=","):
    np.savetxt(path, rows, "%.17g", separator, header=header, comments="")


def long(header, separator=",", extra=()):
    def write(path, t, x, u):
        columns = [np.repeat(t, len(x)), np.tile(x, len(t)), u.ravel(), *(np.full(u.size, e) for e in extra)]
        text(path, header, np.column_stack(columns), separator)

    return write


def wide(first, name, separator=",", extra=""):
    def write(path, t, x, u):
        header = separator.join([first, *(name.format(float(value)) for value in x)]) + extra
        text(path, header, np.column_stack([t, u, *([np.full(len(t), 21.5)] if extra else [])]), separator)

    return write


def workbook(path, t, x, u):
    book = openpyxl.Workbook()
    for row in (["Test 7"], [], ["Time", *x], *np.column_stack([t, u]).tolist()):
        book.active.append(row)
    book.create_sheet("notes").append(["hit twice"])
    book.save(path)


def hdf5(path, t, x, u, matlab=False):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        group = file if matlab else file.create_group("scan")
        group["t"], group["x"], group["u"] = t[:, None] if matlab else t, x, u.T
    if matlab:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "commented.csv": long("% t (s),x (m),u (m)"),
    "spaced.txt": long("time (s) x (m) displacement (m)", " "),
    "suffixes.csv": long("time_us,x_mm,u_nm"),
    "after_spaces.dat": long("time s\tx mm\tvelocity mm/s", "\t"),
    "others.csv": long("Time,Distance,Ux,T (degC),f (Hz),Force (N)", extra=[21.5, 3, 8]),
    "wide.csv": wide("time", "{!r}"),
    "capitals.csv": wide("TIME (S)", "X={!r}"),
    "logger.csv": wide("Logger 5, bay 2\nTime (s)", "acc x={!r} m (g)", ";", ";T (degC)"),
    "comsol.txt": lambda path, t, x, u: wide("% Model: rod.mph\n% X", "u (m) @ t={!r}", "   ")(
        path, x, t, u.T
    ),
    "across.csv": lambda path, t, x, u: wide("x [mm]", "{!r}")(path, x, t, u.T),
    "book.xlsx": workbook,
    "plain.h5": hdf5,
    "v73.mat": lambda *given: hdf5(*given, matlab=True),
    "v7.mat": lambda path, t, x, u: scipy.io.savemat(
        path, {"scan": {"t": t, "x": x, "w": u.T}}, do_compression=True
    ),
    "arrays.npz": lambda path, t, x, u: np.savez_compressed(path, time=t, x=x, displacement=u),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=6)
@given(st.integers(9, 14), st.integers(4, 8), st.floats(1e-7, 1e3), st.floats(1e-4, 1e3), st.floats(-12, 6))
def test_a_field_comes_back_as_it_was_written(tmp_path_factory, name, levels, points, dt, dx, power):
    t, x = dt * np.arange(levels), dx * (np.arange(points) - 2)
    u = 10**power * np.random.default_rng(levels).standard_normal((levels, points))
    WRITERS[name](path := tmp_path_factory.mktemp("format") / name, t, x, u)
    [field] = read(path)
    assert field.force is None
    for found, written in ((field.time, t), (field.x, x), (field.values, u)):
        np.testing.assert_allclose(found, written, atol=1e-12 * np.abs(written).max())


def test_units_are_kept_and_cases_are_brought_to_the_first_ones(tmp_path):
    long("time_ms,x_mm,u_µm")(tmp_path / "a.csv", 1000 * T, 1000 * X, 1e6 * U)
    long("t [s],x [m],u [m]")(tmp_path / "b.csv", T, X, U)
    first, second = read(tmp_path / "a.csv", tmp_path / "b.csv")
    assert first.units == second.units == Units("ms", "mm", "µm")
    for name in ("time", "x", "values"):
        np.testing.assert_allclose(getattr(second, name), getattr(first, name), atol=1e-6)
    assert first.units.frequency_text(2 * np.pi) == "6.2832 rad/ms (1,000 Hz)"


def dataset(**coordinates):
    return xr.Dataset({"displacement": (("time", "x"), U)}, {"time": T, "x": X} | coordinates)


@pytest.mark.parametrize("start", [np.datetime64("2020-01-01T23:59:59.800"), np.timedelta64(0, "ms")])
def test_time_stamps_and_durations_become_seconds(tmp_path, start):
    stamped = dataset(time=start + (50 * np.arange(9)).astype("timedelta64[ms]"))
    stamped.to_netcdf(tmp_path / "a.nc")
    stamped.to_dataframe().to_csv(tmp_path / "a.csv")
    for field in read(stamped, tmp_path / "a.nc", tmp_path / "a.csv"):
        np.testing.assert_allclose(field.time, T, atol=1e-9)
        assert field.units.time == "s"


def abaqus(path):
    text(path, "X  " + "  ".join(f"V:V1 PI: ROD-1 N: {n}" for n in range(6)), np.column_stack([T, U]), "   ")


@pytest.mark.parametrize(
    ("name", "write", "asks", "hints"),
    [
        ("a.rpt", abaqus, "6 columns .* positions", {"positions": X}),
        (
            "a.csv",
            lambda p: text(p, "t," + ",".join(f"ch{n}" for n in range(6)), np.column_stack([T, U])),
            "'ch0' .* positions",
            {"positions": X},
        ),
        ("a.txt", lambda p: text(p, "", U, " "), "positions.* dt", {"positions": X, "dt": 0.05}),
        ("a.npy", lambda p: np.save(p, U.T), r"\(6, 9\).* positions.* dt", {"positions": X, "dt": "0.05 s"}),
        ("a.npz", lambda p: np.savez(p, x=X, u=U), "setting dt", {"dt": 0.05}),
        (
            "a.mat",
            lambda p: scipy.io.savemat(p, {"t": T, "x": X, "raw": 2 * U, "clean": U}),
            "raw .* clean .* variable",
            {"variable": "clean"},
        ),
        ("a.csv", lambda p: long("t,x,w")(p, T, X, U), "'w'.* variable", {"variable": "w"}),
    ],
)
def test_what_a_file_lacks_is_asked_for_and_that_settles_it(tmp_path, name, write, asks, hints):
    write(tmp_path / name)
    with pytest.raises(bnor.InputError, match=f"{name}.*{asks}"):
        read(tmp_path / name)
    [field] = read(tmp_path / name, **hints)
    np.testing.assert_allclose(
        np.column_stack([field.time, field.values]), np.column_stack([T, U]), atol=1e-12
    )


def test_a_square_array_is_not_guessed(tmp_path):
    np.savez(tmp_path / "a.npz", t=T[:6], x=X, u=U[:6].T)
    with pytest.raises(bnor.InputError, match=r"variable: u\(time, x\)"):
        read(tmp_path / "a.npz")
    np.testing.assert_array_equal(read(tmp_path / "a.npz", variable="u(x, time)")[0].values, U[:6])


@pytest.mark.parametrize("fault", ["default fill", "valid_range"])
def test_marked_values_are_refused_at_their_place(tmp_path, fault):
    dataset().to_netcdf(tmp_path / "a.nc", encoding={"displacement": {"_FillValue": None}})
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["displacement"][2, 3] = np.ma.masked if fault == "default fill" else -999
        if fault == "valid_range":
            file["displacement"].valid_range = [-2.0, 2.0]
    for source in (tmp_path / "a.nc", xr.load_dataset(tmp_path / "a.nc")):
        with pytest.raises(bnor.InputError, match=r"at 1 points, first at time 0\.1, x 0\.3"):
            read(source)


@pytest.mark.parametrize("missing", [8, 200])
@pytest.mark.parametrize("records", [[], ["time"]])
def test_a_netcdf3_file_that_was_cut_short_is_refused(tmp_path, missing, records):
    dataset().to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_CLASSIC", unlimited_dims=records)
    assert read(path)
    path.write_bytes(path.read_bytes()[:-missing])
    with pytest.raises(bnor.InputError, match="incomplete"):
        read(path)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_is_held_to_the_size_limit(tmp_path, name):
    WRITERS[name](tmp_path / name, np.arange(100.0), np.arange(30.0), np.zeros((100, 30)))
    with pytest.raises(bnor.InputError, match="above the limit of 1,000"):
        read(tmp_path / name, limit=1000)


def test_one_far_cell_does_not_make_a_workbook_huge(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(bnor.InputError, match="above the limit"):
        read(tmp_path / "a.xlsx")


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    objects = np.full((9, 6), {}, dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", t=T, x=X, u=objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(U))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    for path in tmp_path.iterdir():
        with pytest.raises(bnor.InputError, match=path.name):
            read(path)


def band_stop(data):
    return bnor.fit(data=data, horizon=1.2, mcmc=BRIEF, progress=False).band_stop


@pytest.mark.parametrize(
    ("quantity", "along"), [("velocity", "time"), ("acceleration", "time"), ("strain", "x")]
)
def test_derivatives_give_the_same_band_stop_under_a_force(quantity, along):
    data = chain_waves(time=0.05 * np.arange(-2, 63), x=0.1 * np.arange(-2, 83))
    # A wave that is too slow for the chain, and the force that sustains it at this time step.
    u = np.cos(2 * data["time"] - 4 * data["x"]).expand_dims(case=1)
    forced = xr.Dataset(
        {"displacement": u, "force": 1600 * (np.sin(5 * np.sin(0.8) / 40) ** 2 - np.sin(2 / 40) ** 2) * u}
    )
    parts = []
    for part in (data, forced):
        for _ in range(2 if quantity == "acceleration" else 1):
            part = part.assign(displacement=part["displacement"].differentiate(along))
        parts.append(part.isel(time=slice(2, -2), x=slice(2, -2)).rename(displacement=quantity))
    assert band_stop(parts) == pytest.approx(5, rel=0.01)


def test_cases_of_different_sizes_are_fitted_together():
    parts = [chain_waves().isel(case=[n], time=slice(3 * n, None), x=slice(n, None)) for n in range(5)]
    assert band_stop(parts) == pytest.approx(5, rel=0.005)


def test_a_long_record_is_cut_into_windows_where_the_wave_is():
    time, x, omega = 0.05 * np.arange(2400), 0.1 * np.arange(81), np.linspace(0.01, 4.9, 490)
    spectrum = np.sin(np.pi * omega / 4.9) ** 2 * np.exp(-40j * omega)
    u = (np.exp(1j * np.outer(time, omega)) * spectrum @ np.exp(-5j * np.outer(np.arcsin(omega / 5), x))).real
    record = xr.Dataset({"u": (("time", "x"), u)}, {"time": time, "x": x})
    cases, _ = import_cases([record], horizon=1.2)
    starts = [float(name.split("t = ")[1].split(",")[0]) for name in cases.names]
    assert len(cases.time) < 100 and 35 < min(starts) < max(starts) < 55
    assert band_stop(record) == pytest.approx(5, rel=0.02)


def test_inspect_says_what_is_taken_for_what_and_draws_it(tmp_path, capsys):
    WRITERS["logger.csv"](tmp_path / "a.csv", T, X, U)
    main(["inspect", str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.png")])
    printed = capsys.readouterr().out
    assert (
        "acceleration: the 6 columns" in printed
        and "not used: the column 'T (degC)'" in printed
        and "9 times" in printed
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    abaqus(tmp_path / "a.rpt")
    main(["inspect", str(tmp_path / "a.rpt"), "--positions", *(f"{n}mm" for n in range(6))])
    assert "x: the setting positions, in mm" in capsys.readouterr().out


@pytest.mark.parametrize("gap", ["NaN", "#N/A"])
def test_a_gap_in_the_first_row_does_not_make_it_the_header(tmp_path, gap):
    path = tmp_path / "wide.csv"
    wide("time", "{!r}")(path, T, X, U)
    path.write_text(path.read_text().replace("\n0,", f"\n{gap},", 1))
    with pytest.raises(bnor.InputError, match="a value of time is missing"):
        read(path)
