"""Workbooks, through calamine. Each sheet is then read as the same table in text would be."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from bnor.files.contents import Budget, Contents
from bnor.files.hints import Hints
from bnor.files.text import table_in
from bnor.support.errors import InputError

_CELLS_FOR_A_VALUE = 3  # in a long table
_NARROWEST_TABLE = 3  # columns: time, x and the wave
_BYTES_IN_A_CELL = 100  # of XML, generously
_CHUNK = 2**22  # bytes of XML that are held at a time
_MOST_EMPTY_CELLS = 10**7  # calamine allocates a sheet's whole rectangle, at 40 bytes a cell


def open_workbook(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Sheets that are hidden or have no table are passed over, unless they are asked for."""
    with zipfile.ZipFile(path) as archive:
        budget.check(
            sum(part.file_size for part in archive.infolist()) / _BYTES_IN_A_CELL / _CELLS_FOR_A_VALUE
        )
        for part in (name for name in archive.namelist() if "worksheets/" in name):
            _check_span(archive.open(part), budget)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
    names = [name for name in hints.sheets(book.sheet_names) if hints.sheet or name not in hidden]
    filled = {
        name: rows
        for name in names
        if (rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False))
    }
    is_alone = len(filled) == 1 and not hidden
    sheets = [
        replace(table_in(_as_text(rows), path.stem if is_alone else name, budget), sheet=name)
        for name, rows in filled.items()
    ]
    widths = {sheet.sheet: sum(not column.flaw for column in sheet.variables) for sheet in sheets}
    # Beside a table, narrower sheets hold notes. By themselves, they hold one sensor each.
    tables = [sheet for sheet in sheets if widths[sheet.sheet] >= min(_NARROWEST_TABLE, max(widths.values()))]
    skipped = [*hidden, *filled] if not hints.sheet else []
    warnings = [
        f"not read: the sheet {name!r}, which {'is hidden' if name in hidden else 'has no table of numbers'}"
        for name in skipped
        if all(name != table.sheet for table in tables)
    ]
    for table in tables:
        yield replace(table, has_siblings=len(tables) > 1, warnings=(*table.warnings, *warnings))


def _as_text(rows: list[list[Any]]) -> io.StringIO:
    def cell(value: Any) -> str:
        return (
            str(value).removesuffix(".0") if isinstance(value, float) else re.sub(r'[\s"]+', " ", str(value))
        )

    return io.StringIO("".join("\t".join(map(cell, row)) + "\n" for row in rows))


def _check_span(xml: IO[bytes], budget: Budget) -> None:
    """From the addresses, such as B7, of the cells that have content."""
    filled = last_row = 0
    last_column = b""
    while chunk := xml.read(_CHUNK):
        cells = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)[^>]*(?<!/)>', chunk)
        filled += len(cells)
        last_row = max([last_row, *(int(row) for _, row in cells)])
        last_column = max([last_column, *(column for column, _ in cells)], key=lambda name: (len(name), name))
    width = sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(last_column[::-1]))
    span = last_row * width
    if span - filled > max(_MOST_EMPTY_CELLS, filled):
        raise InputError(
            f"a sheet of {filled:,} cells reaches to row {last_row} and column {last_column.decode()}, which is "
            "above the limit of empty cells; delete the stray cells there"
        )
    budget.check(span / _CELLS_FOR_A_VALUE)
