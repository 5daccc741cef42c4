"""Files of named arrays: netCDF, HDF5, NumPy's and MATLAB's. Nothing here unpickles.

They are opened without loading their arrays. The exception is MATLAB's versions 5 to 7, which SciPy loads whole,
so that their values are counted first. `_stored` decodes every format's arrays by the CF (Climate and Forecast)
conventions.
"""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import xarray as xr
from scipy.io import loadmat, netcdf_file
from scipy.sparse import issparse

from bnor._util.arrays import Array
from bnor._util.units import factor, is_like
from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.hints import Hints
from bnor.readers.labels import SIGNALS, label_of, natural_order

_MISSING = ("_FillValue", "missing_value")
_NETCDF_FILL = np.float32(9.969209968386869e36)  # what netCDF leaves where nothing was written
_PICKLED_NONE = 300  # bytes, generously. A wave takes more, even as a sparse matrix
_MARGINS = (-0.5, 0.5)  # packed counts, by which a range is widened so that rounding leaves its ends valid
_COMPLEX = "is complex, as a spectrum is; save the signal itself over time, as real numbers"
_MATLAB_HEADER = 128  # bytes, of which the last two show the byte order
# The types of a MATLAB file's elements.
_ARRAY, _COMPRESSED = 14, 15
_BYTES_IN_A_VALUE = {3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CHUNK = 2**14  # bytes, which unpack to a thousand times as many at the most


def of_datasets(name: str, groups: dict[str, xr.Dataset]) -> Contents:
    """Return the contents of xarray datasets, which are given by the paths of their groups."""
    variables: list[Variable] = []
    for group, dataset in groups.items():
        variables += _spacings(group, dataset.attrs)
        for key, array in dataset.variables.items():
            variables += _stored(f"{group}/{key}", array, array.to_numpy, _attributes(array))
    return Contents(name, variables, density=groups["/"].attrs.get("density"))


def _attributes(array: xr.Variable) -> dict[str, Any]:
    stated = dict(array.attrs)
    encoding = array.encoding
    if {"scale_factor", "add_offset", "_Unsigned"} & set(encoding):
        # xarray has unpacked the values, but not their range. A negative scale turns that round.
        packed = np.add(_valid_range(stated | encoding, encoding.get("dtype", array.dtype)), _MARGINS)
        ends = packed * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
        stated["valid_range"] = sorted(ends)
    elif "source" in encoding and array.dtype.itemsize > 1 and not {"_FillValue", "_Unsigned"} & set(stated):
        stated["unwritten"] = netCDF4.default_fillvals.get(array.dtype.str[1:], np.nan)
    return stated


def open_netcdf(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield the contents of all the groups of a netCDF file, and refuse one that is cut short."""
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
    """Yield the contents of an HDF5 file, without its external links. A netCDF file goes to `open_netcdf`."""
    with h5py.File(path, "r") as file:
        if "_NCProperties" not in file.attrs and path.suffix.lower() != ".nc":
            links: dict[str, Any] = {}
            file.visititems_links(lambda name, link: links.update({name: link}))
            variables = list(_spacings("", file.attrs))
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
        cure = "give the file that holds them, or copy them in"
        return _unusable(name, f"is a link to values elsewhere; {cure}")
    stated = dict(item.attrs)
    if {"MATLAB_sparse", "MATLAB_object_decode"} & set(stated) or stated.get("MATLAB_class") == b"cell":
        return _unusable(name, "is a cell array, an object or sparse; save it as a full array of numbers")
    if not is_array or stated.get("MATLAB_class") == b"char":
        return _spacings(name, stated)
    if stated.get("is_datetime64") or stated.get("is_timedelta64"):  # as PyTables stores them
        stated["units"] = "nanoseconds since the start"
    if item.dtype.kind in "fiu" and item.fillvalue:
        stated["unwritten"] = item.fillvalue
    if is_matlab:  # it stores its arrays transposed
        return _stored(name, _blank(item.shape[::-1], item.dtype), lambda: np.transpose(item[()]), stated)
    return _stored(name, item, lambda: item[()], stated)


def _npy_array(name: str, header: Any, load: Callable[[], Any]) -> Iterator[Variable]:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    shape, _, kind = read_header(header)
    is_a_remark = not shape and len(header.read(_PICKLED_NONE)) < _PICKLED_NONE
    if is_a_remark and kind.kind in "SUO":
        return iter(())
    if kind.hasobject or (kind.kind in "SUV" and not kind.names):
        return _unusable(name, "holds Python objects or text; save it as an array of numbers")
    return _stored(name, _blank(shape, kind), load, {})


def open_npy(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield the one array of a .npy file, under the file's name if that names a signal."""
    name = path.stem if label_of(path.stem).quantity in SIGNALS else "array"
    with path.open("rb") as file:
        yield Contents(path.stem, list(_npy_array(name, file, partial(np.load, path, allow_pickle=False))))


def open_npz(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield the contents of a .npz archive, whose arrays are loaded only when they are used."""
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        variables: list[Variable] = []
        for part in (part for part in archive.namelist() if part.endswith(".npy")):
            variables += _npy_array(part.removesuffix(".npy"), archive.open(part), partial(arrays.get, part))
        yield Contents(path.stem, variables)


def open_matlab(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield the contents of a MATLAB file from before version 7.3, if its arrays' sizes fit the budget."""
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
        yield from _stored(path, value, value.toarray, {})
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        for number, member in enumerate(np.ravel(value) if isinstance(value, np.ndarray) else value, start=1):
            yield from _matlab_variables(f"{path}{{{number}}}", member)
    elif np.asarray(value).dtype.kind in "fiuc":
        yield from _stored(path, np.asarray(value), lambda: value, {})
    elif np.asarray(value).dtype.names:
        yield from _unusable(path, "is an object, such as a table; save it as an array of numbers")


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


# From any format's array to a variable.


def _stored(path: str, like: Any, load: Callable[[], Any], attributes: dict[str, Any]) -> Iterator[Variable]:
    """Yield an array with its spacings, or the columns of records. `like` has its shape, dtype and perhaps dims."""
    if like.dtype.names and len(like.shape) == 1:
        for column in like.dtype.names:
            load_column = partial(lambda name: load()[name], column)
            yield from _stored(f"{path}/{column}", _blank(like.shape), load_column, {})
        return
    stated = {key: _plain(value) for key, value in attributes.items()}
    unit = next((str(stated[key]) for key in ("units", "unit", "Units", "Unit") if key in stated), "")
    unit, since, _ = unit.partition(" since ")
    # xarray writes a duration as whole numbers of a unit that is spelled out.
    is_spelled_out = like.dtype.kind in "iu" and re.search("(second|minute|hour|day)s$", unit)
    is_elapsed = since or is_spelled_out or "timedelta" in str(stated.get("dtype"))
    is_duration = is_elapsed and is_like(unit, "s") and math.prod(like.shape) > 1

    def values() -> Array:
        decoded = _decoded(np.asarray(load()), stated)
        return (decoded - np.nanmin(decoded)) * factor(unit, "s") if is_duration else decoded

    group, _, name = path.strip("/").rpartition("/")
    label = label_of(name.partition("{")[0], "s" if is_duration else unit)
    dims = tuple(map(str, like.dims)) if isinstance(like, xr.Variable) else ()
    variable = Variable(name, label, like.shape, values, f"the variable {path.strip('/')!r}", group, dims)
    is_complex = like.dtype.kind == "c" or like.dtype.names == ("real", "imag")  # as MATLAB 7.3 has it
    yield replace(variable, flaw=_COMPLEX) if is_complex and variable.is_grid else variable
    yield from _spacings(path, attributes)


def _unusable(path: str, flaw: str) -> Iterator[Variable]:
    """Yield an array that cannot be loaded. It is listed all the same, so that no other is taken in its place."""
    return (replace(variable, flaw=flaw) for variable in _stored(path, _blank(()), list, {}))


def _spacings(group: str, attributes: Mapping[str, Any]) -> Iterator[Variable]:
    for name in (name for name in ("dt", "dx", "dy") if name in attributes):
        yield from _stored(f"{group}/{name}", _blank(()), partial(attributes.get, name), {})


def _blank(shape: tuple[int, ...], dtype: Any = float) -> Array:
    return np.broadcast_to(np.zeros((), dtype), shape)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _decoded(raw: Array, stated: Mapping[str, Any]) -> Array:
    """Return the unpacked values, with NaN for missing or invalid ones. `unwritten` is a format's own mark."""
    if raw.dtype.kind not in "fiu":
        return raw
    counts = _with_stated_sign(raw, stated, raw.dtype)
    packing = {key: stated[key] for key in ("scale_factor", "add_offset") if key in stated}
    packing |= {key: _with_stated_sign(stated[key], stated, raw.dtype) for key in _MISSING if key in stated}
    packed = xr.Dataset({"values": (list(map(str, range(raw.ndim))), counts, packing)})
    values = xr.decode_cf(packed)["values"].to_numpy()
    low, high = _valid_range(stated, raw.dtype)
    is_unwritten = (raw == _NETCDF_FILL) | (raw == stated.get("unwritten", np.nan))
    is_invalid = (counts < low) | (counts > high) | is_unwritten
    return np.where(is_invalid, np.nan, values) if is_invalid.any() else values


def _valid_range(stated: Mapping[str, Any], stored: Any) -> list[Any]:
    """Return the least and the greatest valid value before unpacking, for an array of the `stored` type."""
    ends = stated.get("valid_range", (stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)))
    return [_with_stated_sign(end, stated, np.dtype(stored)) for end in ends]


def _with_stated_sign(numbers: Any, stated: Mapping[str, Any], stored: np.dtype) -> Any:
    """Return integers as the attribute `_Unsigned` means them: netCDF3 has to store them all with a sign."""
    kind = {"true": "u", "false": "i"}.get(str(stated.get("_Unsigned")).lower())
    are_integers = stored.kind in "iu" and np.asarray(numbers).dtype.kind in "iu"
    return np.asarray(numbers).astype(f"{kind}{stored.itemsize}")[()] if kind and are_integers else numbers
