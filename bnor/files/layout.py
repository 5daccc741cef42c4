"""How a text lays out its table: the delimiter, where the numbers start, and which rows head them."""

import re
from collections import Counter
from itertools import groupby
from statistics import mode
from typing import NamedTuple

from bnor.files.cells import GAP, is_clock, is_numbering, is_value
from bnor.files.labels import AXES, label_of
from bnor.support.errors import InputError

COMMENT = rf"[ \t]*(?!(?i:{GAP.pattern}))[#%]"
_COLUMNS_SAMPLED = 50  # they tell a row of numbers from a header
_CHARACTERS_SAMPLED = 40 * _COLUMNS_SAMPLED  # no number is printed wider
_CELLS_SAMPLED = 20_000  # they tell each column's kind, and the decimal mark
_FEWEST_ROWS_SAMPLED = 3  # however wide they are, so that one odd row is outvoted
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
    starts = [line[:_CHARACTERS_SAMPLED] for line in lines if not re.match(COMMENT, line)]
    delimiter = _delimiter(starts)
    patterns = _patterns(starts, delimiter)
    if not (numeric := max(patterns, key=lambda pattern: patterns[pattern] * len(pattern), default=())):
        return None
    rows = {n: _split(line, delimiter) for n, line in enumerate(lines) if not re.match(COMMENT, line)}
    rows = {n: row for n, row in rows.items() if any(row)}
    if is_numbering(rows[min(rows)]) and int(rows[min(rows)][0]) <= 1:  # as pandas heads unnamed columns
        del rows[min(rows)]
    if (start := _start(rows, numeric)) is None:
        return None
    sample = [row for n, row in rows.items() if n >= start]
    sample = sample[: max(_CELLS_SAMPLED // len(sample[0]), _FEWEST_ROWS_SAMPLED)]
    header = _header(lines[:start], delimiter, mode(map(_filled_width, sample)))
    width = max([mode(map(len, sample)), *map(len, header.values())])
    # Columns that are empty at the left, as in a sheet that starts at B2, are no part of the header.
    margin = min(map(_margin, [*sample, *header.values()]))
    padded = {line: (row + [""] * width)[margin:width] for line, row in header.items()}
    return Layout(delimiter, start, margin, width, numeric[0], padded, sample)


def _start(rows: dict[int, list[str]], numeric: tuple[int, ...]) -> int | None:
    """The first line of the first run of rows of numbers."""
    runs = [list(run) for is_data, run in groupby(rows, lambda n: _is_data(rows[n], numeric)) if is_data]
    runs = [run for run in runs if len(run) > 1 or run[0] == max(rows)]
    if runs and mode(_margin(rows[n]) for run in runs for n in run) == numeric[0]:
        # The numbers have nothing to their left, so a run with words there throughout is the preamble's.
        runs = [run for run in runs if any(_margin(rows[n]) == numeric[0] for n in run)]
    return runs[0][0] if runs else None


def _split(line: str, delimiter: str) -> list[str]:
    mark = re.escape(delimiter)
    cell = r'"[^"]*"(?!\S)|\S+' if delimiter == " " else rf'(?<={mark}) *("(?:[^"]|"")*"|[^{mark}]*)'
    return [text.strip('" \t\n\xa0\x1a') for text in re.findall(cell, delimiter + line)]


def _filled_width(row: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell), default=0)


def _margin(row: list[str]) -> int:
    return next(n for n, cell in enumerate(row) if cell)


def _patterns(lines: list[str], delimiter: str) -> Counter[tuple[int, ...]]:
    """Which of a line's cells hold values, and in how many lines it is those."""
    rows = (_split(line, delimiter)[:_COLUMNS_SAMPLED] for line in lines)
    return Counter(tuple(n for n, cell in enumerate(row) if is_value(cell)) for row in rows)


def _delimiter(lines: list[str]) -> str:
    """By how many numbers it sets apart. Commas and spaces also turn up inside cells, so they must lead clearly."""
    weights = {";": 2, "\t": 2, "|": 2, ",": 1, " ": 1}
    totals = {
        delimiter: weight * sum(_numbers_apart(line, delimiter) for line in lines)
        for delimiter, weight in weights.items()
    }
    return max(totals, key=totals.__getitem__) if any(totals.values()) else ","


def _numbers_apart(line: str, delimiter: str) -> int:
    """A cell such as 1 234,5 counts for each of its parts, so that spaces gain nothing by cutting it up."""
    values = list(filter(is_value, _split(line, delimiter)[:_COLUMNS_SAMPLED]))
    if delimiter == ",":  # it would cut 0,5 123,4 into 0, 5 123 and 4
        values = [cell for cell in values if " " not in cell or is_clock(cell)]
    return sum(len(cell.split()) for cell in values) if len(values) > 1 else 0


def _is_data(row: list[str], numeric: tuple[int, ...]) -> bool:
    """Its first numeric column has a value, and so have most others. Gaps alone are no data."""
    cells = [row[n] for n in numeric if n < len(row)]
    values = list(filter(is_value, cells))
    has_a_number = not all(map(GAP.fullmatch, values))
    return (
        len(cells) == len(numeric) and is_value(cells[0]) and 2 * len(values) >= len(cells) and has_a_number
    )


def _header(lines: list[str], delimiter: str, width: int) -> dict[int, list[str]]:
    """The last run of lines that have a cell for each column. Titles and remarks have fewer."""
    header: dict[int, list[str]] = {}
    for number, line in reversed(list(enumerate(lines, start=1))):
        text = re.sub(f"^{COMMENT} *", "", line)
        row = _split(text, delimiter)
        spaced = ([name.strip('"') for name in re.findall(pattern, text)] for pattern in _SPACED_NAMES)
        fitting = [
            names for names in spaced if len(names) == width and (delimiter == " " or _names_an_axis(names))
        ]
        is_a_title = width > 1 and not any(row[1:])
        if delimiter != " " and len(row) >= width and any(row) and not is_a_title:
            header[number] = row
        elif fitting:
            header[number] = fitting[0]
        elif header and any(row):
            break
        elif 2 < len(row) < width and _names_an_axis(row) and not any(map(is_value, row)):
            raise InputError(
                f"line {len(lines) + 1}: {width} cells under a header of {len(row)} on line {number}; name every "
                "column, and separate cells by semicolons if the numbers have decimal commas"
            )
    return dict(sorted(header.items()))


def _names_an_axis(names: list[str]) -> bool:
    """Words that are not parted as the numbers are must do so, to count as a header."""
    return any(label_of(name).named in AXES for name in names)
