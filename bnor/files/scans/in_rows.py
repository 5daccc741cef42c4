"""A scan in a long table, with one row for each time and point, and perhaps each hit."""

from dataclasses import replace

import numpy as np

from bnor.files.axes import times
from bnor.files.contents import Budget, Contents, Variable
from bnor.files.hints import Hints, listed
from bnor.files.long_table import distinct_rows, signal_column, time_column
from bnor.files.scans.lengths import lengths
from bnor.files.scans.scan import Samples, axis_named, names_hits
from bnor.support.errors import InputError


def has_a_grid(contents: Contents) -> bool:
    """Whether it has a column of y, and more rows than its times and x alone would give."""
    time, y, x = _coordinates(contents.columns)
    if not (time and y and x) or len(contents.columns) < 4:
        return False
    return len(np.unique(time.values())) * len(np.unique(x.values())) < y.size and np.ptp(y.numbers()) > 0


def samples_in_rows(contents: Contents, hints: Hints, budget: Budget) -> list[Samples]:
    """One for each hit."""
    columns = contents.columns
    time, y, x = _coordinates(columns)
    if not (time and y and x) or len(columns) < 4:
        raise InputError(
            f"it holds {listed([repr(column.name) for column in columns])}, but a scan is an array over time, y and "
            "x, or a table with columns of those names and one for the wave"
        )
    hit = next((column for column in columns if names_hits(column.name)), None)
    others = [column for column in columns if column not in (time, y, x, hit)]
    signal = others[0] if len(others) == 1 and not hints.variable else signal_column(others, hints)
    budget.spend(signal.size)

    first_rows, level = distinct_rows(time)
    clock = replace(time, shape=first_rows.shape, load=lambda: time.values().flat[first_rows])
    levels = times(clock, len(first_rows), hints)
    axes = (
        levels._replace(values=levels.values[level]),
        lengths("y", y, signal.size, hints),
        lengths("x", x, signal.size, hints),
    )
    values = signal.numbers().ravel()
    hit_rows, numbers = distinct_rows(hit) if hit else (np.zeros(1, int), np.zeros(signal.size))
    found = []
    for number, first_row in enumerate(hit_rows):
        name = f"{hit.values().flat[first_row]:g}" if hit else contents.name
        rows = numbers == number
        at_time, at_y, at_x = (axis._replace(values=axis.values[rows]) for axis in axes)
        found.append(Samples(signal, values[None, rows], at_time, at_y, at_x, hits=(name,)))
    return found


def _coordinates(columns: list[Variable]) -> tuple[Variable | None, Variable | None, Variable | None]:
    y, x = (next((v for v in columns if axis_named(v.label)[0] == axis), None) for axis in ("y", "x"))
    return time_column(columns), y, x
