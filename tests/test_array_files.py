"""Files of arrays: how they are decoded, what belongs to the wave, and what is refused before it is loaded."""

import gzip
import struct
import subprocess
import sys
import textwrap

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from readings import (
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

from bnor._util.units import is_like, is_unit

WAVE = {"t": T, "x": X, "u": U}


def hdf5(path, arrays, attributes=None):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
        for name, stated in (attributes or {}).items():
            file[name].attrs.update(stated)
    return path


def mat(path, arrays, **options):
    scipy.io.savemat(path, arrays, **options)
    return path


def test_packed_values_are_the_same_from_every_source(tmp_path):
    counts = np.round((U + 2) * 1e5).astype("i4")
    packing = {"scale_factor": 1e-5, "add_offset": -2.0, "valid_range": [1, 300000], "units": "mm"}
    xr.Dataset({"u": (("t", "x"), counts, packing)}, {"t": T, "x": X}).to_netcdf(path := tmp_path / "a.nc")
    in_hdf5 = {"u": packing | {"units": np.array([b"mm"])}, "t": {"scale_factor": 0.25}}
    plain = hdf5(tmp_path / "a.h5", WAVE | {"u": counts, "t": np.arange(len(T))}, in_hdf5)
    for source in (path, xr.load_dataset(path), xr.load_dataset(path, mask_and_scale=False), plain):
        assert_is_the_wave(read(source), units=("", "", "mm", "displacement"))


def test_hdf5s_marks_of_missing_values_are_heeded(tmp_path):
    marked = hdf5(
        tmp_path / "a.h5", WAVE | {"u": np.where(U == 1, -999, U)}, {"u": {"missing_value": -999.0}}
    )
    assert_refused("missing or NaN at 1 points", marked)
    with h5py.File(hdf5(tmp_path / "b.h5", {"t": T, "x": X}), "a") as file:
        file.create_dataset("u", U.shape, float, fillvalue=-999)[:-2] = U[:-2]
    assert_refused("missing or NaN at 8 points", tmp_path / "b.h5")


def test_dt_and_the_force_come_from_the_waves_own_group(tmp_path):
    runs = {"one/u": 2 * U, "one/dt": 9.0, "one/f": U, "two/u": U, "two/meta/dt": 0.25, "three/u": U, "x": X}
    path = hdf5(tmp_path / "a.h5", runs)
    [field] = read(path, variable="two/u")
    assert_is_the_wave([field])
    assert field.force is None
    np.testing.assert_array_equal(read(path, variable="one/u")[0].force, U)
    assert_refused("setting dt", path, variable="three/u")
    assert_is_the_wave(read(path, variable="three/u", dt=0.25))
    assert_is_the_wave(read(hdf5(tmp_path / "b.h5", {"axes/t": T, "axes/x": X, "waves/u": U})))


def test_an_arrays_own_dt_goes_first_and_serves_no_other(tmp_path):
    arrays = {"x": X, "u": U, "v": U, "oven": np.ones(5)}
    path = hdf5(tmp_path / "a.h5", arrays, {"oven": {"dt": 60.0}, "u": {"dt": 0.25}})
    assert_is_the_wave(read(path))
    assert_refused("setting dt", path, variable="v")
    whole = hdf5(tmp_path / "b.h5", {"x": X, "u": U, "dt": 250}, {"dt": {"units": "milliseconds"}})
    np.testing.assert_allclose(read(whole)[0].time, 1000 * T, atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "cure"),
    [
        ({"tout": T, "x": X, "dt": 0.025}, {"dt": 0.25}),
        ({"t": np.arange(240) / 40, "x": X, "dt": 0.025}, {"dt": 0.25}),
        ({"t": T, "x_sensors": X, "dx": 0.1}, PLACED),
    ],
)
def test_a_solvers_own_step_is_not_taken_for_that_of_its_results(tmp_path, arrays, cure):
    path = mat(tmp_path / "a.mat", arrays | {"u": U})
    assert_refused(f"may not be the spacing.*setting {next(iter(cure))}", path)
    assert_is_the_wave(read(path, **cure))
    assert_is_the_wave(read(mat(path, {"tout": T, "dt": 0.25, "x": X, "u": U})))


def test_small_things_do_not_stand_in_the_waves_way(tmp_path):
    np.savez(path := tmp_path / "a.npz", t=T, x=X, sample=U, A=np.ones(4), f="hit.txt", force=None)
    assert_is_the_wave(read(path))


def test_a_force_is_used_or_spoken_of(tmp_path, caplog):
    sparse = mat(tmp_path / "a.mat", WAVE | {"f": scipy.sparse.csc_matrix(U)})
    linked = hdf5(tmp_path / "a.h5", WAVE | {"raw/load": U, "force": h5py.SoftLink("/raw/load")})
    for path in (sparse, linked):
        np.testing.assert_array_equal(read(path)[0].force, U)
    assert read(mat(tmp_path / "b.mat", WAVE | {"force": T}))[0].force is None
    assert read(hdf5(tmp_path / "c.h5", WAVE | {"f": U, "smooth/u": U}), variable="smooth/u")[0].force is None
    assert "not read: the variable 'force'" in caplog.text and "not read: the variable 'f'" in caplog.text
    assert_refused(
        "'f' is .* sparse", hdf5(tmp_path / "b.h5", WAVE | {"f/data": T}, {"f": {"MATLAB_sparse": 24}})
    )


def test_no_other_array_stands_in_for_a_wave_that_cannot_be_used(tmp_path):
    source = hdf5(tmp_path / "source.h5", WAVE)
    others = WAVE | {"mask": np.ones_like(U)}
    assert_refused("'u' is a link", hdf5(tmp_path / "a.h5", others | {"u": h5py.ExternalLink(source, "u")}))
    assert_is_the_wave(read(source))
    assert_refused("complex", hdf5(tmp_path / "b.h5", others | {"u": 1j * U}))
    assert_refused(r"u \(24,\).*setting variable", hdf5(tmp_path / "c.h5", others | {"u": U[:, 0]}))


def test_matlabs_cells_and_arrays_of_structures_are_offered_by_name(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [2 * U, U]
    hits = np.array([(T, X, 2 * U), (T, X, U)], [(name, object) for name in WAVE])
    for name, arrays in {"u{2}": WAVE | {"u": cells, "mask": 0 * U}, "hits{2}/u": {"hits": hits}}.items():
        path = mat(tmp_path / "a.mat", arrays)
        assert name in assert_refused("setting variable", path)
        assert_is_the_wave(read(path, variable=name))


def test_a_matlab_string_is_passed_over(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data.ljust(-(-len(data) // 8) * 8, b"\0")

    def array(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    handle = array(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    with mat(path := tmp_path / "a.mat", WAVE).open("ab") as file:
        file.write(array(17, *(element(1, text) for text in (b"who", b"MCOS", b"string")), handle))
    assert_is_the_wave(read(path))


def test_vectors_and_records_are_tables(tmp_path):
    channels = {f"ch{8 + n}": U[:, n] for n in range(4)}
    assert_is_the_wave(read(hdf5(tmp_path / "a.h5", channels | {"x": X}, {"/": {"dt": 0.25}})))
    records = np.rec.fromarrays([np.repeat(T, 4), np.tile(X, len(T)), U.ravel()], names="time,x,u")
    assert_is_the_wave(read(hdf5(tmp_path / "b.h5", {"table": records})))


def test_channels_choose_an_arrays_points_by_name_or_by_number():
    values = np.column_stack([T, U])
    numbered = xr.Dataset({"u": (("t", "x"), values)}, {"t": T, "x": [-1, *X]})
    assert_is_the_wave(read(numbered, channels=["2", "3", "4", "5"]))
    named = xr.Dataset({"u": (("t", "sensor"), values)}, {"t": T, "sensor": ["hit", *"pqrs"]})
    assert_is_the_wave(read(named, channels=list("pqrs"), **PLACED))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (gzip.compress(b"1,2,3", mtime=0), "archive"),
        (b'{"u": [1, 2]}', "JSON"),
        (bytes(range(256)), r"binary \.wfm"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_lines_that_work(tmp_path, monkeypatch, content, kind):
    (path := tmp_path / "a.wfm").write_bytes(content)
    lines = assert_refused(f"{kind}.* is not read", path).splitlines()[1:]
    monkeypatch.setattr("bnor.fit", lambda records: read(records))
    exec(textwrap.dedent("\n".join(lines)), names := {"values": U, "times": T, "positions": X})
    assert len(lines) == 3
    assert_is_the_wave(names["model"])


@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_structure_is_counted_before_it_is_loaded(tmp_path, monkeypatch, compressed):
    nested = {"run": {"note": "hit", "raw": {"u": np.ones((3000, 7), "i1")}}}
    path = mat(tmp_path / "a.mat", nested, do_compression=compressed)
    assert read(path, limit=21_000, dt=1, positions=range(7))
    monkeypatch.setattr("bnor.readers.containers.loadmat", lambda *_, **__: pytest.fail("loaded"))
    assert_refused("21,000 values.*max_values", path, limit=20_999)


def test_vectors_are_counted_before_they_are_loaded(tmp_path, monkeypatch):
    path = hdf5(tmp_path / "a.h5", dict.fromkeys(WAVE, np.arange(2000.0)))
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: pytest.fail("loaded"))
    assert_refused("max_values", path, limit=1999)


def test_an_outlying_cell_is_found_before_its_workbook_is_loaded(tmp_path, monkeypatch):
    path = write_workbook(tmp_path / "a.xlsx", run=[*ROWS, *[[]] * 500_000, {"CL": "end"}])
    monkeypatch.setattr("bnor.readers.text.CalamineWorkbook", None)
    assert_refused("row 500025 and column CL.*delete", path, limit=10**8)


def test_stacked_powers_are_no_unit(tmp_path):
    write_table(tmp_path / "a.csv", "t (sq square cubic m cubed^9),0 mm,3 mm,5 mm,11 mm")
    program = "from bnor.cli import main; main(['inspect', 'a.csv'])"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, timeout=60)  # in case it hangs
    assert is_unit("meter per second squared") and not is_unit("cubic m cubed^9") and not is_like("dB/s", "m")


@pytest.mark.slow
def test_a_pint_that_does_not_load_is_not_blamed_on_the_file(tmp_path):
    (tmp_path / "pint.py").write_text("raise TypeError('cannot inherit frozen dataclass')")
    write_table(tmp_path / "a.csv", "t (s),0 mm,3 mm,5 mm,11 mm")
    program = "from bnor.cli import main; main(['inspect', 'a.csv'])"
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert "ImportError: pint does not load (cannot inherit frozen dataclass)" in run.stderr


@given(
    is_unsigned=st.booleans(),
    scale=st.sampled_from([1e-4, -1e-4]),
    limits=st.sampled_from([("valid_range",), ("valid_min",), ("valid_max",), ("valid_min", "valid_max")]),
)
def test_a_valid_range_holds_for_the_counts_whatever_their_sign_and_scale(
    tmp_path_factory, is_unsigned, scale, limits
):
    path = tmp_path_factory.mktemp("packed") / "a.nc"
    middle = 32769 if is_unsigned else 0  # which, taken with a sign, is netCDF's fill value
    counts = np.round(1e4 * U).astype(int) + middle
    counts[3, 1] = middle
    low, high = np.array([counts.min(), counts.max()]).astype("i2")
    ends = {"valid_range": np.array([low, high]), "valid_min": low, "valid_max": high}
    stated = {key: ends[key] for key in limits} | {"scale_factor": scale, "add_offset": -scale * middle}
    stated |= {"_Unsigned": "true"} if is_unsigned else {}

    def sources():
        packed = xr.Dataset({"u": (("t", "x"), counts.astype("i2"), stated)}, {"t": T, "x": X})
        packed.to_netcdf(path, format="NETCDF3_CLASSIC")
        return path, packed, xr.load_dataset(path)

    for source in sources():
        np.testing.assert_allclose(read(source)[0].values, scale * (counts - middle), atol=1e-6)
    counts[0, 0] = counts.min() - 1 if limits == ("valid_min",) else counts.max() + 1
    for source in sources():
        assert_refused("missing or NaN at 1 points", source)


@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
def test_unsigned_counts_have_unsigned_marks_of_missing_values(mark):
    counts = np.full(U.shape, 40000).astype("i2")
    packed = xr.Dataset(
        {"u": (("t", "x"), counts, {"_Unsigned": "True", mark: np.int16(-1)})}, {"t": T, "x": X}
    )
    np.testing.assert_array_equal(read(packed)[0].values, 40000)
    counts[0, 0] = -1
    assert_refused("missing or NaN at 1 points", packed)


def test_sensors_in_two_arrays_are_not_sent_to_the_setting_channels(tmp_path):
    np.savez(path := tmp_path / "a.npz", left=U[:, :2], right=U[:, 2:], dt=0.25)
    for channels in (None, ["left", "right"]):
        assert "channels" not in assert_refused("join the arrays", path, channels=channels, **PLACED)
    np.savez(path, both=U, dt=0.25)
    assert_is_the_wave(read(path, **PLACED))

    np.savez(path, mask=np.eye(3), other=np.eye(3), t=T, **dict(zip("pqrs", U.T, strict=True)))
    assert_refused("setting channels", path, **PLACED)
    assert_is_the_wave(read(path, channels=list("pqrs"), **PLACED))


def test_a_complex_picture_is_refused_before_any_setting_is_asked_for(tmp_path):
    picture = np.exp(1j * np.add.outer(X, X))
    np.save(tmp_path / "a.npy", picture)
    pairs = picture.view([("real", float), ("imag", float)])
    others = mat(tmp_path / "a.mat", {"u": picture}), hdf5(tmp_path / "a.h5", {"u": pairs})
    for source in (tmp_path / "a.npy", *others):
        assert_refused("is complex.*over time", source)
