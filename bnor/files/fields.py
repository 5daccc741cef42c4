"""One case over time and position, and what it must be for any model."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import factor
from bnor.support.units import Units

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
