"""How a text lays out its table: the delimiter, where the numbers start, and which rows head them."""

import re
from collections import Counter
from statistics import mode
from typing import NamedTuple

from bnor.files.cells import GAP, is_value
from bnor.files.labels import AXES, label_of
from bnor.support.errors import InputError

COMMENT = rf"[ \t]*(?!(?i:{GAP.pattern}))[#%]"
_COLUMNS_SAMPLED = 50  # they tell a row of numbers from a header
_CELLS_SAMPLED = 20_000  # they tell each column's kind, and the decimal mark
# A header over columns with spaces between them may have spaces in its names too.
_SPACED_NAMES = (
    r'"[^"]*"|[^\s(\[]+(?:\s?[(\[][^)\]]*[)\]])?(?: @ \S+)?|\S+',  # a word with its unit
    r"\S+(?: \S+)*",  # what lies between wider gaps
    r"\S+(?:\s+[\d(\[]\S*)*",  # a word with its number and unit
    r"\S+(?:\s+[^\s\d.-]\S*)*",  # a number with its unit
)


class Layout(NamedTuple):
    """`start` lines stand above the numbers, and `sample` has their first rows."""

    delimiter: str
    start: int
    margin: int
    width: int
    first_numeric: int
    header: dict[int, list[str]]
    sample: list[list[str]]


def layout_of(lines: list[str]) -> Layout | None:
    """From a text's first lines. None if they hold no numbers."""
    patterns = {delimiter: _numeric_columns(lines, delimiter) for delimiter in ";\t|, "}
    # Commas and spaces also turn up inside cells, so they come last.
    soft = max(", ", key=lambda delimiter: len(patterns[delimiter]))
    delimiter = next((delimiter for delimiter in ";\t|" if len(patterns[delimiter]) > 1), soft)
    if not (numeric := patterns[delimiter]):
        return None
    rows = {n: _split(line, delimiter) for n, line in enumerate(lines) if not re.match(COMMENT, line)}
    rows = {n: row for n, row in rows.items() if any(row)}
    matching = [n for n, row in rows.items() if _is_data(row, numeric)]
    following = dict(zip(rows, list(rows)[1:], strict=False))
    start = next((n for n in matching if following.get(n, n) in matching), None)
    if start is None:
        return None
    sample = [row for n, row in rows.items() if n >= start]
    sample = sample[: max(_CELLS_SAMPLED // len(sample[0]), 3)]
    header = _header(lines[:start], delimiter, mode(map(_filled_width, sample)))
    width = max([mode(map(len, sample)), *map(len, header.values())])
    # Columns that are empty at the left, as in a sheet that starts at B2, are no part of the header.
    margin = min(next(n for n, cell in enumerate(row) if cell) for row in [*sample, *header.values()])
    padded = {line: (row + [""] * width)[margin:width] for line, row in header.items()}
    return Layout(delimiter, start, margin, width, numeric[0], padded, sample)


def _split(line: str, delimiter: str) -> list[str]:
    mark = re.escape(delimiter)
    cell = r'"[^"]*"(?!\S)|\S+' if delimiter == " " else rf'(?<={mark}) *("(?:[^"]|"")*"|[^{mark}]*)'
    return [text.strip('" \t\n\xa0\x1a') for text in re.findall(cell, delimiter + line)]


def _filled_width(row: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell), default=0)


def _numeric_columns(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """The pattern of numbers among a row's cells that accounts for most of them."""
    starts = (line[: 40 * _COLUMNS_SAMPLED] for line in lines if not re.match(COMMENT, line))
    rows = (_split(start, delimiter)[:_COLUMNS_SAMPLED] for start in starts)
    counts = Counter(tuple(n for n, cell in enumerate(row) if is_value(cell)) for row in rows)
    return max(counts, key=lambda pattern: counts[pattern] * len(pattern), default=())


def _is_data(row: list[str], numeric: tuple[int, ...]) -> bool:
    """Its first numeric column has a number, and so have most others. Gaps alone are no data."""
    cells = [row[n] for n in numeric if n < len(row)]
    numbers = [cell for cell in cells if is_value(cell) and not GAP.fullmatch(cell)]
    return len(cells) == len(numeric) and is_value(cells[0]) and 2 * len(numbers) >= len(numeric)


def _header(lines: list[str], delimiter: str, width: int) -> dict[int, list[str]]:
    """The last run of lines that have a cell for each column. Titles and remarks have fewer."""
    header: dict[int, list[str]] = {}
    for number, line in reversed(list(enumerate(lines, start=1))):
        text = re.sub(f"^{COMMENT} *", "", line)
        row = _split(text, delimiter)
        spaced = ([name.strip('"') for name in re.findall(pattern, text)] for pattern in _SPACED_NAMES)
        if delimiter != " " and len(row) >= width and any(row[width > 1 :]):
            header[number] = row
        elif fitting := next(
            (names for names in spaced if len(names) == width and _heads(names, delimiter)), None
        ):
            header[number] = fitting
        elif header and any(row):
            break
        elif 2 < len(row) < width and _heads(row, "") and not any(map(is_value, row)):
            raise InputError(
                f"line {len(lines) + 1}: {width} cells under a header of {len(row)} on line {number}; name every "
                "column, and separate cells by semicolons if the numbers have decimal commas"
            )
    return dict(sorted(header.items()))


def _heads(names: list[str], delimiter: str) -> bool:
    """Where the numbers are not parted by spaces, words that are must name an axis to count as a header."""
    return delimiter == " " or any(label_of(name).named in AXES for name in names)
