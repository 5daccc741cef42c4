"""Tables in text, through pandas, and in workbooks, through calamine.

`text_layout.py` finds a table's layout from its first lines, and pandas then reads the rows. A workbook's sheet is
turned into text, and read in the same way.
"""

import codecs
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, TextIO

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from bnor._util.errors import InputError
from bnor._util.files import marked_encoding
from bnor.readers import text_layout
from bnor.readers.contents import Budget, Contents
from bnor.readers.hints import Hints
from bnor.readers.text_layout import COMMENT, Layout, column_of, is_clock, is_number, is_value

_LINES_SAMPLED = 200  # they hold the usual header of an instrument, and rows below it
_LONGEST_HEAD = 5000  # lines. A text with no numbers by then is prose
_CHUNK = 2**18  # characters, which fit in a processor's cache
_DOS_END = "\x1a"  # of a file
_ROW = re.compile(rb"[\s\"+.-]*\d[^\x1a]*")  # it starts as a number does, and has no DOS end
_CELLS_FOR_A_VALUE = 3  # in a long table
_NARROWEST_TABLE = 3  # columns: time, x and the wave
_BYTES_IN_A_CELL = 100  # of XML, generously
_XML_CHUNK = 2**22  # bytes of XML that are held at a time
_MOST_EMPTY_CELLS = 10**7  # calamine allocates a sheet's whole rectangle, at 40 bytes a cell


def _as_latin(error: Any) -> tuple[str, int]:
    """Decode as Latin-1 what is no UTF-8. Numbers and names are ASCII in every code page, so only units matter."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("as_latin", _as_latin)


def open_text(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    encoding = marked_encoding(path)
    with path.open(encoding=encoding, errors="as_latin") as stream:
        yield _table_in(stream, path.stem, budget, path if encoding.startswith("utf-8") else None)


def _table_in(stream: TextIO, name: str, budget: Budget, path: Path | None = None) -> Contents:
    """Return a variable for each column, or none if there is no table. `path` is the stream's file, if in UTF-8."""
    head, layout = _head(stream)
    if layout is None:
        return Contents(name, [])
    labels = text_layout.labels_of(layout.header, "".join(head[: layout.start]), layout.width - layout.margin)
    frame = _read_directly(path, layout, budget) if path else None
    is_interrupted = False
    if frame is None:
        body, is_interrupted = _cleaned(head, stream, layout, budget)
        frame = _frame(io.BytesIO(body), layout)
    first = layout.first_numeric
    if frame[first].hasnans:
        frame = frame.dropna(how="all")
    end = len(frame)  # of the rows before any totals or closing words
    while end and isinstance(cell := frame[first].iloc[end - 1], str) and not is_value(cell.strip()):
        end -= 1
    warnings = (f"not read: the text from line {frame.index[end]} on",) if end < len(frame) else ()
    frame = frame.iloc[:end]
    has_axis = any(label.named for label in labels) or frame[first].is_monotonic_increasing
    if is_interrupted and not has_axis:
        cure = "keep one table in a file, or remove the text if it is one"
        raise InputError(f"text stands between its rows; {cure}")

    columns = []
    for n, label in enumerate(labels, start=layout.margin):
        sample = tuple(row[n] if n < len(row) else "" for row in layout.sample)
        if label.text or any(sample):
            columns.append(column_of(frame[n], label, sample, layout.decimals))
    return Contents(name, columns, decimals=layout.decimals, warnings=warnings)


def _head(stream: TextIO) -> tuple[list[str], Layout | None]:
    """Return as many first lines as it takes to reach well into the numbers, and their layout."""
    head = list(islice(stream, _LINES_SAMPLED))
    layout = text_layout.layout_of(head)
    while (layout is None or layout.start > len(head) / 2) and len(head) < _LONGEST_HEAD:
        if not (more := list(islice(stream, len(head)))):
            break
        head += more
        layout = text_layout.layout_of(head)
    return head, layout


def _read_directly(path: Path, layout: Layout, budget: Budget) -> pd.DataFrame | None:
    """Return the table by the fast path, where pandas reads the file on several cores, if each line is a row."""
    first_row = layout.sample[0]
    probe = int(is_clock(first_row[0]))  # a comment or a header among the rows leaves no number here
    if probe >= len(first_row) or not is_number(first_row[probe]):
        return None
    with path.open("rb") as file:
        chunks = (np.frombuffer(chunk, np.uint8) for chunk in iter(partial(file.read, _CHUNK), b""))
        breaks = sum(int(np.count_nonzero(chunk == ord("\n"))) for chunk in chunks)
        file.seek(max(file.tell() - _CHUNK, 0))
        end = file.read()
    last_line = end.rstrip().rpartition(b"\n")[2]
    if breaks < _LINES_SAMPLED or not _ROW.fullmatch(last_line):
        return None
    rows = breaks + (not end.endswith(b"\n")) - layout.start
    budget.check(rows * layout.counted_width)
    try:
        frame = _frame(path, layout)
    except ValueError:  # the text is no UTF-8, or has a line that does not fit
        return None
    is_plain = frame[probe].dtype.kind in "fiu" and frame[frame[probe].isna()].isna().all(axis=None)
    return frame if is_plain and len(frame) == rows else None


def _cleaned(head: list[str], stream: TextIO, layout: Layout, budget: Budget) -> tuple[bytes, bool]:
    """Return the text with its header and comments left blank, and whether any of those stood between rows."""
    worded = [line for line in head[: layout.start] if re.match(r"\W*[^\W\d]", line)]
    headings = worded[-2:]  # names and units, which a report repeats on every page
    chunks = [b"\n" * layout.start]  # so that pandas counts lines as the file does
    rows = 0
    is_interrupted = False
    chunk = "".join(head[layout.start :])
    while chunk:
        rows += chunk.count("\n")
        budget.check(rows * layout.counted_width)
        for heading in headings:
            chunk = chunk.replace(f"\n{heading}", "\n#\n")
        if "#" in chunk or "%" in chunk:
            is_interrupted |= bool(re.search(rf"(?m)^{COMMENT}.*\n\s*[-+.\d]", chunk))
            chunk = re.sub(f"(?m)^{COMMENT}.*", "", chunk)
        chunks.append(chunk.replace(_DOS_END, "").encode())
        chunk = stream.read(_CHUNK) + stream.readline()
    return b"".join(chunks), is_interrupted


# Before 3.1, pandas by default reads some numbers one bit off.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_NUMBERS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def _frame(text: Path | io.BytesIO, layout: Layout) -> pd.DataFrame:
    """Return the rows, labelled by their lines. pandas leaves as text whatever is no plain number."""
    try:
        frame = pd.read_csv(
            text,
            compression=None,
            skiprows=layout.start,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            decimal="," if layout.decimals == {","} and layout.delimiter != "," else ".",
            names=range(max(layout.width + 1, *map(len, layout.sample))),
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[""],
            **_EXACT_NUMBERS,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{str(error).rpartition(': ')[2].strip()}; mend or remove that line") from None
    frame.index += layout.start + 1
    for line, surplus in frame[layout.width].dropna().items():
        if is_number(str(surplus)):
            cure = "mend it, and write decimals with a point"
            raise InputError(f"line {line}: it has a number too many; {cure}")
    return frame


def open_workbook(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield each sheet's table. Sheets that are hidden or have none are passed over, unless they are asked for."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        budget.check(unpacked / _BYTES_IN_A_CELL / _CELLS_FOR_A_VALUE)
        for part in (name for name in archive.namelist() if "worksheets/" in name):
            _check_span(archive.open(part), budget)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible]
    names = [name for name in hints.sheets(book.sheet_names) if hints.sheet or name not in hidden]
    cells = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    filled = [name for name in names if cells[name]]
    is_alone = len(filled) == 1 and not hidden
    sheets = []
    for name in filled:
        text = io.StringIO("".join("\t".join(map(_as_text, row)) + "\n" for row in cells[name]))
        sheets.append(replace(_table_in(text, path.stem if is_alone else name, budget), sheet=name))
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


def _as_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else re.sub(r'[\s"]+', " ", str(cell))


def _check_span(xml: IO[bytes], budget: Budget) -> None:
    """Refuse a sheet that is too large, judged by the addresses, such as B7, of the cells that have content."""
    filled = last_row = 0
    last_column = b""
    while chunk := xml.read(_XML_CHUNK):
        cells = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)[^>]*(?<!/)>', chunk)
        filled += len(cells)
        last_row = max([last_row, *(int(row) for _, row in cells)])
        last_column = max([last_column, *(column for column, _ in cells)], key=lambda name: (len(name), name))
    width = sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(last_column[::-1]))
    span = last_row * width
    if span - filled > max(_MOST_EMPTY_CELLS, filled):
        raise InputError(
            f"a sheet of {filled:,} cells reaches to row {last_row} and column {last_column.decode()}, which is "
            "above the limit of empty cells; delete the outlying cells there"
        )
    budget.check(span / _CELLS_FOR_A_VALUE)
