"""What every format becomes: `Contents`, whose `Variable`s are labelled arrays that are not loaded yet.

A table's columns are such arrays too. `stored` decodes an array by the CF (Climate and Forecast) conventions,
whichever format held it.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import factor, is_like
from bnor.readers.labels import SIGNALS, Label, label_of

PASS_ARRAYS = """load it with its own library, and pass the arrays:
    import bnor, xarray
    waves = xarray.Dataset({"displacement": (("time", "x"), values)}, {"time": times, "x": positions})
    model = bnor.fit(records=waves)  # or data=waves; for a study, waves.to_netcdf("waves.nc")"""
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_NETCDF_FILL = np.float32(9.969209968386869e36)  # what netCDF leaves where nothing was written


@dataclass(frozen=True, eq=False)
class Variable:
    """An array or a column, not loaded yet. `flaw` says why it cannot be, with the cure."""

    name: str
    label: Label
    shape: tuple[int, ...]
    load: Callable[[], Any]
    source: str  # what messages call it
    group: str = ""
    dims: tuple[str, ...] = ()
    flaw: str = ""
    kind: str = ""  # such as a direction. Channels of different kinds are not taken together
    clock: "Variable | None" = None  # a channel's own times
    may_count: bool = True  # so that steps of 1 make it a counter

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def rank(self) -> int:
        """Return the number of axes, leaving out those of length 1."""
        return sum(size != 1 for size in self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def groups(self) -> list[str]:
        return self.group.split("/") if self.group else []

    @property
    def is_grid(self) -> bool:
        """Return whether it spans two axes, or is named as a signal though not even its shape can be read."""
        is_unreadable = bool(self.flaw) and not self.shape and self.label.quantity in SIGNALS
        return self.rank > 1 or len(self.dims) > 1 or is_unreadable

    def loaded(self, file: str) -> "Variable":
        """Return it with its values in memory, so that its `file` can be closed."""
        values = self.values()
        return replace(self, load=lambda: values, source=f"{self.source} of {file}")

    def refuse_if_flawed(self) -> None:
        if self.flaw:
            raise InputError(f"{self.source} {self.flaw}")

    def values(self) -> Array:
        self.refuse_if_flawed()
        with parsing(self.source):
            return np.asarray(self.load())

    def numbers(self) -> Array:
        values = self.values()
        if values.dtype.kind not in "fiu":
            raise InputError(f"{self.source} holds {values.dtype}; save it as real numbers")
        return values.astype(float, copy=False)


@dataclass(frozen=True)
class Contents:
    """The arrays of a file, or of one `sheet`. `name` is its case's, and `decimals` are its decimal marks."""

    name: str
    variables: list[Variable]
    sheet: str = ""
    has_siblings: bool = False
    density: Any = None
    decimals: set[str] = field(default_factory=set)
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.rank == 1]

    def beside(self, signal: Variable) -> list[Variable]:
        """Return what lies no nearer to another wave than to `signal`, the nearest first.

        Beside "two/u" are "two/meta/dt" and "axes/x", but not "one/dt" if there is a wave "one/u".
        """
        rivals = {v.group: v for v in self.variables if _is_a_rival(v, signal)}.values()
        own = [v for v in self.variables if all(_nearness(v, signal) >= _nearness(v, r) for r in rivals)]
        return sorted(own, key=lambda variable: _nearness(variable, signal), reverse=True)

    def spacing(self, name: str, signal: Variable) -> Variable | None:
        """Return the scalar of this `name` that is the signal's attribute, or else lies beside it and is no other's."""
        arrays = {v.path for v in self.variables}
        scalars = [v for v in self.beside(signal) if v.name.lower() == name and not v.rank]
        own = [v for v in scalars if v.group == signal.path]
        return next(iter(own + [v for v in scalars if v.group not in arrays]), None)


def _is_a_rival(other: Variable, signal: Variable) -> bool:
    shares_an_axis = other.is_grid and not set(other.shape).isdisjoint(signal.shape)
    return other.name == signal.name or (shares_an_axis and other.label.quantity in SIGNALS)


def _nearness(variable: Variable, wave: Variable) -> tuple[int, bool]:
    """Return how many groups down from the root they share, and whether they are in the same one."""
    depths = range(len(wave.groups) + 1)
    shared = max(depth for depth in depths if variable.groups[:depth] == wave.groups[:depth])
    return shared, variable.group == wave.group


class Budget:
    """A count of the values in all the files of a bar, which refuses too many before they are loaded."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._spent = 0.0

    def check(self, values: float) -> None:
        if self._spent + values > self.limit:
            raise InputError(
                f"with this file the data has {self._spent + values:,.0f} values or more, above the limit of "
                f"{self.limit:,}; crop it or use fewer cases, or raise max_values (a job takes about 50 bytes a value)"
            )

    def spend(self, values: float) -> None:
        self.check(values)
        self._spent += values


@contextmanager
def blaming(place: str, remark: str = "") -> Iterator[None]:
    """Put a `place` before the message of any refusal, and a `remark` after it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}{remark}") from error.__cause__


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Refuse a damaged file, whatever class of error its library raises. A fault of the installation passes."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about what we check, such as fill values
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cure = f"save or copy the file again, or, if it is whole, {PASS_ARRAYS}"
        raise InputError(f"{what} cannot be read ({error}); {cure}") from error


def stored(
    path: str, like: Any, load: Callable[[], Any], attributes: Mapping[str, Any]
) -> Iterator[Variable]:
    """Yield an array with its spacings, or the columns of records. `like` has its shape, dtype and perhaps dims."""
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
    """Yield an array that cannot be loaded. It is listed all the same, so that no other is taken in its place."""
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
    """Return the unpacked values, with NaN for missing or invalid ones. `unwritten` is a format's own mark."""
    if raw.dtype.kind not in "fiu":
        return raw
    packing = {key: stated[key] for key in _PACKING if key in stated}
    packed = xr.Dataset({"values": (list(map(str, range(raw.ndim))), raw, packing)})
    values = xr.decode_cf(packed)["values"].to_numpy()
    low, high = stated.get("valid_range", (stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)))
    is_invalid = (raw < low) | (raw > high) | (raw == _NETCDF_FILL) | (raw == stated.get("unwritten", np.nan))
    return np.where(is_invalid, np.nan, values) if is_invalid.any() else values
