"""Files of named arrays: netCDF, HDF5, NumPy's and MATLAB's. Nothing here unpickles.

They are opened without loading their arrays. The exception is MATLAB's versions 5 to 7, which SciPy loads whole,
so that their values are counted first.
"""

import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import xarray as xr
from scipy.io import loadmat, netcdf_file
from scipy.sparse import issparse

from bnor.readers.contents import Budget, Contents, Variable, blank, spacings, stored, unusable
from bnor.readers.hints import Hints
from bnor.readers.labels import SIGNALS, label_of, natural_order

_PICKLED_NONE = 300  # bytes, generously. A wave takes more, even as a sparse matrix
# Half a packed count, by which a range is widened so that rounding leaves its ends valid.
_MARGINS: dict[str, Any] = {"valid_range": [-0.5, 0.5], "valid_min": -0.5, "valid_max": 0.5}
_MATLAB_HEADER = 128  # bytes, of which the last two show the byte order
# The types of a MATLAB file's elements.
_ARRAY, _COMPRESSED = 14, 15
_BYTES_IN_A_VALUE = {3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CHUNK = 2**14  # bytes, which unpack to a thousand times as many at the most


def of_datasets(name: str, groups: dict[str, xr.Dataset]) -> Contents:
    variables: list[Variable] = []
    for group, dataset in groups.items():
        variables += spacings(group, dataset.attrs)
        for key, array in dataset.variables.items():
            variables += stored(f"{group}/{key}", array, array.to_numpy, _attributes(array))
    return Contents(name, variables, density=groups["/"].attrs.get("density"))


def _attributes(array: xr.Variable) -> dict[str, Any]:
    stated = dict(array.attrs)
    if {"scale_factor", "add_offset"} & set(array.encoding):
        # xarray has unpacked the values, but not their range.
        for key in set(_MARGINS) & set(stated):
            packed = np.add(stated[key], _MARGINS[key])
            stated[key] = packed * array.encoding.get("scale_factor", 1) + array.encoding.get("add_offset", 0)
    elif "source" in array.encoding and array.dtype.itemsize > 1 and "_FillValue" not in stated:
        stated["unwritten"] = netCDF4.default_fillvals.get(array.dtype.str[1:], np.nan)
    return stated


def open_netcdf(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    raw: dict[str, Any] = dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta"), False)
    groups = xr.open_groups(path, engine="netcdf4", create_default_indexes=False, cache=False, **raw)
    with ExitStack() as files:
        for dataset in groups.values():
            files.enter_context(dataset)
        if _is_cut_short(path, groups["/"]):
            raise EOFError("it is incomplete: it ends before its last values")
        yield of_datasets(path.stem, groups)


def _is_cut_short(path: Path, dataset: xr.Dataset) -> bool:
    """Return whether a netCDF3 file ends early. Its library then reads zeros, but SciPy notices in most forms."""
    with path.open("rb") as stream:
        version = stream.read(4)
        try:
            stream.seek(0)
            if version in (b"CDF\x01", b"CDF\x02"):
                netcdf_file(stream, mmap=True).close()
        except (ValueError, TypeError):
            return True
    return version == b"CDF\x05" and dataset.nbytes >= path.stat().st_size


def open_hdf5(path: Path, hints: Hints, budget: Budget, is_matlab: bool = False) -> Iterator[Contents]:
    with h5py.File(path, "r") as file:
        if "_NCProperties" not in file.attrs and path.suffix.lower() != ".nc":
            links: dict[str, Any] = {}
            file.visititems_links(lambda name, link: links.update({name: link}))
            variables = list(spacings("", file.attrs))
            names = [name for name in links if not name.startswith("#")]  # those are MATLAB's bookkeeping
            for name in sorted(names, key=natural_order):  # HDF5 keeps no order of its own
                item = None if isinstance(links[name], h5py.ExternalLink) else file.get(name)
                variables += _hdf5_item(name, item, is_matlab)
            yield Contents(path.stem, variables, density=file.attrs.get("density"))
            return
    yield from open_netcdf(path, hints, budget)


def _hdf5_item(name: str, item: Any, is_matlab: bool) -> Iterator[Variable]:
    is_array = isinstance(item, h5py.Dataset) and item.shape is not None
    if item is None or (is_array and (item.external or item.is_virtual)):
        return unusable(name, "is a link to values elsewhere; give the file that holds them, or copy them in")
    stated = dict(item.attrs)
    if {"MATLAB_sparse", "MATLAB_object_decode"} & set(stated) or stated.get("MATLAB_class") == b"cell":
        return unusable(name, "is a cell array, an object or sparse; save it as a full array of numbers")
    if not is_array or stated.get("MATLAB_class") == b"char":
        return spacings(name, stated)
    if stated.get("is_datetime64") or stated.get("is_timedelta64"):  # as PyTables stores them
        stated["units"] = "nanoseconds since the start"
    if item.dtype.kind in "fiu" and item.fillvalue:
        stated["unwritten"] = item.fillvalue
    if is_matlab:  # it stores its arrays transposed
        return stored(name, blank(item.shape[::-1]), lambda: np.transpose(item[()]), stated)
    return stored(name, item, lambda: item[()], stated)


def _npy_array(name: str, header: Any, load: Callable[[], Any]) -> Iterator[Variable]:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read_header(header)
    is_a_remark = not shape and len(header.read(_PICKLED_NONE)) < _PICKLED_NONE
    if is_a_remark and kind.kind in "SUO":
        return iter(())
    if kind.hasobject or (kind.kind in "SUV" and not kind.names):
        return unusable(name, "holds Python objects or text; save it as an array of numbers")
    return stored(name, blank(shape, kind), load, {})


def open_npy(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    name = path.stem if label_of(path.stem).quantity in SIGNALS else "array"
    with path.open("rb") as file:
        yield Contents(path.stem, list(_npy_array(name, file, partial(np.load, path, allow_pickle=False))))


def open_npz(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        variables: list[Variable] = []
        for part in (part for part in archive.namelist() if part.endswith(".npy")):
            variables += _npy_array(part.removesuffix(".npy"), archive.open(part), partial(arrays.get, part))
        yield Contents(path.stem, variables)


def open_matlab(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    total = 0
    for count in _matlab_counts(path):
        total += count
        budget.check(max(count, total / 2))  # with room for a force beside the wave
    content = loadmat(path, simplify_cells=True)
    yield Contents(path.stem, list(_matlab_variables("", content)))


def _matlab_variables(path: str, value: Any) -> Iterator[Variable]:
    """Yield the arrays in a value. Structures are groups, and cells and arrays of structures are numbered."""
    if isinstance(value, dict):
        for name in (name for name in value if not name.startswith("__")):
            yield from _matlab_variables(f"{path}/{name}", value[name])
    elif issparse(value):
        yield from stored(path, value, value.toarray, {})
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        for number, member in enumerate(np.ravel(value) if isinstance(value, np.ndarray) else value, start=1):
            yield from _matlab_variables(f"{path}{{{number}}}", member)
    elif np.asarray(value).dtype.kind in "fiuc":
        yield from stored(path, np.asarray(value), lambda: value, {})
    elif np.asarray(value).dtype.names:
        yield from unusable(path, "is an object, such as a table; save it as an array of numbers")


def _matlab_counts(path: Path) -> Iterator[int]:
    """Yield the number of values in each array, however deeply it is nested, from the tags that head them."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_MATLAB_HEADER).endswith(b"IM") else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            kind, left = tag.unpack(start)
            unpack = zlib.decompressobj().decompress if kind == _COMPRESSED else bytes
            pending = b""
            at = 0
            while chunk := file.read(min(left, _CHUNK)):
                left -= len(chunk)
                pending += unpack(chunk)
                while at + tag.size <= len(pending):
                    kind, size = tag.unpack_from(pending, at)
                    at += tag.size
                    has_data_in_tag = kind >= 2**16
                    if kind not in (_ARRAY, _COMPRESSED) and not has_data_in_tag:
                        yield size // _BYTES_IN_A_VALUE.get(kind, 1)
                        at += size + -size % 8
                pending, at = pending[at:], max(at - len(pending), 0)
