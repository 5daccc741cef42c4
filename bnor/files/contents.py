"""What every format becomes: labelled arrays that are not loaded yet. A table's columns are arrays too."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bnor.files.labels import SIGNALS, Label, label_of
from bnor.support.arrays import Array
from bnor.support.errors import InputError

PASS_ARRAYS = """load it with its own library, and pass the arrays:
    import bnor, xarray
    waves = xarray.Dataset({"displacement": (("time", "x"), values)}, {"time": times, "x": positions})
    model = bnor.fit(records=waves)  # or data=waves; for a study, waves.to_netcdf("waves.nc")"""


@dataclass(frozen=True, eq=False)
class Variable:
    """`flaw` says why it cannot be loaded, with the cure. `clock` has a channel's own times."""

    name: str
    label: Label
    shape: tuple[int, ...]
    load: Callable[[], Any]
    source: str  # what messages call it
    group: str = ""
    dims: tuple[str, ...] = ()
    flaw: str = ""
    kind: str = ""  # such as a direction. Channels of different kinds are not taken together
    clock: "Variable | None" = None
    may_count: bool = True  # so that steps of 1 make it a counter

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def rank(self) -> int:
        return sum(size != 1 for size in self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def groups(self) -> list[str]:
        return self.group.split("/") if self.group else []

    @property
    def is_grid(self) -> bool:
        """Whether it spans two axes, or is named as a signal though not even its shape can be read."""
        is_unreadable = bool(self.flaw) and not self.shape and self.label.quantity in SIGNALS
        return self.rank > 1 or len(self.dims) > 1 or is_unreadable

    def loaded(self, file: str) -> "Variable":
        """So that its `file` can be closed."""
        values = self.values()
        return replace(self, load=lambda: values, source=f"{self.source} of {file}")

    def values(self) -> Array:
        if self.flaw:
            raise InputError(f"{self.source} {self.flaw}")
        with parsing(self.source):
            return np.asarray(self.load())

    def numbers(self) -> Array:
        values = self.values()
        if values.dtype.kind not in "fiu":
            raise InputError(f"{self.source} holds {values.dtype}; save it as real numbers")
        return values.astype(float, copy=False)


@dataclass(frozen=True)
class Contents:
    """A file, or one `sheet` of it. `name` is its case's, and `decimals` are the marks that its numbers have."""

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
        """What lies no nearer to another wave than to `signal`, the nearest first.

        Beside "two/u" are "two/meta/dt" and "axes/x", but not "one/dt" if there is a wave "one/u".
        """
        rivals = {v.group: v for v in self.variables if _is_a_rival(v, signal)}.values()
        own = [v for v in self.variables if all(_nearness(v, signal) >= _nearness(v, r) for r in rivals)]
        return sorted(own, key=lambda variable: _nearness(variable, signal), reverse=True)

    def spacing(self, name: str, signal: Variable) -> Variable | None:
        """The signal's own attribute, or else a scalar beside it. Another array's attribute is that array's."""
        arrays = {v.path for v in self.variables}
        scalars = [v for v in self.beside(signal) if v.name.lower() == name and not v.rank]
        own = [v for v in scalars if v.group == signal.path]
        return next(iter(own + [v for v in scalars if v.group not in arrays]), None)


def _is_a_rival(other: Variable, signal: Variable) -> bool:
    shares_an_axis = other.is_grid and not set(other.shape).isdisjoint(signal.shape)
    return other.name == signal.name or (shares_an_axis and other.label.quantity in SIGNALS)


def _nearness(variable: Variable, wave: Variable) -> tuple[int, bool]:
    """How many groups down from the root they share, and whether those are all."""
    depths = range(len(wave.groups) + 1)
    shared = max(depth for depth in depths if variable.groups[:depth] == wave.groups[:depth])
    return shared, variable.group == wave.group


def times_among(columns: list[Variable]) -> list[Variable]:
    """Those headed as time come before those that only hold a clock's readings."""
    times = [v for v in columns if v.label.quantity == "time" and not v.label.place]
    return sorted(times, key=lambda column: label_of(column.label.text).named != "time")


class Budget:
    """Counts values before they are loaded, over all the files of a bar."""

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
def parsing(what: str) -> Iterator[None]:
    """The libraries answer a damaged file with errors of every class. A fault of the installation is none."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of what is then checked here, such as fill values
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cure = f"save or copy the file again, or, if it is whole, {PASS_ARRAYS}"
        raise InputError(f"{what} cannot be read ({error}); {cure}") from error
