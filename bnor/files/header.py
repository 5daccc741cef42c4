"""The rows above a table's numbers, as one label for each column."""

import re

from bnor.files.cells import GAP, is_number, mostly
from bnor.files.labels import AXES, Label, label_of, unit_of
from bnor.support.errors import InputError
from bnor.support.quantities import is_unit

# Abaqus heads its column of time "X", and each node's as in "U:U1 PI: ROD-1 N: 7".
_ABAQUS = re.compile(r"\b(U|V|A|LE|E):\s?\w+\s+PI:")
_ABAQUS_SIGNALS = {"U": "displacement", "V": "velocity", "A": "acceleration", "LE": "strain", "E": "strain"}
_COMSOL_UNIT = re.compile(r"Length\s?unit\W+(\w+)")

Row = list[Label]


def labels_of(header: dict[int, list[str]], preamble: str, width: int) -> Row:
    """One row gives the names. Those below it, and the one above, may add units, places or a quantity.

    The `header` has its rows by their lines, and `preamble` is all the text above the numbers.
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


def _merged(labels: Row) -> Row:
    """A blank cell belongs to a merged one that comes before it."""
    merged = labels[:1]
    for label in labels[1:]:
        merged.append(label if label.text else merged[-1])
    return merged


def _is_a_row_of_readings(cells: list[str]) -> bool:
    """Plain numbers, after a first cell that is blank or was meant as a number. A word would say what they are."""
    is_a_word = re.fullmatch(r"\D+(\(.*\))?", cells[0]) and not GAP.fullmatch(cells[0])
    return mostly(list(map(is_number, cells[1:]))) and not is_a_word


def _has_places(row: Row) -> bool:
    return mostly([bool(label.place) for label in row[1:]])


def _has_units(row: Row) -> bool:
    units = [unit_of(label.text) for label in row]
    return is_unit(units[0]) or mostly([not unit or is_unit(unit) for unit in units])


def _likeness_to_names(row: Row, has_corner: bool) -> tuple[bool, ...]:
    axes = {label.named for label in row if not label.place}.intersection(AXES)
    return bool(axes), not _has_places(row), not _has_units(row), "time" in axes, has_corner


def _named_as(label: Label, above: Label) -> Label:
    """Where every channel is headed "Volt" or "Value", the row above tells them apart."""
    return _with_unit(label, label.text if is_unit(label.text) else "")._replace(
        text=above.text or label.text
    )


def _with_unit(label: Label, unit: str) -> Label:
    return label._replace(unit=unit_of(unit) or label.unit)


def _with_places(labels: Row, row: Row, is_above: bool) -> Row:
    """From a row such as "Position (mm), 0, 2, 4". A row of gains or serial numbers adds nothing."""
    key = Label() if row[0].text == labels[0].text else row[0]
    # Above the names, an oscilloscope lists its channels' vertical Offset and Position.
    is_a_setting = is_above and not (key.unit or any(label.place and label.place.axis for label in row))
    if key.text and (key.quantity not in AXES or is_a_setting):
        return labels
    pairs = zip(labels[1:], row[1:], strict=True)
    return [labels[0], *(_in_group(label._replace(place=other.place), key) for label, other in pairs)]


def _in_group(label: Label, group: Label) -> Label:
    """A cell such as "Strain (µε)" or "Position (mm)" speaks for the columns that it spans."""
    if group.quantity in AXES and (place := label.place):
        return label._replace(
            place=place._replace(axis=place.axis or group.quantity, unit=place.unit or group.unit)
        )
    if group.quantity not in AXES and group.signal and not label.named:
        return label._replace(named=group.named, unit=label.unit or group.unit)
    return label
