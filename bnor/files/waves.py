"""From a wave in any format to fields. Here the settings go before what the file says."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bnor.files.axes import order_of_axes, positions, times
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
    if re.match("dB|decibel", signal.label.unit, re.IGNORECASE):
        raise InputError(f"{signal.source}: decibels are not linear; save the signal itself")
    order = order_of_axes(replace(signal, dims=hints.axes or signal.dims), wave.time, wave.x, hints)
    *others, time_axis, x_axis = order
    names = [wave.names.get(dim) for dim in signal.dims] or [None] * len(order)
    channels = np.arange(1, signal.shape[x_axis] + 1) if names[x_axis] is None else np.asarray(names[x_axis])
    kept = hints.channel_indices(channels.astype(str).tolist()) or slice(None)
    time = times(wave.time, signal.shape[time_axis], hints)
    x = positions(wave.x, signal, x_axis, kept, hints)

    def arranged(values: Array) -> Array:
        return values.transpose(order).reshape(-1, len(time.values), len(channels))[..., kept]

    values = arranged(signal.numbers())
    forces = arranged(_like(wave.force, signal)) if wave.force else [None] * len(values)
    quantity = signal.label.signal
    source = signal.source if signal.dims else f"{signal.source}, with time along axis {time_axis}"
    notes = [
        _taken("time", time.source, time.unit),
        _taken("x", x.source, x.unit),
        _taken(quantity or "displacement (assumed)", source, signal.label.unit),
        *([_taken("body force", wave.force.source, wave.force.label.unit)] if wave.force else []),
        *(f"not used: {variable.source}" for variable in wave.unused if not _warning(variable)),
    ]
    sensors = tuple(channels[kept].tolist()) if channels.dtype.kind == "U" else ()
    if sensors and hints.positions is not None:
        notes.insert(
            2, f"sensors: {listed([f'{name} at {at:g}' for name, at in zip(sensors, x.values, strict=True)])}"
        )
    first = Field(
        file,
        contents.name,
        time.values,
        x.values,
        values[0],
        Units(time.unit, x.unit, signal.label.unit, quantity or "displacement"),
        force_unit=wave.force.label.unit if wave.force else "",
        density=_density(contents.density),
        channels=sensors,
        notes=tuple(notes),
        warnings=(*filter(None, map(_warning, wave.unused)), *wave.warnings, *contents.warnings),
    )
    cases = [contents.name] if len(values) == 1 and not (signal.dims and others) else range(len(values))
    if others and (stated := names[others[0]]) is not None:
        cases = stated.tolist()
    return [
        replace(first, name=str(c), values=u, force=f) for c, u, f in zip(cases, values, forces, strict=True)
    ]


def _like(force: Variable, signal: Variable) -> Array:
    """The force, in the signal's shape."""
    if force.dims and set(force.dims) <= set(signal.dims):
        sizes = dict(zip(signal.dims, signal.shape, strict=True))
        return xr.Variable(force.dims, force.numbers()).set_dims(sizes).to_numpy()
    if force.shape != signal.shape and not force.flaw:
        raise InputError(f"{force.source} has the shape {force.shape}; give it that of {signal.source}")
    return force.numbers()


def _taken(what: str, source: str, unit: str) -> str:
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
