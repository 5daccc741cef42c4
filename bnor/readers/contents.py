"""What every format becomes: `Contents`, whose `Variable`s are labelled arrays that are not loaded yet.

A table's columns are such arrays too.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.readers.labels import SIGNALS, Label

PASS_ARRAYS = """load it with its own library, and pass the arrays:
    import bnor, xarray
    waves = xarray.Dataset({"displacement": (("time", "x"), values)}, {"time": times, "x": positions})
    model = bnor.fit(records=waves)  # or data=waves; for a study, waves.to_netcdf("waves.nc")"""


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
    warnings: tuple[str, ...] = ()  # for whoever reads this channel
    unapplied: dict[str, Any] = field(default_factory=dict)  # header fields in which channels should agree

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
    """The arrays of a file, or of one `sheet`. `name` is its case's, and `decimals` are its decimal marks.

    `periods_in_a_cell` is as in `Field`.
    """

    name: str
    variables: list[Variable]
    sheet: str = ""
    has_siblings: bool = False
    density: Any = None
    periods_in_a_cell: int | None = None
    decimals: set[str] = field(default_factory=set)
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.rank == 1]

    def beside(self, signal: Variable) -> list[Variable]:
        """Return what lies no nearer to another wave than to `signal`, the nearest first.

        Beside "two/u" are "two/meta/dt" and "axes/x", but not "one/dt" if there is a wave "one/u".
        """
        waves = [v for v in self.variables if v.is_grid and v.label.quantity in SIGNALS]
        sharing_an_axis = [wave for wave in waves if set(wave.shape) & set(signal.shape)]
        namesakes = [v for v in self.variables if v.name == signal.name]
        rivals = {wave.group: wave for wave in sharing_an_axis + namesakes}.values()
        own = [v for v in self.variables if all(_nearness(v, signal) >= _nearness(v, r) for r in rivals)]
        return sorted(own, key=lambda variable: _nearness(variable, signal), reverse=True)

    def spacing(self, name: str, signal: Variable) -> Variable | None:
        """Return the scalar of this `name` that is the signal's attribute, or else lies beside it and is no other's."""
        arrays = {v.path for v in self.variables}
        scalars = [v for v in self.beside(signal) if v.name.lower() == name and not v.rank]
        own = [v for v in scalars if v.group == signal.path]
        return next(iter(own + [v for v in scalars if v.group not in arrays]), None)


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
