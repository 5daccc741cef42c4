"""A user's dense fields as solutions of the wave equation, which both a fit and a score start from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnor._util.arrays import spacing
from bnor._util.errors import InputError
from bnor._util.units import factor, split_quantity
from bnor.cases import Cases
from bnor.readers.fields import Field, even
from bnor.readers.hints import Hints
from bnor.readers.reader import Source, read_fields


def read_solutions(
    sources: Sequence[Source], hints: Hints, max_values: int, density: float | str | None
) -> list[Field]:
    """Return the sources' fields on even grids, with forces that suit the setting `density` if that has a unit."""
    fields = read_fields(sources, hints, max_values)
    if split_quantity(density)[1]:
        fields = [_force_for_si_density(field) for field in fields]
    return [_as_a_solution(replace(field, x=even(field, "x", field.x))) for field in fields]


def held_apart(fields: list[Field], held_out: Sequence[str]) -> tuple[list[Field], list[Field]]:
    """Return the fields that the setting `held_out` does not name, and those that it does."""
    names = [field.name for field in fields]
    if unknown := [name for name in held_out if name not in names]:
        raise InputError(
            f"held_out: there is no case {unknown[0]!r} in {fields[0].file}; choose from {names}"
        )
    return [f for f in fields if f.name not in held_out], [f for f in fields if f.name in held_out]


def _force_for_si_density(field: Field) -> Field:
    """Return the field with its force in kg/m^3 times the file's unit of acceleration, to suit a density in SI."""
    if field.force is None or not field.force.any():
        return field
    units = field.units
    if not (field.force_unit and units.time and units.signal and units.quantity == "displacement"):
        raise InputError(
            f"density: it has a unit, but {field.file} lacks one of force, time or displacement; give a plain number"
        )
    wanted = f"kg/m^3*{units.signal}/{units.time}^2"
    return replace(field, force=field.force * factor(field.force_unit, wanted))


def _as_a_solution(field: Field) -> Field:
    """Return a field of any measured quantity as a solution of the wave equation.

    A derivative of the displacement obeys the same equation, with that derivative of the force.
    """
    force = field.force
    if force is not None:
        for axis in {"velocity": [0], "acceleration": [0, 0], "strain": [1]}.get(field.units.quantity, []):
            force = np.gradient(force, spacing((field.time, field.x)[axis]), axis=axis, edge_order=2)
    return replace(field, force=force)


def as_cases(fields: list[Field], density: float) -> Cases:
    """Return fields of one size as cases."""
    first = fields[0]
    values = np.array([field.values for field in fields])
    force = np.array([np.zeros_like(f.values) if f.force is None else f.force for f in fields])
    names = tuple(field.name for field in fields)
    return Cases(names, first.time - first.time[0], first.x, values, force, density, units=first.units)
