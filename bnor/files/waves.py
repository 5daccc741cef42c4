"""From a wave in any format to fields. Here the settings go before what the file says."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bnor.files.axes import Axis, order_of_axes, positions, times
from bnor.files.contents import Contents, Variable
from bnor.files.fields import Field
from bnor.files.hints import Hints, listed
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.units import Units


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
