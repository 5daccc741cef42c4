"""A stored array as a variable, decoded by the CF conventions whichever format held it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bnor.files.contents import Variable
from bnor.files.labels import label_of
from bnor.support.arrays import Array
from bnor.support.quantities import factor, is_like

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_NETCDF_FILL = np.float32(9.969209968386869e36)  # what netCDF leaves where nothing was written


def stored(
    path: str, like: Any, load: Callable[[], Any], attributes: Mapping[str, Any]
) -> Iterator[Variable]:
    """`like` has its shape and dtype, and perhaps its dims. A table of records gives its columns."""
    if like.dtype.names and len(like.shape) == 1:
        for column in like.dtype.names:
            yield from stored(f"{path}/{column}", blank(like.shape), partial(_field, load, column), {})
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
    yield Variable(name, label, like.shape, values, f"the variable {path.strip('/')!r}", group, dims)
    yield from spacings(path, attributes)


def unusable(path: str, flaw: str) -> Iterator[Variable]:
    """It is listed all the same, so that no other array is taken in its place."""
    return (replace(variable, flaw=flaw) for variable in stored(path, blank(()), list, {}))


def spacings(group: str, attributes: Mapping[str, Any]) -> Iterator[Variable]:
    for name in (name for name in ("dt", "dx", "dy") if name in attributes):
        yield from stored(f"{group}/{name}", blank(()), partial(attributes.get, name), {})


def blank(shape: tuple[int, ...], dtype: Any = float) -> Array:
    return np.broadcast_to(np.zeros((), dtype), shape)


def _field(load: Callable[[], Any], name: str) -> Any:
    return load()[name]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _decoded(raw: Array, stated: Mapping[str, Any]) -> Array:
    """With NaN where the file marks a value as missing or invalid. `unwritten` is its format's own mark."""
    if raw.dtype.kind not in "fiu":
        return raw
    packing = {key: stated[key] for key in _PACKING if key in stated}
    packed = xr.Dataset({"values": (list(map(str, range(raw.ndim))), raw, packing)})
    values = xr.decode_cf(packed)["values"].to_numpy()
    low, high = stated.get("valid_range", (stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)))
    is_invalid = (raw < low) | (raw > high) | (raw == _NETCDF_FILL) | (raw == stated.get("unwritten", np.nan))
    return np.where(is_invalid, np.nan, values) if is_invalid.any() else values
