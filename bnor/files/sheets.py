"""Text files and workbooks as rows of cells, and cells as numbers."""

import csv
import math
import re
import zipfile
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bnor.files.fields import Budget
from bnor.support.arrays import Array
from bnor.support.encoding import marked_encoding
from bnor.support.errors import InputError

DELIMITERS = ";\t,| "
LINES_ABOVE_NUMBERS = 100

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d(?:\.\d*)?)")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s?[(\[][^)\]]*[)\]])?(?: @ \S+)?|\S+')
_BYTES_IN_A_CELL = 100  # of a workbook's XML, generously

Row = tuple[int, list[str]]


class TextSheet:
    def __init__(self, path: Path) -> None:
        self.path, self.name, self.delimiters = path, path.stem, DELIMITERS

    def _lines(self) -> Iterator[str]:
        # Numbers and names are ASCII in every code page. Of the other letters, only a unit's matter.
        with self.path.open(encoding=marked_encoding(self.path), errors="surrogateescape") as file:
            for line in file:
                yield (
                    line
                    if line.isascii()
                    else re.sub("[\udc80-\udcff]", lambda odd: chr(ord(odd[0]) - 0xDC00), line)
                )

    def height(self) -> int:
        return sum(1 for line in self._lines() if line.strip())

    def rows(self, delimiter: str) -> Iterator[Row]:
        if delimiter == " ":
            return enumerate(map(_words, self._lines()), start=1)
        return enumerate(csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True), start=1)


def _words(line: str) -> list[str]:
    """A unit in brackets stays with its name. A comment's mark stays with the first word."""
    if not re.search(r'[(\["#%@]', line):
        return line.split()
    return [word.strip('"') for word in _WORD.findall(re.sub(r"^\s*([#%])\s+", r"\1", line))]


@dataclass(frozen=True)
class WorkbookSheet:
    path: Path
    name: str
    cells: list[list[Any]]
    delimiters: str = ";"

    def height(self) -> int:
        return len(self.cells)

    def rows(self, delimiter: str) -> Iterator[Row]:
        return ((number, [str(cell) for cell in row]) for number, row in enumerate(self.cells, start=1))


Sheet = TextSheet | WorkbookSheet


def head(sheet: Sheet, delimiter: str) -> list[Row]:
    return list(islice(sheet.rows(delimiter), LINES_ABOVE_NUMBERS))


def workbook_sheets(path: Path, budget: Budget) -> list[WorkbookSheet]:
    """The sheets, named after the file if there is only one that is not empty."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(path) as archive:
            budget.check(path, sum(part.file_size for part in archive.infolist()) / _BYTES_IN_A_CELL / 3)
            for part in (name for name in archive.namelist() if "worksheets/" in name):
                budget.check(path, _cells_spanned(archive.read(part)) / 3)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: this workbook cannot be opened ({error}); save it again as xlsx") from None
    filled = {name: cells for name, cells in sheets.items() if cells}
    return [
        WorkbookSheet(path, name if len(filled) > 1 else path.stem, cells) for name, cells in filled.items()
    ]


def _cells_spanned(xml: bytes) -> int:
    """One cell in a far corner makes the reader allocate the whole rectangle."""
    columns = set(re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)', xml))
    rows = max(map(int, re.findall(rb'<(?:\w+:)?c [^>]*?r="[A-Z]+(\d+)', xml)), default=0)
    return rows * max(
        (sum((letter - 64) * 26**n for n, letter in enumerate(c[::-1])) for c in columns), default=0
    )


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(" \t\x1a\xa0")


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "%")) and cells[0].strip().lower() not in _MISSING


def marks_a_gap(cell: str) -> bool:
    """As "NaN" and "#N/A" do. A blank may as well be a header's corner."""
    return cell.strip().lower() in (_MISSING | {"nan"}) - {""}


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(Numbers().read(cell, 0))
    except ValueError:
        return False


class Numbers:
    """Reads cells, and watches over the decimal marks. Time stamps and durations become seconds."""

    def __init__(self) -> None:
        self.clock_was_read = False
        self._marks: dict[str, int] = {}
        self._first_stamp: datetime | None = None

    def read(self, cell: str, line: int) -> float:
        if len(self._marks) < 2:
            for mark in ".,":
                if mark in cell:
                    self._marks.setdefault(mark, line)
        try:
            return float(cell)
        except ValueError:
            text = cell.strip().lstrip("'").replace(",", ".").replace("\N{MINUS SIGN}", "-")
        if text.lower() in _MISSING:
            return math.nan
        if ":" not in text:
            return float(text.lower().replace("d", "e"))  # Fortran writes 1d-3
        self.clock_was_read = True
        if clock := _CLOCK.fullmatch(text):
            days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
            return timedelta(days=days, hours=hours, minutes=minutes).total_seconds() + seconds
        stamp = datetime.fromisoformat(text.replace("/", "-"))
        self._first_stamp = self._first_stamp or stamp
        return (stamp - self._first_stamp).total_seconds()

    def refuse_mixed_marks(self, path: Path) -> None:
        if len(self._marks) > 1:
            raise InputError(
                f"{path}: numbers have a point on line {self._marks['.']} and a comma on line {self._marks[',']}; "
                "use one decimal mark, and no thousands separator"
            )


def read_numbers(
    sheet: Sheet, delimiter: str, header: Row, columns: list[int], first_line: int
) -> tuple[Array, Array, bool]:
    """The numbers (row, column) from `first_line` on, each row's line, and whether a clock was among them."""
    values, lines, numbers, width = array("d"), array("q"), Numbers(), len(header[1])
    for line, row in sheet.rows(delimiter):
        if (
            line < first_line
            or is_blank(row)
            or is_comment(row)
            or (row == header[1] and header[0] < first_line)
        ):
            continue
        if len(row) <= max(columns) or not is_blank(row[width:]):
            raise InputError(
                f"{sheet.path}, line {line}: {len(row)} cells under a header of {width}; complete or remove the "
                "line, and separate cells by semicolons if the numbers have decimal commas"
            )
        cells = [row[column] for column in columns]
        try:
            values.extend([numbers.read(cell, line) for cell in cells])
        except (ValueError, TypeError):
            odd = next((cell for cell in cells if not is_number(cell) and cell.strip()), cells[0])
            raise InputError(
                f"{sheet.path}, line {line}: the cells are not all plain numbers, as {odd!r} shows; remove text "
                "and thousands separators, and write dates as 2024-01-31 12:00:00.5"
            ) from None
        lines.append(line)
    numbers.refuse_mixed_marks(sheet.path)
    if not values:
        raise InputError(f"{sheet.path}: there are no numbers under the header; add one row for each time")
    return np.frombuffer(values).reshape(-1, len(columns)), np.array(lines), numbers.clock_was_read
