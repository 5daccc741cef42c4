"""From a user's files or datasets to checked fields, all in one set of units."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from bnor.files.arrays import wave_in_arrays
from bnor.files.channels import lone_sensor
from bnor.files.contents import Budget, Contents, Variable
from bnor.files.fields import Field, checked, in_units_of
from bnor.files.files import expand
from bnor.files.formats import Source, contents_of
from bnor.files.hints import Hints, listed
from bnor.files.long_table import is_long, wave_in_rows
from bnor.files.waves import fields_of
from bnor.files.wide_table import wave_in_columns
from bnor.support.errors import InputError

logger = logging.getLogger(__name__)


def sources_of(setting: str, given: Any) -> list[Source]:
    """What `bnor.fit` was given as `data` or `records`, as the files and Datasets to read."""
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
    for file, note in dict.fromkeys((field.file, note) for field in fields for note in field.notes):
        logger.log(logging.WARNING if note.startswith("not read") else logging.INFO, "%s: %s", file, note)
    return [in_units_of(checked(field, shared_positions), fields[0]) for field in _named_apart(fields)]


def read_unchecked(sources: Sequence[Source], hints: Hints, max_values: int) -> list[Field]:
    """Files of one sensor each make up a case for each folder, and such sheets a case for each file."""
    budget = Budget(max_values)
    fields: list[Field] = []
    sensors: dict[Path, list[Variable]] = defaultdict(list)
    for source in sources:
        path = source if isinstance(source, Path) else Path("dataset")
        with _blaming(f"{path}: "):
            for contents in contents_of(source, hints, budget):
                sheet = f"sheet {contents.sheet!r}: " if contents.has_siblings else ""
                with _blaming(sheet, sheet and ". The setting sheet chooses one sheet"):
                    layout = _layout(contents, hints)
                    may_be_a_part = layout == "wide" and (sheet or len(sources) > 1)
                    if may_be_a_part and (sensor := lone_sensor(contents, hints, budget)):
                        sensors[path if sheet else path.parent].append(sensor)
                    else:
                        fields += _interpreted(contents, layout, path, hints, budget)
    for path, channels in sensors.items():
        names = [channel.name for channel in channels]
        chosen = replace(hints, variable=None, channels=hints.channels or names)
        place = f"{path}, with one sensor in each of {listed(names)}: "
        with _blaming(place, ". If those are not one hit, leave files out or give the setting sheet"):
            fields += _interpreted(
                Contents(path.resolve().stem, channels), "wide", path, chosen, Budget(max_values)
            )
    return fields


@contextmanager
def _blaming(place: str, remark: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}{remark}") from error.__cause__


def _layout(contents: Contents, hints: Hints) -> str:
    if hints.sheet and not contents.sheet:
        raise InputError("it has no sheets; leave the setting sheet out")
    if not contents.variables:
        raise InputError("it has no numbers over time; save the signals themselves, with a row for each time")
    names_a_column = any(column.path in (hints.channels or ()) for column in contents.columns)
    if not contents.columns or (any(v.is_grid for v in contents.variables) and not names_a_column):
        return "arrays"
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
