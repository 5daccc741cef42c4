"""How a text lays out its table, and what its header and cells say, however they were typed.

`layout_of` finds the delimiter, the line where the numbers start and the rows that head them. `labels_of` makes one
label for each column from those rows. `column_of` reads the cells that pandas leaves as text.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import chain, groupby
from statistics import mode
from typing import NamedTuple

import numpy as np
import pandas as pd

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import is_unit, split_quantity
from bnor.readers.contents import Variable
from bnor.readers.labels import AXES, Label, label_of, unit_of

# The marks of a missing value. The last two are a spreadsheet's errors.
_GAP = re.compile(r"-|na|nan|[-+]?inf(?:inity)?|n/a|null|none|#n/a|#[a-z/0]+[!?]", re.I)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?|\d*[.,]\d+)(?:[ed][-+]?\d+)?", re.I)  # Fortran writes 1d-3
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand, or little over one
_DATE = r"\d+[-/.]\d+[-/.]\d+"
_CLOCK = rf"(?:{_DATE}[ T]|(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?) ?(?:[AP]M|Z|[-+][\d:]+)?"
_CLOCK_FACE = 12 * 3600  # seconds, after which the time of day starts again


def mostly(flags: Sequence[bool] | Array) -> bool:
    """Return whether most flags hold. A table is judged by its majority, so that one faulty cell is refused as such."""
    return bool(np.count_nonzero(flags) > len(flags) / 2)


def _tidy(cell: str) -> str:
    if _NUMBER.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).strip(" \t'").replace("\N{MINUS SIGN}", "-")
    return re.sub(r"^\((.+)\)$|^(.+\d)-$", r"-\1\2", text)  # negatives as accountants write them


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def is_clock(cell: str) -> bool:
    return bool(re.fullmatch(_CLOCK, cell.strip()))


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, a time, a date or the mark of a gap: what no header holds."""
    return is_number(cell) or is_clock(cell) or bool(_GAP.fullmatch(cell) or re.fullmatch(_DATE, cell))


def is_numbering(cells: Sequence[str]) -> bool:
    """Return whether the cells are whole numbers that go up by one, as those of channels do."""
    return all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) == {1}


def _ungrouped(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else text


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that the cells prove, as 0,5 and 1.234,5 prove the comma."""
    sure = (text for text in map(_tidy, cells) if is_number(text) and not _AMBIGUOUS.fullmatch(text))
    return {mark for text in sure for mark in ".," if mark in _ungrouped(text)}


def column_of(cells: pd.Series, label: Label, sample: tuple[str, ...], decimals: set[str]) -> Variable:
    """Return a table's column as a variable. A `sample` of its cells tells times, numbers and remarks apart."""
    name = label.text or str(cells.name + 1)
    source = f"the column {label.text!r}" if label.text else f"column {name}"
    if any(map(is_clock, sample)):
        stamps = label._replace(named="time", unit="s")
        return Variable(name, stamps, cells.shape, cache(partial(_times_of, cells)), source)

    unit = split_quantity(sample[0])[1]  # it may follow the number in every cell, as in "0.25 ms"
    bare = tuple(cell.removesuffix(unit) for cell in sample)
    if unit and all(cell.endswith(unit) for cell in sample) and all(map(is_number, bare)) and is_unit(unit):
        cells = cells.str.strip().str.removesuffix(unit)
        return column_of(cells, label._replace(unit=unit_of(unit)), bare, decimals)

    # In 966, 642, 1.921, decimals would hardly leave the others whole.
    whole = (int(cell) for cell in sample if re.fullmatch(r"[-+]?\d{1,3}", cell))
    if not decimals and any("." in cell and _AMBIGUOUS.fullmatch(cell) for cell in sample) and any(whole):
        cure = "use no thousands separator, or write four decimals"
        raise InputError(f"the points in {source} may mark decimals or thousands; {cure}")
    is_numeric = cells.dtype.kind in "fiu" or mostly([is_number(cell) for cell in sample])
    is_usable = is_numeric and mostly([bool(cell) for cell in sample])
    flaw = "" if is_usable else "holds remarks or is mostly empty; give it a number in every row"
    return Variable(name, label, cells.shape, cache(partial(_numbers, cells, decimals)), source, flaw=flaw)


def _numbers(cells: pd.Series, decimals: set[str]) -> Array:
    if cells.dtype.kind in "fiu":
        return cells.to_numpy()
    is_text = np.array([isinstance(cell, str) for cell in cells.tolist()])
    values = np.array(cells.mask(is_text), dtype=float)
    values[is_text] = numbers_of(cells[is_text].rename(lambda line: f"line {line}"), decimals)
    return values


def numbers_of(cells: pd.Series, decimals: set[str]) -> Array:
    """Return the cells' numbers, with NaN for a gap.

    The index says where each cell is, and `decimals` are the marks that the rest of the file proves.
    """
    texts = list(map(_tidy, cells.tolist()))
    decimals = (decimals | _decimal_marks(texts)) or {"."}
    sure = [text for text in texts if not _AMBIGUOUS.fullmatch(text)]
    thousands = {found[1] for text in sure if (found := _GROUPED.fullmatch(text))}
    values = np.full(len(texts), math.nan)
    for index, text in enumerate(texts):
        ambiguous = _AMBIGUOUS.fullmatch(text)
        if ambiguous and (ambiguous[1] in decimals) == (ambiguous[1] in thousands):
            cure = "use one decimal mark, best a point, and no thousands separator"
            raise InputError(f"{cells.index[index]}: {text} may have decimals or thousands; {cure}")
        if is_number(text):
            plain = text if ambiguous and ambiguous[1] in decimals else _ungrouped(text)
            values[index] = float(plain.replace(",", ".").lower().replace("d", "e"))
        elif text and not _GAP.fullmatch(text):
            cure = "remove the text from the cell"
            raise InputError(f"{cells.index[index]}: {text!r} is no plain number; {cure}")
    return values


def _times_of(cells: pd.Series) -> Array:
    """Return time stamps if the cells start with the year, or else the clock's seconds, so as to guess no date."""
    first = str(cells.dropna().iloc[0]).strip()
    is_time_of_day = re.fullmatch(r"(?:[01]\d|2[0-3]):\d\d:[\d.,]+", first)
    if is_time_of_day or re.match(r"\d{4}", first):  # pandas is quick with ISO's form
        stamps = _iso_stamps("2000-01-01 " + cells if is_time_of_day else cells)
        if is_time_of_day and stamps.notna().all():
            return np.unwrap((stamps - pd.Timestamp("2000")).dt.total_seconds(), period=_CLOCK_FACE)
        if not is_time_of_day and stamps.notna().any():
            return stamps.to_numpy()
    parts = cells.str.strip().str.extract(f"^{_CLOCK}$").replace(",", ".", regex=True).astype(float)
    seconds = parts.fillna({0: 0, 1: 0}).to_numpy() @ [86400, 3600, 60, 1]
    return seconds if parts[0].notna().any() else np.unwrap(seconds, period=_CLOCK_FACE)


def _iso_stamps(cells: pd.Series) -> pd.Series:
    parse = partial(pd.to_datetime, format="ISO8601", utc=True, errors="coerce")
    if (stamps := parse(cells)).hasnans:  # looking for commas at once would double the time
        stamps = parse(cells.str.replace(",", "."))
    return stamps.dt.tz_localize(None)


# The layout.

COMMENT = rf"[ \t]*(?!(?i:{_GAP.pattern}))[#%]"
_COLUMNS_SAMPLED = 50  # they tell a row of numbers from a header
_CHARACTERS_SAMPLED = 40 * _COLUMNS_SAMPLED  # no number is printed wider
_CELLS_SAMPLED = 20_000  # they tell each column's kind, and the decimal mark
_FEWEST_ROWS_SAMPLED = 3  # however wide they are, so that one odd row is outvoted
_FREE_COLUMNS = 3  # time, x and force do not count towards max_values
# A header over columns with spaces between them may have spaces in its names too.
_SPACED_NAMES = (
    r'"[^"]*"|[^\s(\[]+(?:\s?[(\[][^)\]]*[)\]])?(?: @ \S+)?|\S+',  # a word with its unit
    r"\S+(?: \S+)*",  # what lies between wider gaps
    r"\S+(?:\s+[\d(\[]\S*)*",  # a word with its number and unit
    r"\S+(?:\s+[^\s\d.-]\S*)*",  # a number with its unit
)


class Layout(NamedTuple):
    """Where a table stands in its text.

    `start` lines stand above the numbers, and `sample` has their first rows. Of its `width` in columns, `margin` are
    empty at the left. `header` has the cells of each of its lines, and `decimals` are the marks that the sample proves.
    """

    delimiter: str
    start: int
    margin: int
    width: int
    first_numeric: int
    header: dict[int, list[str]]
    sample: list[list[str]]
    decimals: set[str]

    @property
    def counted_width(self) -> int:
        return max(self.width - _FREE_COLUMNS, 1)


def layout_of(lines: list[str]) -> Layout | None:
    """Return the layout of a text's first lines, or None if they hold no numbers."""
    starts = [line[:_CHARACTERS_SAMPLED] for line in lines if not re.match(COMMENT, line)]
    delimiter = _delimiter(starts)
    sampled = (_split(line, delimiter)[:_COLUMNS_SAMPLED] for line in starts)
    counts = Counter(tuple(n for n, cell in enumerate(row) if is_value(cell)) for row in sampled)
    if not (numeric := max(counts, key=lambda columns: counts[columns] * len(columns), default=())):
        return None
    rows = {n: _split(line, delimiter) for n, line in enumerate(lines) if not re.match(COMMENT, line)}
    rows = {n: row for n, row in rows.items() if any(row)}
    if is_numbering(rows[min(rows)]) and int(rows[min(rows)][0]) <= 1:  # as pandas heads unnamed columns
        del rows[min(rows)]
    if (start := _start(rows, numeric)) is None:
        return None
    sample = [row for n, row in rows.items() if n >= start]
    sample = sample[: max(_CELLS_SAMPLED // len(sample[0]), _FEWEST_ROWS_SAMPLED)]
    filled_width = mode(max(n + 1 for n, cell in enumerate(row) if cell) for row in sample)
    header = _header(lines[:start], delimiter, filled_width)
    width = max([mode(map(len, sample)), *map(len, header.values())])
    # Columns that are empty at the left, as in a sheet that starts at B2, are no part of the header.
    margin = min(map(_margin, [*sample, *header.values()]))
    padded = {line: (row + [""] * width)[margin:width] for line, row in header.items()}
    decimals = _decimal_marks(chain.from_iterable(sample))
    return Layout(delimiter, start, margin, width, numeric[0], padded, sample, decimals)


def _start(rows: dict[int, list[str]], numeric: tuple[int, ...]) -> int | None:
    """Return the first line of the first run of rows that have values in the `numeric` columns."""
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


def _margin(row: list[str]) -> int:
    return next(n for n, cell in enumerate(row) if cell)


def _delimiter(lines: list[str]) -> str:
    """Return the one that parts most numbers. Commas and spaces also turn up inside cells, so they count half."""
    weights = {";": 2, "\t": 2, "|": 2, ",": 1, " ": 1}
    totals = {mark: weights[mark] * sum(_numbers_apart(line, mark) for line in lines) for mark in weights}
    return max(totals, key=totals.__getitem__) if any(totals.values()) else ","


def _numbers_apart(line: str, delimiter: str) -> int:
    """Count the numbers that it parts. A cell such as 1 234,5 counts twice, so that spaces gain nothing by it."""
    values = list(filter(is_value, _split(line, delimiter)[:_COLUMNS_SAMPLED]))
    if delimiter == ",":  # it would cut 0,5 123,4 into 0, 5 123 and 4
        values = [cell for cell in values if " " not in cell or is_clock(cell)]
    return sum(len(cell.split()) for cell in values) if len(values) > 1 else 0


def _is_data(row: list[str], numeric: tuple[int, ...]) -> bool:
    """Return whether the first `numeric` column has a value, and so have most others. Gaps alone are no data."""
    cells = [row[n] for n in numeric if n < len(row)]
    values = list(filter(is_value, cells))
    has_a_number = not all(map(_GAP.fullmatch, values))
    is_whole = len(cells) == len(numeric)
    return is_whole and is_value(cells[0]) and 2 * len(values) >= len(cells) and has_a_number


def _header(lines: list[str], delimiter: str, width: int) -> dict[int, list[str]]:
    """Return the last run of lines that have a cell for each column. Titles and remarks have fewer."""
    header: dict[int, list[str]] = {}
    for number, line in reversed(list(enumerate(lines, start=1))):
        text = re.sub(f"^{COMMENT} *", "", line)
        row = _split(text, delimiter)
        spaced = ([name.strip('"') for name in re.findall(pattern, text)] for pattern in _SPACED_NAMES)
        as_wide = [names for names in spaced if len(names) == width]
        fitting = [names for names in as_wide if delimiter == " " or _names_an_axis(names)]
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
    """Return whether time or x is named, as it must be in a header that is not parted as the numbers are."""
    return any(label_of(name).named in AXES for name in names)


# The labels.

# Abaqus heads its column of time "X", and each node's as in "U:U1 PI: ROD-1 N: 7".
_ABAQUS = re.compile(r"\b(U|V|A|LE|E):\s?\w+\s+PI:")
_ABAQUS_SIGNALS = {"U": "displacement", "V": "velocity", "A": "acceleration", "LE": "strain", "E": "strain"}
_COMSOL_UNIT = re.compile(r"Length\s?unit\W+(\w+)")

_Row = list[Label]


def labels_of(header: dict[int, list[str]], preamble: str, width: int) -> _Row:
    """Return a label for each column, from the `header`'s rows and the `preamble`, all the text above the numbers.

    One row gives the names. Those below it, and the one above, may add units, places or a quantity.
    """
    if abaqus := _ABAQUS.search(preamble):
        nodes = [Label(f"node column {n}", _ABAQUS_SIGNALS[abaqus[1]]) for n in range(1, width)]
        return [Label("X", "time"), *nodes]
    rows = [list(map(label_of, cells)) for cells in header.values()]
    for row, corner in zip(rows, _merged([row[0] for row in rows]), strict=True):
        row[0] = corner
    full = [n for n, row in enumerate(rows) if mostly([bool(label.text) for label in row])]
    if not full:
        return [Label()] * width
    has_corner = [bool(cells[0]) for cells in header.values()]
    main = max(reversed(full), key=lambda n: _likeness_to_names(rows[n], has_corner[n]))
    labels = rows[main]
    if main - 1 in full and len({label.text for label in labels[1:]}) == 1 < len(labels[1:]):
        labels = [labels[0], *map(_named_as, labels[1:], rows[main - 1][1:])]
    for n, (line, row) in enumerate(zip(header, rows, strict=True)):
        if n > main and _is_a_row_of_readings(header[line]):
            raise InputError(
                f"line {line}: its first cell is {header[line][0]!r}; give it a time, or remove the row. If the row "
                "gives the columns' positions, write Position there"
            )
        if n != main and _has_places(row):
            labels = _with_places(labels, row, is_above=n < main)
        elif n > main and _has_units(row):
            labels = [_with_unit(label, unit) for label, unit in zip(labels, header[line], strict=True)]
        elif n != main and n in full and "unit" in row[0].text.lower():
            labels = [labels[0], *map(_with_unit, labels[1:], header[line][1:])]
        elif n >= main - 1:
            labels = [labels[0], *map(_in_group, labels[1:], _merged(row[1:]))]
    if comsol := _COMSOL_UNIT.search(preamble):
        labels = [_with_unit(label, comsol[1]) if label.named == "x" else label for label in labels]
    return labels


def _merged(labels: _Row) -> _Row:
    """Return the labels with each blank one filled from the merged cell that comes before it."""
    merged = labels[:1]
    for label in labels[1:]:
        merged.append(label if label.text else merged[-1])
    return merged


def _is_a_row_of_readings(cells: list[str]) -> bool:
    """Return whether plain numbers follow a first cell that is no word, which would say what they are."""
    is_a_word = re.fullmatch(r"\D+(\(.*\))?", cells[0]) and not _GAP.fullmatch(cells[0])
    return mostly(list(map(is_number, cells[1:]))) and not is_a_word


def _has_places(row: _Row) -> bool:
    return mostly([bool(label.place) for label in row[1:]])


def _has_units(row: _Row) -> bool:
    units = [unit_of(label.text) for label in row]
    return is_unit(units[0]) or mostly([not unit or is_unit(unit) for unit in units])


def _likeness_to_names(row: _Row, has_corner: bool) -> tuple[bool, ...]:
    axes = {label.named for label in row if not label.place}.intersection(AXES)
    return bool(axes), not _has_places(row), not _has_units(row), "time" in axes, has_corner


def _named_as(label: Label, above: Label) -> Label:
    """Return a label with the name from the row above, for where every channel is headed "Volt" or "Value"."""
    unit = label.text if is_unit(label.text) else ""
    return _with_unit(label, unit)._replace(text=above.text or label.text)


def _with_unit(label: Label, unit: str) -> Label:
    return label._replace(unit=unit_of(unit) or label.unit)


def _with_places(labels: _Row, row: _Row, is_above: bool) -> _Row:
    """Return the labels with the places in a row such as "Position (mm), 0, 2, 4". A row of gains adds nothing."""
    key = Label() if row[0].text == labels[0].text else row[0]
    # Above the names, an oscilloscope lists its channels' vertical Offset and Position.
    is_a_setting = is_above and not (key.unit or any(label.place and label.place.axis for label in row))
    if key.text and (key.quantity not in AXES or is_a_setting):
        return labels
    pairs = zip(labels[1:], row[1:], strict=True)
    return [labels[0], *(_in_group(label._replace(place=other.place), key) for label, other in pairs)]


def _in_group(label: Label, group: Label) -> Label:
    """Return a label with what a cell that spans its column says, such as "Strain (µε)" or "Position (mm)"."""
    if group.quantity in AXES and (place := label.place):
        place = place._replace(axis=place.axis or group.quantity, unit=place.unit or group.unit)
        return label._replace(place=place)
    if group.quantity not in AXES and group.signal and not label.named:
        return label._replace(named=group.named, unit=label.unit or group.unit)
    return label
