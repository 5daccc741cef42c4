"""From a user's files or datasets to checked fields, all in one set of units."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import xarray as xr

from bnor._util.errors import InputError
from bnor._util.units import Units
from bnor.readers.arrays import wave_in_arrays
from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.fields import Field, checked, fields_of, in_units_of
from bnor.readers.formats import Source, contents_of
from bnor.readers.hints import Hints, listed
from bnor.readers.paths import expand
from bnor.readers.tables import is_long, lone_sensor, wave_in_columns, wave_in_rows

logger = logging.getLogger(__name__)


def sources_of(setting: str, given: Any) -> list[Source]:
    """What `bnor.fit` was given as `data`, `records` or `scan`, as the files and Datasets to read."""
    found: list[Source] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "displacement")
        found += [source] if isinstance(source, xr.Dataset) else expand(setting, [str(source)])
    return found


def read_fields(
    sources: Sequence[Source], hints: Hints, max_values: int, shared_positions: bool = False
) -> list[Field]:
    """Every case, checked, in the first one's units. `shared_positions` allows several sensors at one place."""
    fields = read_unchecked(sources, hints, max_values)
    log_remarks(fields)
    if hints.positions is not None:
        _refuse_other_orders(fields)
    fields = [_with_settings_in(fields[0].units, field, hints) for field in _named_apart(fields)]
    return [in_units_of(checked(field, shared_positions), fields[0]) for field in fields]


def log_remarks(cases: Sequence[Any]) -> None:
    """Their `notes` and `warnings`, once for each `file`."""
    for level, lines in ((logging.INFO, attrgetter("notes")), (logging.WARNING, attrgetter("warnings"))):
        for file, line in dict.fromkeys((case.file, line) for case in cases for line in lines(case)):
            logger.log(level, "%s: %s", file, line)


def read_unchecked(sources: Sequence[Source], hints: Hints, max_values: int) -> list[Field]:
    """Files of one sensor each make up a case for each folder, and such sheets a case for each file."""
    budget = Budget(max_values)
    fields: list[Field] = []
    sensors: dict[Path, list[Variable]] = defaultdict(list)
    for source in sources:
        path = source if isinstance(source, Path) else Path("dataset")
        with blaming(f"{path}: "):
            for contents in contents_of(source, hints, budget):
                with blaming_its_sheet(contents):
                    layout = _layout(contents, hints, budget)
                    may_be_a_part = layout == "wide" and (contents.has_siblings or len(sources) > 1)
                    if may_be_a_part and (sensor := lone_sensor(contents, hints, budget)):
                        sensors[path if contents.has_siblings else path.parent].append(sensor)
                    else:
                        fields += _interpreted(contents, layout, path, hints, budget)
    for path, channels in sensors.items():
        fields += _joined(channels, path, hints, max_values)
    return fields


def _joined(sensors: list[Variable], path: Path, hints: Hints, max_values: int) -> list[Field]:
    """They were counted one by one, and so get a budget of their own."""
    names = [sensor.name for sensor in sensors]
    chosen = replace(hints, variable=None, channels=hints.channels or names)
    place = f"{path}, with one sensor in each of {listed(names)}: "
    with blaming(place, ". If those are not one hit, leave files out or give the setting sheet"):
        return _interpreted(Contents(path.resolve().stem, sensors), "wide", path, chosen, Budget(max_values))


def _refuse_other_orders(fields: list[Field]) -> None:
    first = fields[0]
    for field in fields:
        if field.channels != first.channels and sorted(field.channels) == sorted(first.channels):
            raise field.refuse(
                f"it has the channels of {first.file} in another order; say which the positions follow, in the "
                "setting channels"
            )


def _with_settings_in(units: Units, field: Field, hints: Hints) -> Field:
    """A setting means the same for every file, whatever units each has of its own."""
    time = field.units.time if hints.dt is None else units.time
    x = field.units.x if hints.positions is None else units.x
    return replace(field, units=field.units._replace(time=time, x=x))


def blaming_its_sheet(contents: Contents) -> AbstractContextManager[None]:
    if not contents.has_siblings:
        return nullcontext()
    return blaming(f"sheet {contents.sheet!r}: ", ". The setting sheet chooses one sheet")


@contextmanager
def blaming(place: str, remark: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}{remark}") from error.__cause__


def refuse_a_needless_sheet(contents: Contents, hints: Hints) -> None:
    if hints.sheet and not contents.sheet:
        raise InputError("it has no sheets; leave the setting sheet out")


def _layout(contents: Contents, hints: Hints, budget: Budget) -> str:
    refuse_a_needless_sheet(contents, hints)
    if all(variable.shape == (1,) for variable in contents.variables):  # a single row, or none
        raise InputError("it has no numbers over time; save the signals themselves, with a row for each time")
    names_a_column = any(column.path in (hints.channels or ()) for column in contents.columns)
    if not contents.columns or (any(v.is_grid for v in contents.variables) and not names_a_column):
        return "arrays"
    budget.check(max(column.size for column in contents.columns))  # telling a table's layout loads a few
    return "long" if is_long(contents.columns) else "wide"


def _interpreted(contents: Contents, layout: str, path: Path, hints: Hints, budget: Budget) -> list[Field]:
    """The one step that says what is time, position, wave and force."""
    find_wave = {"arrays": wave_in_arrays, "long": wave_in_rows, "wide": wave_in_columns}[layout]
    wave = find_wave(contents, hints, budget)
    # A wide table's channels are chosen by now.
    return fields_of(wave, contents, str(path), replace(hints, channels=None) if layout == "wide" else hints)


def _named_apart(fields: list[Field]) -> list[Field]:
    """Names that clash get their file's name in front, and failing that their position."""
    for prefix in (lambda i, f: Path(f.file).stem, lambda i, f: i):
        counts = Counter(field.name for field in fields)
        fields = [
            replace(f, name=f"{prefix(i, f)}:{f.name}") if counts[f.name] > 1 else f
            for i, f in enumerate(fields)
        ]
    return fields
