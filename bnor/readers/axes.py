"""A wave's times and positions, from its file or from the settings."""

import re
from typing import NamedTuple

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import converted, factor, is_like, is_unit, short_name, split_quantity
from bnor.readers.contents import Variable
from bnor.readers.hints import Hints
from bnor.readers.labels import label_of
from bnor.readers.text_layout import mostly

_SAME_STEP = 1e-6  # relative. Times that were rounded to a step near dt differ from it by more


class Axis(NamedTuple):
    """Times or positions, their unit, and where they were found."""

    values: Array
    unit: str
    source: str
    is_counter: bool = False


def order_of_axes(signal: Variable, time: Variable | None, x: Variable | None, hints: Hints) -> list[int]:
    """The signal's other axes, then those of time and of x. They are told by name, or else by length."""
    if not signal.size or len(signal.dims) not in (0, len(signal.shape)):
        raise InputError(f"{signal.source} has the shape {signal.shape}; fill it, and name each axis once")
    axes = [axis for axis, size in enumerate(signal.shape) if size > 1 or signal.dims]

    def candidates(quantity: str, length: int) -> list[int]:
        named = [axis for axis, dim in enumerate(signal.dims) if label_of(dim).quantity == quantity]
        return named or [axis for axis in axes if length in (0, signal.shape[axis])]

    levels = time.size if time and time.rank else 0
    points = (0 if hints.channels else hints.position_count) or (x.size if x and x.rank else 0)
    pairs = [(t, p) for t in candidates("time", levels) for p in candidates("x", points) if t != p]
    if len(pairs) == 1 and len(axes) <= 3:
        return [axis for axis in range(len(signal.shape)) if axis not in pairs[0]] + list(pairs[0])
    if len(axes) > 3:
        cure = "it needs case, time and x at the most, so save one component"
    elif not pairs:
        cure = (
            "give as many values in the setting positions as it has points, or list the sensors in channels"
        )
    elif not (points or hints.channels):
        cure = "give the setting positions, with one for each point"
        cure += "" if time or hints.dt else ", and dt"
    else:
        names = "case, time, x" if len(signal.shape) > 2 else "time, x"
        cure = f"name its axes in order, as in variable: {signal.path}({names})"
    raise InputError(
        f"which axis of {signal.source} {signal.shape} is time and which x cannot be told; {cure}"
    )


def times(coordinate: Variable | None, count: int, hints: Hints) -> Axis:
    if coordinate and (
        re.match("freq|(f|hz)$", coordinate.label.text, re.I) or is_like(coordinate.label.unit, "Hz")
    ):
        raise InputError(f"{coordinate.source} holds frequencies; save the signals themselves, over time")
    found = _found(coordinate, "time", count)
    if hints.dt is None:
        if found and not found.is_counter and (is_like(found.unit, "s") or not is_unit(found.unit)):
            return found
        problem = f"{found.source} is a count, or is no time" if found else "time has no numeric coordinate"
        raise InputError(f"{problem}, so the time between samples is not known; give the setting dt")
    step, unit = split_quantity(hints.dt)
    own_unit = found.unit if found and not found.is_counter else ""
    own_step = float(step) * (factor(unit, own_unit) if is_like(unit, own_unit) else 1)
    levels = _levels(found, own_step) if found else np.arange(count)
    return Axis(float(step) * levels, short_name(unit) or own_unit, "the setting dt")


def _levels(found: Axis, step: float) -> Array:
    """Each row's number of steps. A counter still shows where samples were lost, as do times that resolve `step`."""
    steps = np.diff(found.values)
    usual = np.abs(np.median(steps))
    if usual > 0 and (found.is_counter or abs(usual - step) < _SAME_STEP * step):
        levels = np.cumsum(np.append(0, np.round(steps / usual)))
        return levels - levels.min()
    # Coarser times show only which way the rows run, and which row has none.
    levels = np.arange(len(found.values), dtype=float)
    levels = levels[::-1] if found.values[-1] < found.values[0] else levels
    return np.where(np.isnan(found.values), np.nan, levels)


def positions(
    coordinate: Variable | None, signal: Variable, axis: int, kept: list[int] | slice, hints: Hints
) -> Axis:
    """Of the points that are `kept` along the signal's `axis`."""
    if hints.positions is None:
        found = _found(coordinate, "x", signal.shape[axis])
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
    return Axis(values, short_name(unit) or own_unit, "the setting positions")


def _found(coordinate: Variable | None, quantity: str, count: int) -> Axis | None:
    """Time stamps and durations become seconds. Steps of 1 are a count, unless a name or unit says otherwise."""
    if coordinate is None or (coordinate.rank and coordinate.size != count):
        return None
    values = coordinate.values().ravel()
    if values.dtype.kind in "mM":
        return Axis((values - values[0]) / np.timedelta64(1, "s"), "s", coordinate.source)
    if values.dtype.kind not in "fiu":
        return None
    label = coordinate.label
    if not coordinate.rank:
        return Axis(float(values[0]) * np.arange(count), label.unit, coordinate.source)
    is_stated = label.quantity == quantity or is_unit(label.unit) or not coordinate.may_count
    is_counter = label.quantity == "counter" or (not is_stated and mostly(np.diff(values) == 1))
    return Axis(values.astype(float), label.unit, coordinate.source, is_counter)
