"""The axes of a wave: time and x for a bar, and time, y and x for a scan.

Bars and scans take the same four steps:

1. `possible_orders` tells the axes of an array apart, by their names or else by their lengths.
2. `times`, and `sensor_positions` or `scan_positions`, take coordinates from the settings or else from the file.
3. `fitted_grid` replaces coordinates that were rounded by the least-squares line through them.
4. `in_unit` converts them, so that several files have one set of units.
"""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import converted, factor, is_like, is_unit, short_name, split_quantity
from bnor.readers.contents import Variable
from bnor.readers.hints import Hints
from bnor.readers.labels import scan_unit
from bnor.readers.text_layout import mostly

ROUNDING = 0.06  # how far a coordinate may lie from the even grid, in spacings
LEAST_FILLED = 0.5  # of a grid. Fewer values are scattered points, and not a grid with gaps
_FEWEST_LINES = 4  # of a grid, along each axis
_ONE_LINE = 0.15  # of the widest gap. A scan's coordinates that are closer belong to one line of its grid
_SAME_STEP = 1e-6  # relative. Times that were rounded to a step near dt differ from it by more
_LONGEST_ROUNDED_STEP = 2  # in steps, among times that were rounded to a step near dt


class Axis(NamedTuple):
    """Times or positions, their unit, and where they were found. Those of a counter only number the samples."""

    values: Array
    unit: str
    source: str
    is_counter: bool = False


def possible_orders(
    shape: tuple[int, ...], free: list[int], named: dict[str, list[int]], lengths: dict[str, int]
) -> list[list[int]]:
    """Return every order of an array's axes that puts time and space last, as the keys of `lengths` list them.

    Each of those is one of the `free` axes: one that is `named` so, or else any of its length, which is 0 if unknown.
    """

    def may_be(name: str, axis: int) -> bool:
        return axis in named[name] if named[name] else lengths[name] in (0, shape[axis])

    choices = [last for last in permutations(free, len(lengths)) if all(map(may_be, lengths, last))]
    return [[axis for axis in range(len(shape)) if axis not in last] + list(last) for last in choices]


def unknown_order(signal: Variable, names: Sequence[str], cure: str) -> InputError:
    """Return the refusal of a signal whose axes, the `names`, cannot be told apart."""
    which = f"{', which '.join(names[:-1])} and which {names[-1]}"
    return InputError(f"which axis of {signal.source} {signal.shape} is {which} cannot be told; {cure}")


def times(coordinate: Variable | None, count: int, hints: Hints) -> Axis:
    """Return `count` times, from the setting `dt` or else from the file."""
    if coordinate and (
        re.match("freq|(f|hz)$", coordinate.label.text, re.I) or is_like(coordinate.label.unit, "Hz")
    ):
        raise InputError(f"{coordinate.source} holds frequencies; save the signals themselves, over time")
    found = _from_file("time", coordinate, count)
    if hints.dt is None:
        if found and not found.is_counter and _may_be_like(found.unit, "s"):
            return found
        problem = f"{found.source} is a count, or is no time" if found else "time has no numeric coordinate"
        raise InputError(f"{problem}, so the time between samples is not known; give the setting dt")
    step, unit = split_quantity(hints.dt)
    own_unit = found.unit if found and not found.is_counter else ""
    own_step = float(step) * (factor(unit, own_unit) if is_like(unit, own_unit) else 1)
    levels = _levels(found, own_step) if found else np.arange(count)
    return _from_setting("dt", float(step) * levels, unit, own_unit)


def sensor_positions(
    coordinate: Variable | None, signal: Variable, axis: int, kept: list[int] | slice, hints: Hints
) -> Axis:
    """Return x of the points that are `kept` along the signal's `axis`, from the setting or else from the file."""
    if hints.positions is None:
        found = _from_file("x", coordinate, signal.shape[axis])
        if not found or found.is_counter:
            raise InputError(f"x has no numeric coordinate for {signal.source}; give the setting positions")
        return found._replace(values=found.values[kept])
    if hints.position_count != (count := len(np.arange(signal.shape[axis])[kept])):
        raise InputError(
            f"there are {hints.position_count} positions for {count} points in {signal.source}; give one for each, or "
            "list the sensors in the setting channels"
        )
    unit = next((unit for _, unit in map(split_quantity, hints.positions) if unit), "")
    own_unit = coordinate.label.unit if coordinate and coordinate.label.quantity != "counter" else ""
    values = np.array([converted(position, unit) for position in hints.positions], dtype=float)
    return _from_setting("positions", values, unit, own_unit)


def scan_positions(name: str, coordinate: Variable | None, count: int, hints: Hints) -> Axis:
    """Return `count` values of a scan's "x" or "y", from the setting `spacing` or else from the file."""
    own_unit = scan_unit(coordinate.label) if coordinate else ""
    stored = coordinate.numbers().ravel() if coordinate else np.ones(1)
    if hints.spacing is None:
        found = _from_file(name, coordinate, count)
        if found and _may_be_like(own_unit, "m"):
            return found._replace(unit=own_unit)
        problem = f"{found.source} is no length" if found else f"{name} has no numeric coordinate"
        raise InputError(f"{problem}, so the distance between points is not known; give the setting spacing")
    step, unit = split_quantity(hints.spacing[0 if name == "x" else -1])
    # The file's values then only say in which order the lines come.
    lines = _line_numbers(stored) if len(stored) > 1 and np.isfinite(stored).all() else np.arange(count)
    return _from_setting("spacing", float(step) * lines, unit, own_unit)


def _from_file(name: str, coordinate: Variable | None, count: int) -> Axis | None:
    """Return the `count` values that a vector holds or a scalar step gives, or None if it gives no such numbers."""
    if coordinate is None or (coordinate.rank and coordinate.size != count):
        return None
    values = coordinate.values().ravel()
    if values.dtype.kind in "mM":  # time stamps or durations
        return Axis((values - values[0]) / np.timedelta64(1, "s"), "s", coordinate.source)
    if values.dtype.kind not in "fiu":
        return None
    label = coordinate.label
    if not coordinate.rank:
        return Axis(float(values[0]) * np.arange(count), label.unit, coordinate.source)
    # Steps of 1 are a count, unless a name or a unit says otherwise.
    is_stated = label.quantity == name or is_unit(label.unit) or not coordinate.may_count
    is_counter = label.quantity == "counter" or (not is_stated and mostly(np.diff(values) == 1))
    return Axis(values.astype(float), label.unit, coordinate.source, is_counter)


def _from_setting(setting: str, values: Array, unit: str, own_unit: str) -> Axis:
    """Return the values that a setting gives, in its `unit`, or else in the file's `own_unit`."""
    return Axis(values, short_name(unit) or own_unit, f"the setting {setting}")


def _may_be_like(unit: str, other: str) -> bool:
    return is_like(unit, other) or not is_unit(unit)


def _levels(found: Axis, step: float) -> Array:
    """Return each sample's number of time steps from the first.

    A counter still shows where samples were lost, and so do times that resolve the `step`.
    """
    steps = np.diff(found.values)
    usual = np.abs(np.median(steps))
    whole = np.round(np.abs(steps) / step)
    are_whole = np.all(np.abs(np.abs(steps) / step - whole) < ROUNDING) and np.all(whole)
    has_a_gap = are_whole and mostly(whole == 1) and whole.max() > _LONGEST_ROUNDED_STEP
    if usual > 0 and (found.is_counter or has_a_gap or abs(usual - step) < _SAME_STEP * step):
        levels = np.cumsum(np.append(0, np.round(steps / usual)))
        return levels - levels.min()
    # Coarser times show only which way the rows run, and which row has none.
    levels = np.arange(len(found.values), dtype=float)
    levels = levels[::-1] if found.values[-1] < found.values[0] else levels
    return np.where(np.isnan(found.values), np.nan, levels)


def _line_numbers(values: Array) -> Array:
    """Return each value's line of a scan's grid, from 0. Values may be rounded, and whole lines may be missing."""
    distinct, place = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return place
    # The widest gap that is usual: a missing strip must not merge the lines beside it.
    widest = np.sort(gaps)[-min(_FEWEST_LINES - 1, len(gaps))]
    line = np.cumsum(np.append(0, gaps > _ONE_LINE * widest))
    steps = np.diff(np.bincount(line, distinct) / np.bincount(line))
    usual = np.quantile(steps, 0.5, method="lower")
    numbers = np.cumsum(np.append(0, np.maximum(np.round(steps / usual), 1)))
    return numbers[line].astype(int)[place]


def fitted_grid(name: str, values: Array, is_scan: bool = False) -> tuple[Array, Array]:
    """Return the even grid that ascending coordinates stand for, and each one's index in it.

    A bar has one value for each line of the grid. A scan may have several for one line, and none for another.
    """
    if not np.isfinite(values).all():
        raise InputError(f"a value of {name} is missing or NaN; fill it in or remove it")
    index = _line_numbers(values) if is_scan else np.arange(len(values))
    lines = values[np.diff(index, prepend=-1) > 0]  # the first value on each
    if len(lines) < _FEWEST_LINES:
        cure = "give a line of points as records, and not as a scan" if is_scan else "save a larger window"
        raise InputError(f"{name} needs at least {_FEWEST_LINES} values; {cure}")
    centred = index - index.mean()
    offsets = values - values[0]
    step = centred @ offsets / (centred @ centred)
    grid = values[0] + (offsets.mean() + step * (np.arange(index[-1] + 1) - index.mean()))
    if not np.abs(values - grid[index]).max() < ROUNDING * step or len(lines) < LEAST_FILLED * index[-1]:
        gaps = np.diff(lines)
        odd = int(np.argmax(np.abs(gaps - np.median(gaps))))
        setting = "dt" if name == "time" else "spacing" if is_scan else "positions"
        raise InputError(
            f"the {name} grid is uneven or has a gap: {lines[odd]:g} is followed by {lines[odd + 1]:g}, where the "
            f"usual step is {np.median(gaps):g}; interpolate onto an even grid, or, if the values are merely "
            f"rounded, give the setting {setting}"
        )
    return grid, index


def in_unit(values: Array, unit: str, wanted: str, whose: str) -> Array:
    """Return the values in the `wanted` unit, or as they are if either is unknown. A refusal says `whose` it is."""
    try:
        return values * factor(unit, wanted) if unit and wanted and unit != wanted else values
    except ValueError as error:
        raise InputError(f"{error}, the unit {whose}; correct one of them") from None
