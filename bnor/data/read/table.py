"""A case from a CSV file with the columns time, x, displacement and perhaps force."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from bnor.data.read.encoding import marked_encoding
from bnor.data.read.fields import Field, quantity
from bnor.support.arrays import Array
from bnor.support.errors import InputError

_NEEDED = ("time", "x", "displacement")
_LINES_ABOVE_HEADER = 100
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


def _open(path: Path) -> TextIO:
    # Numbers and column names are ASCII in every code page, so a title's odd letters can be let go.
    return path.open(encoding=marked_encoding(path), errors="replace")


def count_values(path: Path) -> int:
    with _open(path) as file:
        return sum(1 for line in file if line.strip())


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header(path: Path, file: TextIO) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its quantities."""
    for number, line in enumerate(islice(file, _LINES_ABOVE_HEADER), start=1):
        for delimiter in ";\t,| ":
            names = [quantity(cell) for cell in next(_rows(iter([line.lstrip("#")]), delimiter), [])]
            if set(_NEEDED) <= set(names):
                if doubled := [name for name in (*_NEEDED, "force") if names.count(name) > 1]:
                    raise InputError(
                        f"{path}, line {number}: two columns hold {doubled[0]}; remove or rename one"
                    )
                return number, delimiter, names
    raise InputError(
        f"{path}: no header names the columns time, x and displacement; add one above the numbers"
    )


def _read_columns(path: Path, file: TextIO) -> Array:
    """(row, time | x | displacement [| force])."""
    header_line, delimiter, names = _header(path, file)
    columns = [names.index(name) for name in (*_NEEDED, "force") if name in names]
    values = array("d")
    marks: dict[str, int] = {}
    for line, row in enumerate(_rows(file, delimiter), start=header_line + 1):
        if not "".join(row).strip(" \t\x1a\xa0") or row[0].lstrip().startswith("#"):
            continue
        if len(row) <= max(columns) or "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under a header of {len(names)}; complete or remove the line, "
                "and separate cells by semicolons if the numbers have decimal commas"
            )
        cells = [row[column] for column in columns]
        if not values and not re.search(r"(^| )[-+.,]*\d", " ".join(cells)):
            continue  # a row of units
        try:
            numbers = [_number(cell) for cell in cells]
        except ValueError:
            if [quantity(cell) for cell in row] == names:
                continue  # the header again
            raise InputError(
                f"{path}, line {line}: {cells} are not all plain numbers; remove text and thousands separators"
            ) from None
        if not math.isfinite(numbers[0] + numbers[1]):
            raise InputError(f"{path}, line {line}: the row has no time or no x; fill it in or remove it")
        values.extend(numbers)
        joined = "".join(cells)
        marks |= {mark: line for mark in ".," if mark in joined and mark not in marks}
    if len(marks) > 1:
        raise InputError(
            f"{path}: numbers have a point on line {marks['.']} and a comma on line {marks[',']}; "
            "use one decimal mark, and no thousands separator"
        )
    if not values:
        raise InputError(f"{path}: there are no numbers under the header; add one row for each time and x")
    return np.frombuffer(values).reshape(-1, len(columns))


def _number(cell: str) -> float:
    text = cell.strip().lstrip("'").replace(",", ".").replace("\N{MINUS SIGN}", "-").lower()
    return math.nan if text in _MISSING else float(text.replace("d", "e"))  # Fortran writes 1d-3


def _grid(values: Array) -> tuple[Array, Array]:
    """The distinct values, taking those that differ only by rounding as one, and each value's index."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    first = np.concatenate([[True], gaps > 1e-3 * gaps.max(initial=0)])
    return distinct[first], (np.cumsum(first) - 1)[index]


def read_table(path: Path) -> Field:
    try:
        with _open(path) as file:
            rows = _read_columns(path, file)
    except csv.Error as error:
        raise InputError(f"{path}: this is not a CSV file ({error}); save it as CSV or netCDF") from None
    where = f"{path}, case {path.stem!r}"
    (time, level), (x, point) = _grid(rows[:, 0]), _grid(rows[:, 1])
    if len(time) * len(x) > 2 * len(rows):
        raise InputError(
            f"{where}: the rows lie on no common grid; interpolate them onto an even grid of time and x"
        )

    fields = np.full((rows.shape[1] - 2, len(time), len(x)), np.nan)
    fields[:, level, point] = rows[:, 2:].T
    clash = np.isfinite(rows[:, 2]) & (fields[0, level, point] != rows[:, 2])
    if clash.any():
        t, position = rows[clash][0, :2]
        raise InputError(
            f"{where}: two rows differ at time {t:g}, x {position:g}; keep one case in each file"
        )
    return Field(path, path.stem, time, x, fields[0], fields[1] if len(fields) > 1 else None)
