"""From a user's files or Datasets to a bar's checked fields, all in one set of units. Start at `read_fields`.

1. `formats.py` opens each file as `Contents`: labelled arrays that are not loaded yet.
2. `arrays.py` or `tables.py` finds the `Wave` among them: the signal, and its time, x and force.
3. `fields.py` and `axes.py` load it as fields, and check those. The user's settings go before what the file says.

`scans.py` does the same for a plate's scan.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import xarray as xr

from bnor._util.errors import InputError
from bnor._util.units import Units
from bnor.readers.arrays import wave_in_arrays
from bnor.readers.contents import Budget, Contents, Variable, blaming
from bnor.readers.fields import Field, Recording, checked, fields_of, named_apart
from bnor.readers.formats import Source, read_each
from bnor.readers.hints import Hints, listed
from bnor.readers.paths import expand
from bnor.readers.tables import is_long, lone_sensor, wave_in_columns, wave_in_rows

logger = logging.getLogger(__name__)


def sources_of(setting: str, given: Any) -> list[Source]:
    """Return the files and Datasets that `bnor.fit` was given as `data`, `records` or `scan`."""
    found: list[Source] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "displacement")
        found += [source] if isinstance(source, xr.Dataset) else expand(setting, [str(source)])
    return found


def read_fields(
    sources: Sequence[Source], hints: Hints, max_values: int, shared_positions: bool = False
) -> list[Field]:
    """Return every case, checked, in the first one's units. `shared_positions` allows several sensors at one place."""
    fields = read_unchecked(sources, hints, max_values)
    log_remarks(fields)
    if hints.positions is not None:
        _refuse_other_orders(fields)
    fields = named_apart(fields, [Path(field.file).stem for field in fields])
    fields = named_apart(fields, range(len(fields)))
    fields = [_with_settings_in(fields[0].units, field, hints) for field in fields]
    return [checked(field, shared_positions).in_units_of(fields[0]) for field in fields]


def read_unchecked(sources: Sequence[Source], hints: Hints, max_values: int) -> list[Field]:
    """Return every case as its file has it.

    Files of one sensor each make up a case for each folder, and such sheets a case for each file.
    """
    budget = Budget(max_values)
    sensors: dict[Path, list[Variable]] = defaultdict(list)

    def read(contents: Contents, path: Path) -> list[Field]:
        layout = _layout(contents, hints, budget)
        may_be_a_part = layout == "wide" and (contents.has_siblings or len(sources) > 1)
        if may_be_a_part and (sensor := lone_sensor(contents, hints, budget)):
            sensors[path if contents.has_siblings else path.parent].append(sensor)
            return []
        return _fields_in(contents, layout, path, hints, budget)

    fields = read_each(sources, hints, budget, read)
    for path, channels in sensors.items():
        fields += _joined(channels, path, hints, max_values)
    return fields


def _layout(contents: Contents, hints: Hints, budget: Budget) -> str:
    """Return whether the wave is in "arrays", in a "long" table or in a "wide" one."""
    if all(variable.shape == (1,) for variable in contents.variables):  # a single row, or none
        raise InputError("it has no numbers over time; save the signals themselves, with a row for each time")
    names_a_column = any(column.path in (hints.channels or ()) for column in contents.columns)
    if not contents.columns or (any(v.is_grid for v in contents.variables) and not names_a_column):
        return "arrays"
    budget.check(max(column.size for column in contents.columns))  # telling a table's layout loads a few
    return "long" if is_long(contents.columns) else "wide"


def _fields_in(contents: Contents, layout: str, path: Path, hints: Hints, budget: Budget) -> list[Field]:
    find_wave = {"arrays": wave_in_arrays, "long": wave_in_rows, "wide": wave_in_columns}[layout]
    wave = find_wave(contents, hints, budget)
    # A wide table's channels are chosen by now.
    return fields_of(wave, contents, str(path), replace(hints, channels=None) if layout == "wide" else hints)


def _joined(sensors: list[Variable], path: Path, hints: Hints, max_values: int) -> list[Field]:
    """Return the case that these sensors make up. They are counted already, and so get a budget of their own."""
    names = [sensor.name for sensor in sensors]
    chosen = replace(hints, variable=None, channels=hints.channels or names)
    place = f"{path}, with one sensor in each of {listed(names)}: "
    with blaming(place, ". If those are not one hit, leave files out or give the setting sheet"):
        return _fields_in(Contents(path.resolve().stem, sensors), "wide", path, chosen, Budget(max_values))


def log_remarks(cases: Sequence[Recording]) -> None:
    """Log the cases' notes and warnings, once for each file."""
    for level, lines in ((logging.INFO, attrgetter("notes")), (logging.WARNING, attrgetter("warnings"))):
        for file, line in dict.fromkeys((case.file, line) for case in cases for line in lines(case)):
            logger.log(level, "%s: %s", file, line)


def _refuse_other_orders(fields: list[Field]) -> None:
    first = fields[0]
    for field in fields:
        if field.channels != first.channels and sorted(field.channels) == sorted(first.channels):
            raise field.refuse(
                f"it has the channels of {first.file} in another order; say which the positions follow, in the "
                "setting channels"
            )


def _with_settings_in(units: Units, field: Field, hints: Hints) -> Field:
    """Return the field with these `units` on the axes that settings gave, so that those mean the same in every file."""
    time = field.units.time if hints.dt is None else units.time
    x = field.units.x if hints.positions is None else units.x
    return replace(field, units=field.units._replace(time=time, x=x))
