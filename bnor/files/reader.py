"""From a user's files or datasets to checked fields, all in one set of units."""

import csv
import logging
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bnor.files import containers
from bnor.files.arrays import fields_of
from bnor.files.fields import Budget, Field, Hints
from bnor.files.long_table import read_long
from bnor.files.sheets import Sheet, TextSheet, head, is_number, workbook_sheets
from bnor.files.wide_table import read_wide
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import factor

logger = logging.getLogger(__name__)

Source = Path | xr.Dataset

_ROUNDING = 0.06  # how far a coordinate may lie from the even grid, in spacings


def read_fields(
    sources: Sequence[Source], hints: Hints, max_values: int, shared_positions: bool = False
) -> list[Field]:
    """Every case, with ascending axes, an even grid of time, no gaps, and the first case's units.

    Positions must be distinct, unless `shared_positions` allows several sensors at one place.
    """
    budget, fields = Budget(max_values), []
    for source in sources:
        found = read_source(source, hints, budget)
        for file, notes in dict.fromkeys((field.file, field.notes) for field in found):
            logger.info("%s: %s", file, "; ".join(notes))
        fields += found
    return [_in_units_of(checked(field, shared_positions), fields[0]) for field in _named_apart(fields)]


def read_source(source: Source, hints: Hints, budget: Budget) -> list[Field]:
    """The cases of one file as they stand. The format is told by the content, not by the name."""
    if isinstance(source, xr.Dataset):
        return _of_arrays(Path("dataset"), containers.of_dataset(source), hints, budget)
    try:
        if opener := _opener(source):
            with opener(source, budget) as contents:
                return _of_arrays(source, contents, hints, budget)
        sheets: Sequence[Sheet] = (
            workbook_sheets(source, budget) if zipfile.is_zipfile(source) else [TextSheet(source)]
        )
        tables = [
            sheet
            for sheet in sheets
            if len(sheets) == 1 or any(sum(map(is_number, row)) > 2 for _, row in head(sheet, ";"))
        ]
        for skipped in (sheet for sheet in sheets if sheet not in tables):
            logger.warning("%s: the sheet %r has no table of numbers, and is not read", source, skipped.name)
        if not tables:
            raise InputError(f"{source}: none of its sheets has a table of numbers")
        return [read_long(sheet, hints, budget) or read_wide(sheet, hints, budget) for sheet in tables]
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, EOFError, csv.Error, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{source}: this file cannot be read ({error}); save or copy it again") from None


def _opener(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"MATLAB"):
        return partial(containers.open_hdf5, matlab=True) if b"7.3" in start else containers.open_matlab
    if start.startswith(b"\x89HDF") and not _has_dimensions(path):
        return containers.open_hdf5
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")) or path.suffix.lower() == ".nc":
        return containers.open_netcdf
    if start.startswith(b"\x93NUMPY"):
        return containers.open_npy
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            return containers.open_npz if any(name.endswith(".npy") for name in archive.namelist()) else None
    if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x80\x04", b"\x80\x05")):
        raise InputError(
            f"{path}: old workbooks, gzip archives and pickles are not read; save it as xlsx, plain text or npz"
        )
    return None


def _has_dimensions(path: Path) -> bool:
    """Whether an HDF5 file was written as netCDF."""
    import h5py

    with h5py.File(path, "r") as file:
        return "_NCProperties" in file.attrs or path.suffix.lower() == ".nc"


def _of_arrays(path: Path, contents: containers.Contents, hints: Hints, budget: Budget) -> list[Field]:
    variables, attributes = contents
    stated = attributes.get("density")
    try:
        density = None if stated is None else float(stated)
    except (TypeError, ValueError):
        density = np.nan
    if density is not None and not 0 < density < np.inf:
        raise InputError(
            f"{path}: its density attribute is {stated!r}; make it a positive number or remove it"
        )
    return [replace(field, density=density) for field in fields_of(path, variables, hints, budget)]


def _named_apart(fields: list[Field]) -> list[Field]:
    """Names that clash get their file's name in front, and failing that their position."""
    for prefix in (lambda i, f: Path(f.file).stem, lambda i, f: i):
        counts = Counter(field.name for field in fields)
        fields = [
            replace(f, name=f"{prefix(i, f)}:{f.name}") if counts[f.name] > 1 else f
            for i, f in enumerate(fields)
        ]
    return fields


def checked(field: Field, shared_positions: bool) -> Field:
    if len(field.time) != len(field.values):
        raise field.refuse(
            f"it has {len(field.time)} times for {len(field.values)} levels; give the setting dt"
        )
    field = field.part(np.argsort(field.time, kind="stable"), np.argsort(field.x, kind="stable"))
    time = even(field, "time", field.time)
    if not (np.isfinite(field.x).all() and (shared_positions or np.all(np.diff(field.x) > 0))):
        raise field.refuse("its positions are not all distinct numbers; give them with the setting positions")
    for name, values in ((field.units.quantity, field.values), ("force", field.force)):
        if values is not None and len(holes := np.argwhere(~np.isfinite(values))):
            raise field.refuse(
                f"{name} is missing or NaN at {len(holes)} points, first at time {field.time[holes[0, 0]]:.6g}, "
                f"x {field.x[holes[0, 1]]:.6g} (a fill value, or one outside valid_range, counts as missing); "
                "fill the gap by interpolation, or crop the window to leave it out"
            )
    return replace(field, time=time)


def even(field: Field, axis: str, values: Array) -> Array:
    """The even grid that a coordinate stands for."""
    if not np.isfinite(values).all():
        raise field.refuse(f"a value of {axis} is missing or NaN; fill it in or remove it")
    if len(values) < 4:
        raise field.refuse(f"{axis} needs at least 4 values; save a larger window")
    index, gaps = np.arange(len(values)), np.diff(values)
    step, start = np.polyfit(index, values - values[0], 1)
    if not np.abs(values - values[0] - start - step * index).max() < _ROUNDING * step:
        odd = int(np.argmax(np.abs(gaps - np.median(gaps))))
        raise field.refuse(
            f"the {axis} grid is uneven or has a gap: {values[odd]:g} is followed by {values[odd + 1]:g}, where the "
            f"usual step is {np.median(gaps):g}; interpolate onto an even grid, or save {axis} with more digits"
        )
    return values[0] + start + step * index


def _in_units_of(field: Field, first: Field) -> Field:
    own, wanted = field.units, first.units
    if own.quantity != wanted.quantity:
        raise field.refuse(
            f"it holds {own.quantity}, and {first.file} holds {wanted.quantity}; choose one with the setting variable"
        )
    try:
        pairs = (
            (own.time, wanted.time),
            (own.x, wanted.x),
            (own.signal, wanted.signal),
            (field.force_unit, first.force_unit),
        )
        time, x, signal, force = (factor(unit, other) if unit and other else 1 for unit, other in pairs)
    except ValueError as error:
        raise field.refuse(f"{error}, the unit in {first.file}; correct one of them") from None
    return replace(
        field,
        time=time * field.time,
        x=x * field.x,
        values=signal * field.values,
        units=wanted,
        force=None if field.force is None else force * field.force,
        force_unit=first.force_unit or field.force_unit,
    )
