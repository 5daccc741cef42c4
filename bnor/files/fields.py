"""One case as it was found in a file, and the settings that supply what a file does not say."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import converted, short_name, split_quantity
from bnor.support.units import Units


class Axis(NamedTuple):
    """Times or positions, their unit, and where they were found."""

    values: Array
    unit: str
    source: str


@dataclass(frozen=True)
class Hints:
    """The settings of these names. `dt` and `positions` go before what the file says."""

    variable: str | None = None
    dt: float | str | None = None
    positions: Sequence[float | str] | None = None

    def time(self, found: Axis | None, count: int) -> Axis | None:
        if self.dt is None:
            return found
        step, unit = split_quantity(self.dt)
        return Axis(
            float(step) * np.arange(count),
            short_name(unit) or (found.unit if found else ""),
            "the setting dt",
        )

    def x(self, found: Axis | None) -> Axis | None:
        if self.positions is None:
            return found
        unit = next((unit for _, unit in map(split_quantity, self.positions) if unit), "")
        values = np.array([converted(position, unit) for position in self.positions], dtype=float)
        return Axis(values, short_name(unit) or (found.unit if found else ""), "the setting positions")


@dataclass(frozen=True)
class Field:
    """`values` and `force` are (time, x). `notes` say what was taken for what."""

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


def make_field(
    file: str, name: str, values: Array, time: Axis, x: Axis, signal: tuple[str, str, str]
) -> Field:
    """`signal` is the quantity, which may be empty, its unit and where it was found."""
    quantity, unit, source = signal
    if len(x.values) != values.shape[1]:
        raise InputError(
            f"{file}: {x.source} has {len(x.values)} positions, but {source} has {values.shape[1]}; give one for each"
        )
    units = Units(time.unit, x.unit, unit, quantity or "displacement")
    taken = [
        ("time", time.source, time.unit),
        ("x", x.source, x.unit),
        (quantity or "displacement (assumed)", source, unit),
    ]
    notes = tuple(f"{what}: {where}" + (f", in {unit}" if unit else "") for what, where, unit in taken)
    return Field(file, name, time.values, x.values, values, units, notes=notes)


class Budget:
    """Counts values before they are loaded, over all the files of a bar."""

    def __init__(self, limit: int) -> None:
        self.limit, self._spent = limit, 0.0

    def check(self, file: object, values: float) -> None:
        if self._spent + values > self.limit:
            raise InputError(
                f"{file}: with this file the data has {self._spent + values:,.0f} values, above the limit of "
                f"{self.limit:,}; crop it or use fewer cases, or raise max_values (a job takes about 50 bytes a value)"
            )

    def spend(self, file: object, values: float) -> None:
        self.check(file, values)
        self._spent += values
