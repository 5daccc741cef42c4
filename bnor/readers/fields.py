"""From a wave in any format to fields. Here the settings go before what the file says."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import Units, factor
from bnor.readers.axes import Axis, order_of_axes, positions, times
from bnor.readers.contents import Contents, Variable
from bnor.readers.hints import Hints, listed

# One case over time and position, and what it must be for any model.


ROUNDING = 0.06  # how far a coordinate may lie from the even grid, in spacings
OVERLOAD = 9e37  # oscilloscopes and meters write 9.9e37 for a reading that is out of range


@dataclass(frozen=True)
class Field:
    """`values` and `force` are (time, x). `notes` say what was taken for what, and `warnings` what was not."""

    file: str
    name: str
    time: Array
    x: Array
    values: Array
    units: Units
    force: Array | None = None
    force_unit: str = ""
    density: float | None = None
    channels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.file}, case {self.name!r}: {problem}")

    def part(self, levels: slice | Array, points: slice | Array) -> "Field":
        return replace(
            self,
            time=self.time[levels],
            x=self.x[points],
            values=self.values[levels][:, points],
            force=None if self.force is None else self.force[levels][:, points],
            channels=tuple(np.array(self.channels)[points].tolist()) if self.channels else (),
        )


def checked(field: Field, shared_positions: bool) -> Field:
    """With ascending axes, an even grid of time, and no gaps."""
    field = field.part(_ascending(field.time), _ascending(field.x))
    time = even(field, "time", field.time)
    if not (np.isfinite(field.x).all() and (shared_positions or np.all(np.diff(field.x) > 0))):
        raise field.refuse("its positions are not all distinct numbers; give them with the setting positions")
    for name, values in ((field.units.quantity, field.values), ("force", field.force)):
        if values is not None and not -OVERLOAD < values.min() <= values.max() < OVERLOAD:
            levels, points = np.nonzero(~(np.abs(values) < OVERLOAD))
            raise field.refuse(
                f"{name} is missing or NaN at {len(levels)} points, first at time {field.time[levels[0]]:.6g}, "
                f"x {field.x[points[0]]:.6g} (a fill value, an overload or one outside valid_range counts as missing); "
                "fill the gap by interpolation, or crop the window to leave it out"
            )
    return replace(field, time=time)


def _ascending(values: Array) -> slice | Array:
    return slice(None) if np.all(np.diff(values) >= 0) else np.argsort(values, kind="stable")


def even(field: Field, axis: str, values: Array) -> Array:
    """The even grid that a coordinate stands for."""
    if not np.isfinite(values).all():
        raise field.refuse(f"a value of {axis} is missing or NaN; fill it in or remove it")
    if len(values) < 4:
        raise field.refuse(f"{axis} needs at least 4 values; save a larger window")
    index = np.arange(len(values)) - (len(values) - 1) / 2
    offsets = values - values[0]
    step = index @ offsets / (index @ index)  # of the line that fits best
    grid = values[0] + (offsets.mean() + step * index)
    if not np.abs(values - grid).max() < ROUNDING * step:
        gaps = np.diff(values)
        odd = int(np.argmax(np.abs(gaps - np.median(gaps))))
        raise field.refuse(
            f"the {axis} grid is uneven or has a gap: {values[odd]:g} is followed by {values[odd + 1]:g}, where the "
            f"usual step is {np.median(gaps):g}; interpolate onto an even grid, or, if the values are merely "
            f"rounded, give the setting {'dt' if axis == 'time' else 'positions'}"
        )
    return grid


def in_units_of(field: Field, first: Field) -> Field:
    own, wanted = field.units, first.units
    if own.quantity != wanted.quantity:
        raise field.refuse(
            f"it holds {own.quantity}, and {first.file} holds {wanted.quantity}; choose one with the setting variable"
        )

    def scaled(values: Array, unit: str, other: str) -> Array:
        try:
            return values * factor(unit, other) if unit and other and unit != other else values
        except ValueError as error:
            raise field.refuse(f"{error}, the unit in {first.file}; correct one of them") from None

    return replace(
        field,
        time=scaled(field.time, own.time, wanted.time),
        x=scaled(field.x, own.x, wanted.x),
        values=scaled(field.values, own.signal, wanted.signal),
        units=wanted,
        force=None if field.force is None else scaled(field.force, field.force_unit, first.force_unit),
        force_unit=first.force_unit or field.force_unit,
    )


# From a wave in any format to fields. Here the settings go before what the file says.


@dataclass(frozen=True)
class Wave:
    """`time` and `x` are coordinates, or scalar spacings. `names` label the entries along some `dims`."""

    signal: Variable
    time: Variable | None
    x: Variable | None
    force: Variable | None = None
    unused: list[Variable] = field(default_factory=list)
    names: dict[str, Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def fields_of(wave: Wave, contents: Contents, file: str, hints: Hints) -> list[Field]:
    """One for each case of the signal (case, time, x), whose axes may come in any order."""
    signal = wave.signal
    refuse_decibels(signal)
    order = order_of_axes(replace(signal, dims=hints.axes or signal.dims), wave.time, wave.x, hints)
    *others, time_axis, x_axis = order
    numbers = np.arange(1, signal.shape[x_axis] + 1)
    channels = wave.names.get(signal.dims[x_axis], numbers) if signal.dims else numbers
    kept = hints.channel_indices(channels.astype(str).tolist()) or slice(None)
    time = times(wave.time, signal.shape[time_axis], hints)
    x = positions(wave.x, signal, x_axis, kept, hints)

    def arranged(values: Array) -> Array:
        return values.transpose(order).reshape(-1, len(time.values), len(channels))[..., kept]

    values = arranged(signal.numbers())
    forces = arranged(_like(wave.force, signal)) if wave.force else [None] * len(values)
    sensors = tuple(channels[kept].tolist()) if channels.dtype.kind == "U" else ()
    placed = sensors if hints.positions is not None else ()
    first = Field(
        file,
        contents.name,
        time.values,
        x.values,
        values[0],
        Units(time.unit, x.unit, signal.label.unit, signal.label.signal or "displacement"),
        force_unit=wave.force.label.unit if wave.force else "",
        density=_density(contents.density),
        channels=sensors,
        notes=tuple(_notes(wave, time, x, time_axis, placed)),
        warnings=(*filter(None, map(_warning, wave.unused)), *wave.warnings, *contents.warnings),
    )
    cases = _case_names(wave, others, len(values)) or [contents.name]
    return [replace(first, name=c, values=u, force=f) for c, u, f in zip(cases, values, forces, strict=True)]


def refuse_decibels(signal: Variable) -> None:
    if re.match("dB|decibel", signal.label.unit, re.IGNORECASE):
        raise InputError(f"{signal.source}: decibels are not linear; save the signal itself")


def _case_names(wave: Wave, case_axes: list[int], count: int) -> list[str]:
    """By their coordinate, or else by number. A lone case without a dimension of its own has none."""
    dimension = wave.signal.dims[case_axes[0]] if wave.signal.dims and case_axes else None
    if dimension in wave.names:
        return list(map(str, wave.names[dimension].tolist()))
    return list(map(str, range(count))) if dimension or count > 1 else []


def _notes(wave: Wave, time: Axis, x: Axis, time_axis: int, placed: tuple[str, ...]) -> Iterator[str]:
    """What was taken for what. `placed` are the sensors that got their positions from the setting."""
    signal = wave.signal
    yield taken("time", time.source, time.unit)
    yield taken("x", x.source, x.unit)
    if placed:
        pairs = [f"{name} at {position:g}" for name, position in zip(placed, x.values, strict=True)]
        yield f"sensors: {listed(pairs)}"
    source = signal.source if signal.dims else f"{signal.source}, with time along axis {time_axis}"
    yield taken(signal.label.signal or "displacement (assumed)", source, signal.label.unit)
    if wave.force:
        yield taken("body force", wave.force.source, wave.force.label.unit)
    yield from (f"not used: {variable.source}" for variable in wave.unused if not _warning(variable))


def _like(force: Variable, signal: Variable) -> Array:
    """The force, in the signal's shape."""
    if force.dims and set(force.dims) <= set(signal.dims):
        sizes = dict(zip(signal.dims, signal.shape, strict=True))
        return xr.Variable(force.dims, force.numbers()).set_dims(sizes).to_numpy()
    if force.shape != signal.shape and not force.flaw:
        raise InputError(f"{force.source} has the shape {force.shape}; give it that of {signal.source}")
    return force.numbers()


def taken(what: str, source: str, unit: str) -> str:
    return f"{what}: {source}, in {unit}" if unit else f"{what}: {source}"


def _warning(unused: Variable) -> str:
    if unused.flaw:
        return f"not read: {unused.source} {unused.flaw.partition(';')[0]}"
    if unused.label.named == "force":
        return f"not read: {unused.source}, which is not taken as this wave's body force at each time and x"
    return ""


def _density(stated: object) -> float | None:
    try:
        density = None if stated is None else float(np.asarray(stated).item())
    except (TypeError, ValueError):
        density = np.nan
    if density is not None and not 0 < density < np.inf:
        raise InputError(f"its density attribute is {stated!r}; make it a positive number or remove it")
    return density
