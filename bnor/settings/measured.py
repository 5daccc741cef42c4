"""A measured bar's settings, brought to the units of its files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bnor.data.cases import Cases
from bnor.data.importing import Gathering, gather_cases
from bnor.data.read.fields import Field, Hints
from bnor.data.read.reader import Source, read_fields
from bnor.data.records import Records, gather_records
from bnor.settings.bars import in_data_units
from bnor.settings.schema import DataBar, RecordsBar
from bnor.support.errors import InputError
from bnor.support.quantities import factor, split_quantity


def read_bar(sources: Sequence[Source], bar: Any, max_values: int) -> list[Field]:
    return read_fields(sources, Hints(bar.variable, bar.dt, bar.positions), max_values)


def import_cases(sources: Sequence[Source], bar: DataBar, max_values: int) -> tuple[Cases, Cases | None]:
    """A data bar's training cases, and its held-out ones."""
    fields = read_bar(sources, bar, max_values)
    if split_quantity(bar.density)[1]:
        fields = [_force_for_si_density(field) for field in fields]
    values = in_data_units(bar, fields[0].units)
    return gather_cases(
        fields, Gathering(values["horizon"], values["density"], values["wave_speed"], bar.held_out)
    )


def import_records(sources: Sequence[Source], bar: RecordsBar, max_values: int) -> Records:
    return gather_records(read_bar(sources, bar, max_values), bar.held_out)


def _force_for_si_density(field: Field) -> Field:
    """A density with a unit becomes kg/m^3. The force must then be that times the file's acceleration."""
    if field.force is None or not field.force.any():
        return field
    units = field.units
    if not (field.force_unit and units.time and units.signal and units.quantity == "displacement"):
        raise InputError(
            f"density: it has a unit, but {field.file} lacks one of force, time or displacement; give a plain number"
        )
    return replace(
        field, force=field.force * factor(field.force_unit, f"kg/m^3*{units.signal}/{units.time}^2")
    )
