"""Files of named arrays, opened without loading them. Nothing here unpickles."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from bnor.files.arrays import Variable
from bnor.files.fields import Budget
from bnor.files.labels import SIGNALS, label_of

Contents = tuple[list[Variable], dict[str, Any]]  # the variables, and the file's own attributes


def of_dataset(dataset: xr.Dataset) -> Contents:
    variables = [
        Variable(str(name), v.shape, v.to_numpy, tuple(map(str, v.dims)), v.attrs)
        for name, v in dataset.variables.items()
    ]
    return variables, dataset.attrs


@contextmanager
def open_netcdf(path: Path, budget: Budget) -> Iterator[Contents]:
    def walk(group: Any) -> Iterator[Variable]:
        for name, v in group.variables.items():
            # The library masks fill values and valid_range itself, before it applies any scale.
            kept = {key: v.getncattr(key) for key in v.ncattrs() if not key.startswith(("valid_", "_"))}
            load = partial(_text_of, v) if v.dtype == "S1" else partial(v.__getitem__, ...)
            rank = v.ndim - (v.dtype == "S1")
            yield Variable(
                f"{group.path}/{name}".lstrip("/"), v.shape[:rank], load, v.dimensions[:rank], kept
            )
        for inner in group.groups.values():
            yield from walk(inner)

    with netCDF4.Dataset(path) as file:
        if file.data_model.startswith("NETCDF3"):
            _refuse_if_cut_short(path, file)
        yield list(walk(file)), file.__dict__


def _text_of(variable: Any) -> Any:
    values = variable[...]
    return netCDF4.chartostring(np.ma.filled(values, b"")) if values.ndim == variable.ndim else values


def _refuse_if_cut_short(path: Path, file: Any) -> None:
    """The netCDF library reads zeros past the end of a netCDF3 file. SciPy's reader notices."""
    from scipy.io import netcdf_file

    whole = sum(v.size * v.dtype.itemsize for v in file.variables.values()) < path.stat().st_size
    if whole and file.data_model != "NETCDF3_64BIT_DATA":  # which SciPy does not read
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            try:
                netcdf_file(stream, mmap=True).close()
            except (ValueError, TypeError):
                whole = False
    if not whole:
        raise EOFError("it is incomplete: it ends before its last values")


@contextmanager
def open_hdf5(path: Path, budget: Budget, matlab: bool = False) -> Iterator[Contents]:
    import h5py

    def load(item: Any) -> Any:
        if item.external or item.is_virtual:
            raise ValueError("its values lie in other files")
        return np.transpose(item[()]) if matlab else item[()]

    def visit(name: str, item: Any) -> None:
        text = matlab and item.attrs.get("MATLAB_class") == b"char"
        if (
            isinstance(item, h5py.Dataset)
            and item.shape is not None
            and not name.startswith("#")
            and not text
        ):
            shape = item.shape[::-1] if matlab else item.shape  # MATLAB stores its arrays transposed
            variables.append(Variable(name, shape, partial(load, item), attributes=dict(item.attrs)))

    variables: list[Variable] = []
    with h5py.File(path, "r") as file:
        file.visititems(visit)
        spacings = [Variable.of(key, file.attrs[key]) for key in ("dt", "dx") if key in file.attrs]
        yield variables + spacings, dict(file.attrs)


@contextmanager
def open_matlab(path: Path, budget: Budget) -> Iterator[Contents]:
    """Versions 5 to 7. Structures give their fields."""
    from scipy.io import loadmat, whosmat

    def walk(prefix: str, content: dict[str, Any]) -> Iterator[Variable]:
        for name, value in content.items():
            if isinstance(value, dict):
                yield from walk(f"{prefix}{name}/", value)
            elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiuc":
                yield Variable.of(prefix + name, value)

    budget.check(path, _unpacked_bytes(path, 16 * budget.limit) / 16)  # room for a force beside the signal
    budget.check(path, sum(math.prod(shape) for _, shape, _ in whosmat(path)) / 2)
    yield list(walk("", loadmat(path, simplify_cells=True))), {}


def _unpacked_bytes(path: Path, enough: int) -> int:
    """A MATLAB file's size once its parts are decompressed, counted without keeping them."""
    total, compressed = 0, 15
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8 and total <= enough:
            kind, size = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + size, zlib.decompressobj()
            total += 0 if kind == compressed else size
            while (
                kind == compressed and total <= enough and (chunk := file.read(min(end - file.tell(), 2**14)))
            ):
                total += len(stream.decompress(chunk))
            file.seek(end)
    return total


def _npy_shape(file: Any) -> tuple[int, ...]:
    headers = np.lib.format
    read_header = (
        headers.read_array_header_1_0 if headers.read_magic(file) == (1, 0) else headers.read_array_header_2_0
    )
    shape, _, kind = read_header(file)
    return shape if kind.itemsize <= 16 and not kind.hasobject else ()  # the rest is never a wave or an axis


@contextmanager
def open_npy(path: Path, budget: Budget) -> Iterator[Contents]:
    with path.open("rb") as file:
        if not (shape := _npy_shape(file)):
            raise ValueError("it holds Python objects or a lone value, not an array of numbers")
    named = label_of(path.stem).quantity in SIGNALS
    yield [Variable(path.stem if named else "array", shape, partial(np.load, path, allow_pickle=False))], {}


@contextmanager
def open_npz(path: Path, budget: Budget) -> Iterator[Contents]:
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        shapes = {
            name[:-4]: _npy_shape(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")
        }
        yield [Variable(name, shape, partial(arrays.__getitem__, name)) for name, shape in shapes.items()], {}
