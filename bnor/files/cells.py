"""A table's cells as numbers, however they were typed."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bnor.support.arrays import Array
from bnor.support.errors import InputError

# The last two are a spreadsheet's errors.
GAP = re.compile(r"-|na|nan|[-+]?inf(?:inity)?|n/a|null|none|#n/a|#[a-z/0]+[!?]", re.I)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?|\d*[.,]\d+)(?:[ed][-+]?\d+)?", re.I)  # Fortran writes 1d-3
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand, or little over one
_DATE = r"\d+[-/.]\d+[-/.]\d+"
_CLOCK = rf"(?:{_DATE}[ T]|(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?) ?(?:[AP]M|Z|[-+][\d:]+)?"
_CLOCK_FACE = 12 * 3600  # seconds, after which the time of day starts again


def mostly(flags: Sequence[bool] | Array) -> bool:
    """A table is judged by its majority, so that one faulty cell is later refused as just that."""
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
    """A number, a time, a date or the mark of a gap: what no header holds."""
    return is_number(cell) or is_clock(cell) or bool(GAP.fullmatch(cell) or re.fullmatch(_DATE, cell))


def is_numbering(cells: Sequence[str]) -> bool:
    """Whole numbers that go up by one, as those of channels do."""
    return all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) == {1}


def may_have_thousands(cells: Sequence[str]) -> bool:
    """As in 966, 642, 1.921: had the point marked decimals, the smaller numbers would hardly be whole."""
    whole = (cell for cell in cells if re.fullmatch(r"[-+]?\d{1,3}", cell))
    return any("." in cell and _DOUBTFUL.fullmatch(cell) for cell in cells) and any(map(int, whole))


def _ungrouped(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else text


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those that the cells prove, as 0,5 and 1.234,5 prove the comma."""
    sure = (text for text in map(_tidy, cells) if is_number(text) and not _DOUBTFUL.fullmatch(text))
    return {mark for text in sure for mark in ".," if mark in _ungrouped(text)}


def numbers_of(cells: pd.Series, decimals: set[str]) -> Array:
    """NaN for a gap. The index says where each cell is, and `decimals` are the marks that the file proves."""
    texts = list(map(_tidy, cells.tolist()))
    decimals = (decimals | decimal_marks(texts)) or {"."}
    thousands = {
        found[1] for text in texts if (found := _GROUPED.fullmatch(text)) and not _DOUBTFUL.fullmatch(text)
    }
    values = np.full(len(texts), math.nan)
    for index, text in enumerate(texts):
        doubtful = _DOUBTFUL.fullmatch(text)
        if doubtful and (doubtful[1] in decimals) == (doubtful[1] in thousands):
            cure = "use one decimal mark, best a point, and no thousands separator"
            raise InputError(f"{cells.index[index]}: {text} may have decimals or thousands; {cure}")
        if is_number(text):
            plain = text if doubtful and doubtful[1] in decimals else _ungrouped(text)
            values[index] = float(plain.replace(",", ".").lower().replace("d", "e"))
        elif text and not GAP.fullmatch(text):
            raise InputError(
                f"{cells.index[index]}: {text!r} is no plain number; remove the text from the cell"
            )
    return values


def times_of(cells: pd.Series) -> Array:
    """Time stamps if they start with the year. Otherwise seconds on the clock, so that no date is guessed."""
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
