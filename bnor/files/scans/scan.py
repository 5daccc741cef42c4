"""One hit on a grid of points, and the step from a file's coordinates to that grid."""

import re
from dataclasses import dataclass

import numpy as np

from bnor.files.axes import Axis
from bnor.files.contents import Variable
from bnor.files.fields import ROUNDING
from bnor.files.labels import Label, label_of
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.units import Units

_ONE_LINE = 0.15  # of the widest gap. Coordinates that are closer belong to one line of the grid.
_FEWEST_LINES = 4
_LEAST_FILLED = 0.5  # of the grid's lines. With fewer, the points are scattered.


@dataclass(frozen=True)
class Scan:
    """`values` are (time, y, x) on even, ascending axes, with NaN where nothing was measured."""

    file: str
    name: str
    time: Array
    y: Array
    x: Array
    values: Array
    units: Units
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.file}, hit {self.name!r}: {problem}")


@dataclass(frozen=True)
class Samples:
    """What a file holds. `values` are (hit, ...), and the coordinates' values can be broadcast to the rest."""

    signal: Variable
    values: Array
    time: Axis
    y: Axis
    x: Axis
    hits: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def names_hits(name: str) -> bool:
    """As "hit", "Shot No." or "run_id" do."""
    return bool(
        re.fullmatch(r"(hit|shot|case|run|impact)s?[ _]*(id|no\.?|nr\.?|number|index|#)?", name.strip(), re.I)
    )


def axis_named(label: Label) -> tuple[str, str]:
    """Which of "time", "x" and "y" a name stands for, if any, and its unit."""
    if label.quantity == "time":
        return "time", label.unit
    words = label.text.lower().replace("_", " ").replace("(", " ").replace("[", " ").replace("/", " ").split()
    for axis in ("y", "x"):
        if axis in words[:2] and label.quantity in ("", "x"):  # as in "y (mm)", "y_mm" or "position y"
            as_x = label_of("x" + label.text[label.text.lower().index(axis) + 1 :])
            if as_x.quantity == "x" or label.quantity == "x":
                return axis, label.unit or as_x.unit
            if words[0] in ("pos", "position", "coordinate", "coord"):
                return axis, label.unit
    return "", ""


def line_numbers(values: Array) -> Array:
    """Each value's line of the grid, from 0. Values may be rounded, and whole lines may be missing."""
    distinct, place = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return place
    # The widest gap that is usual: a missing strip must not merge the lines beside it.
    widest = np.sort(gaps)[-min(_FEWEST_LINES - 1, len(gaps))]
    line = np.cumsum(np.append(0, gaps > _ONE_LINE * widest))
    steps = np.diff(np.bincount(line, distinct) / np.bincount(line))
    numbers = np.cumsum(
        np.append(0, np.maximum(np.round(steps / np.quantile(steps, 0.5, method="lower")), 1))
    )
    return numbers[line].astype(int)[place].reshape(values.shape)


def on_an_even_grid(name: str, coordinate: Axis) -> tuple[Array, Array]:
    """The grid, and each value's index in it."""
    if not np.isfinite(coordinate.values).all():
        raise InputError(
            f"a value of {name} is missing or NaN in {coordinate.source}; fill it in or remove it"
        )
    distinct, place = np.unique(coordinate.values, return_inverse=True)
    numbers = line_numbers(distinct)
    if (lines := len(np.unique(numbers))) < _FEWEST_LINES:
        raise InputError(
            f"{name} has only {lines} values in {coordinate.source}; a scan is a grid over time, y and x, "
            "so give a line of points as records"
        )
    offsets = distinct - distinct[0]
    centred = numbers - numbers.mean()
    step = centred @ offsets / (centred @ centred)  # of the line that fits best
    start = np.mean(offsets - step * numbers)
    if (
        np.abs(offsets - start - step * numbers).max() >= ROUNDING * step
        or lines < _LEAST_FILLED * numbers[-1]
    ):
        raise InputError(
            f"the {name} grid of {coordinate.source} is uneven; interpolate onto an even grid, or, if the values are "
            f"merely rounded, give the setting {'dt' if name == 'time' else 'spacing'}"
        )
    grid = distinct[0] + start + step * np.arange(numbers[-1] + 1)
    return grid, numbers[place].reshape(coordinate.values.shape)
