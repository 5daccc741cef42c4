"""Cases from named arrays, whichever format held them. Variables and axes are found by name and by shape."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bnor.files.fields import Axis, Budget, Field, Hints, make_field
from bnor.files.labels import SIGNALS, Label, label_of
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import factor, is_like

_DEFAULT_FILL = 9.969209968386869e36  # what netCDF leaves where nothing was written


@dataclass(frozen=True)
class Variable:
    """An array that is not loaded yet. `dims` are its axes' names, in formats that have them."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    dims: tuple[str, ...] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, values: Any, unit: str = "") -> "Variable":
        return cls(name, np.shape(values), lambda: values, attributes={"units": unit})

    @property
    def unit(self) -> str:
        unit = next(
            (self.attributes[key] for key in ("units", "unit", "Units", "Unit") if key in self.attributes), ""
        )
        return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)

    @property
    def label(self) -> Label:
        return label_of(self.name.rsplit("/", 1)[-1], self.unit.split(" since ")[0])

    @property
    def rank(self) -> int:
        return sum(size != 1 for size in self.shape)

    def numbers(self, path: Path) -> Array:
        """With NaN for every value that the file marks as missing or invalid."""
        try:
            raw = np.ma.asarray(self.load())
            if raw.dtype.kind not in "fiu":
                raise ValueError(f"it holds {raw.dtype}, not real numbers")
        except (OSError, ValueError, RuntimeError, EOFError) as error:
            raise InputError(f"{path}: {self.name} cannot be read ({error}); save the file again") from None
        values, stated = np.ma.filled(raw.astype(float), np.nan), self.attributes
        low, high = stated.get(
            "valid_range", (stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf))
        )
        invalid = (values < low) | (values > high) | (np.abs(values / _DEFAULT_FILL - 1) < 1e-6)
        return np.where(invalid | np.isin(values, stated.get("_FillValue", [])), np.nan, values)


def fields_of(path: Path, variables: list[Variable], hints: Hints, budget: Budget) -> list[Field]:
    """One field for each case of the signal (case, time, x), whose axes may come in any order."""
    held = ", ".join(f"{v.name} {v.shape}" for v in variables[:20]) or "nothing"
    signal = _signal(path, variables, hints, held)
    budget.spend(path, math.prod(signal.shape))
    if not math.prod(signal.shape):
        raise InputError(f"{path}: {signal.name} is empty; save at least one case")
    time, x = (_coordinate(path, variables, signal, quantity) for quantity in ("time", "x"))
    time_axis, x_axis = _orientation(path, signal, time, hints.x(x), held)
    levels, points = signal.shape[time_axis], signal.shape[x_axis]
    time = hints.time(time or _from_spacing(path, variables, "dt", levels), levels)
    x = hints.x(x or _from_spacing(path, variables, "dx", points))
    for axis, quantity, setting in ((time, "time", "dt"), (x, "x", "positions")):
        if axis is None:
            raise InputError(
                f"{path}: it holds {held}, and {quantity} has no numeric coordinate there; give the setting {setting}"
            )
    assert time and x

    others = [axis for axis in range(len(signal.shape)) if axis not in (time_axis, x_axis)]
    order = [*others, time_axis, x_axis]
    values = signal.numbers(path).transpose(order).reshape(-1, levels, points)
    described = (
        signal.label.signal,
        signal.label.unit,
        f"the variable {signal.name!r} {signal.shape}, with time along axis {time_axis}",
    )
    names = _case_names(path, variables, signal, others, len(values))
    fields = [
        make_field(str(path), name, u, time, x, described) for name, u in zip(names, values, strict=True)
    ]
    force = next((v for v in variables if v.label.quantity == "force" and (v.rank > 1 or v.dims)), None)
    if force is None:
        return fields
    forces = _like(path, force, signal).transpose(order).reshape(values.shape)
    note = f"body force: the variable {force.name!r}"
    return [
        replace(f, force=push, force_unit=force.label.unit, notes=(*f.notes, note))
        for f, push in zip(fields, forces, strict=True)
    ]


def _signal(path: Path, variables: list[Variable], hints: Hints, held: str) -> Variable:
    grids = [v for v in variables if len(v.shape) > 1 and (v.rank > 1 or v.dims)]
    if hints.variable:
        name, _, order = (part.strip() for part in hints.variable.rstrip(")").partition("("))
        chosen = [v for v in grids if name in (v.name, v.name.rsplit("/", 1)[-1])] or [
            v for v in grids if name == v.label.quantity
        ]
        if len(chosen) != 1:
            raise InputError(
                f"{path}: variable is {hints.variable!r}, which names no single array of time and x; it holds {held}"
            )
        dims = tuple(re.findall(r"\w+", order))
        if dims and len(dims) != len(chosen[0].shape):
            raise InputError(
                f"{path}: variable names {len(dims)} axes, but {name} has the shape {chosen[0].shape}"
            )
        return replace(chosen[0], dims=dims or chosen[0].dims)
    kinds = ([v for v in grids if v.label.quantity == quantity] for quantity in SIGNALS)
    chosen = next(filter(None, kinds), []) or [v for v in grids if not v.label.quantity]
    spelled_out = [v for v in chosen if v.name.lower() in SIGNALS]
    if len(chosen := spelled_out or chosen) != 1:
        problem = (
            "more than one could be the wave"
            if chosen
            else "no displacement, velocity, acceleration or strain"
        )
        raise InputError(f"{path}: it holds {held}: {problem}; name the array with the setting variable")
    return chosen[0]


def _coordinate(path: Path, variables: list[Variable], signal: Variable, quantity: str) -> Axis | None:
    found = [
        v for v in variables if v.label.quantity == quantity and v.rank == 1 and max(v.shape) in signal.shape
    ]
    folder = signal.name.rpartition("/")[0]
    found = (
        [v for v in found if v.name in signal.dims]
        or [v for v in found if v.name.rpartition("/")[0] == folder]
        or found
    )
    if len(found) != 1:
        return None
    [variable], source = found, f"the variable {found[0].name!r}"
    raw = np.ravel(variable.load())
    if raw.dtype.kind in "mM":
        return Axis((raw - raw[0]) / np.timedelta64(1, "s"), "s", source)
    if raw.dtype.kind not in "fiu":
        return None
    unit, since, _ = variable.unit.partition(" since ")
    if variable.attributes.get("is_datetime64") or variable.attributes.get(
        "is_timedelta64"
    ):  # as PyTables stores them
        unit, since = "ns", "since"
    duration = "timedelta" in str(variable.attributes.get("dtype")) or (
        raw.dtype.kind in "iu" and re.search("(second|minute|hour|day)s$", unit)
    )
    if (since or duration) and is_like(unit, "s"):
        return Axis(np.ma.filled((raw - raw.min()).astype(float), np.nan) * factor(unit, "s"), "s", source)
    return Axis(variable.numbers(path).ravel(), variable.label.unit, source)


def _from_spacing(path: Path, variables: list[Variable], name: str, count: int) -> Axis | None:
    found = next((v for v in variables if v.name.rsplit("/", 1)[-1].lower() == name and not v.rank), None)
    if found is None:
        return None
    return Axis(
        found.numbers(path).item() * np.arange(count), found.label.unit, f"the spacing {found.name!r}"
    )


def _orientation(
    path: Path, signal: Variable, time: Axis | None, x: Axis | None, held: str
) -> tuple[int, int]:
    """The signal's axes of time and of x."""
    axes = [axis for axis, size in enumerate(signal.shape) if size > 1 or signal.dims]

    def candidates(quantity: str, coordinate: Axis | None) -> list[int]:
        named = [axis for axis, dim in enumerate(signal.dims) if label_of(dim).quantity == quantity]
        return named or [
            axis for axis in axes if coordinate is None or signal.shape[axis] == len(coordinate.values)
        ]

    pairs = [(t, p) for t in candidates("time", time) for p in candidates("x", x) if t != p]
    if len(pairs) == 1 and len(axes) <= 3:
        return pairs[0]
    if len(axes) > 3:
        cure = "it needs case, time and x at the most, so save one component"
    elif x is None:
        cure = "give the setting positions, with one for each point" + ("" if time else ", and dt")
    elif not pairs:
        cure = f"no axis has the {len(x.values)} points of {x.source}"
    else:
        cure = f"name its axes in order, as in variable: {signal.name}({'case, ' * (len(signal.shape) > 2)}time, x)"
    raise InputError(
        f"{path}: it holds {held}, and which axis of {signal.name} is time and which is x cannot be told; {cure}"
    )


def _like(path: Path, force: Variable, signal: Variable) -> Array:
    """The force, in the signal's shape."""
    if force.dims and set(force.dims) <= set(signal.dims):
        order = [force.dims.index(dim) for dim in signal.dims if dim in force.dims]
        shape = [
            size if dim in force.dims else 1 for dim, size in zip(signal.dims, signal.shape, strict=True)
        ]
        return np.broadcast_to(force.numbers(path).transpose(order).reshape(shape), signal.shape)
    if force.shape != signal.shape:
        raise InputError(
            f"{path}: force has dimensions {force.dims or force.shape}; give it those of {signal.name}"
        )
    return force.numbers(path)


def _case_names(
    path: Path, variables: list[Variable], signal: Variable, others: list[int], count: int
) -> list[str]:
    if not signal.dims or not others:
        return [path.stem] if count == 1 else list(map(str, range(count)))
    coordinate = next((v for v in variables if v.name == signal.dims[others[0]]), None)
    labels = np.asarray(coordinate.load()).tolist() if coordinate else range(count)
    return [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels]
