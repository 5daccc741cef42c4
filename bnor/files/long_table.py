"""A table with one row for each time and x, turned into a grid."""

from dataclasses import replace

import numpy as np

from bnor.files.contents import Budget, Contents, Variable, times_among
from bnor.files.hints import Hints, listed
from bnor.files.labels import AXES, SIGNALS
from bnor.files.waves import Wave
from bnor.support.arrays import Array
from bnor.support.errors import InputError

_LEAST_FILLED = 0.5  # of the grid. Fewer rows are scattered points, and not a grid with gaps
_SAME = 1e-3  # of the widest gap. Coordinates that are closer differ only by rounding.


def is_long(columns: list[Variable]) -> bool:
    """Whether it has columns of time and x, and its times repeat."""
    time = time_column(columns)
    if time and any(x.size == time.size for x in _named(columns, "x")):
        return len(distinct_rows(time)[0]) < time.size
    if 3 <= len(columns) <= 4 and not any(column.flaw or column.clock for column in columns):
        counts = [len(np.unique(column.values())) for column in columns[:2]]
        if min(counts) > 1 and counts[0] * counts[1] == columns[0].size:
            raise InputError(
                "no header names the columns of this long table; head them time, x and displacement"
            )
    return False


def wave_in_rows(contents: Contents, hints: Hints, budget: Budget) -> Wave:
    """Points stand in the order in which the file first has them."""
    columns = contents.columns
    time, x, force = time_column(columns), _only(columns, "x"), _only(columns, "force")
    assert time and x
    signal = signal_column(columns, hints)
    budget.spend(signal.size)
    time_rows, level = distinct_rows(time)
    x_rows, point = distinct_rows(x)
    shape = len(time_rows), len(x_rows)
    if signal.size < _LEAST_FILLED * shape[0] * shape[1]:
        raise InputError("the rows lie on no common grid; interpolate them onto an even grid of time and x")

    def on_the_grid(column: Variable) -> Variable:
        values = column.numbers().ravel()
        grid = np.full(shape, np.nan)
        grid[level, point] = values
        if len(clashes := np.flatnonzero(np.isfinite(values) & (grid[level, point] != values))):
            where = f"time {time.values().flat[clashes[0]]}, x {x.values().flat[clashes[0]]}"
            raise InputError(f"two rows differ at {where}; keep one case in each file")
        return replace(column, shape=shape, load=lambda: grid[:, np.argsort(x_rows)], dims=AXES)

    times = replace(time, shape=shape[:1], load=lambda: time.values().flat[time_rows])
    points = replace(x, shape=shape[1:], load=lambda: x.values().flat[np.sort(x_rows)])
    unused = [column for column in columns if column not in (time, x, force, signal)]
    return Wave(on_the_grid(signal), times, points, force and on_the_grid(force), unused)


def _named(columns: list[Variable], quantity: str) -> list[Variable]:
    return [v for v in columns if v.label.quantity == quantity and not v.label.place]


def time_column(columns: list[Variable]) -> Variable | None:
    return next(iter(times_among(columns) + _named(columns, "counter")), None)


def _only(columns: list[Variable], quantity: str) -> Variable | None:
    if len(found := _named(columns, quantity)) > 1:
        cure = "choose one with the setting variable" if quantity in SIGNALS else "remove or rename one"
        raise InputError(f"two columns hold {quantity}, {found[0].path!r} and {found[1].path!r}; {cure}")
    return found[0] if found else None


def signal_column(columns: list[Variable], hints: Hints) -> Variable:
    if name := hints.variable:
        found = [v for v in columns if v.name == name] + [v for v in columns if v.label.answers_to(name)]
        signal = next(iter(found), None)
    else:
        signal = next(filter(None, (_only(columns, quantity) for quantity in SIGNALS)), None)
    if signal is None:
        wanted = repr(name) if name else "displacement, velocity, acceleration or strain"
        held = listed([repr(column.name) for column in columns])
        raise InputError(f"it holds {held}, but no {wanted}; name the column with the setting variable")
    return signal


def distinct_rows(column: Variable) -> tuple[Array, Array]:
    """The first row of each distinct value, in the values' order, and the index of each row's value."""
    values = column.values().ravel()
    if values.dtype.kind not in "fiumM" or len(gaps := np.flatnonzero(~np.isfinite(values))):
        row = gaps[0] + 1 if values.dtype.kind in "fmM" else 1
        raise InputError(
            f"{column.source} has no number in row {row} of the table; fill it in or remove the row"
        )
    distinct, index = np.unique(values, return_inverse=True)
    steps = np.diff(distinct).astype(float)
    index = np.cumsum([0, *(steps > _SAME * steps.max(initial=0))])[index]
    return np.unique(index, return_index=True)[1], index
