"""A table with time down and a column for each position, or the other way round."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnor.files.arrays import Variable, fields_of
from bnor.files.fields import Axis, Budget, Field, Hints, make_field
from bnor.files.labels import SIGNALS, Label, Place, label_of, place_of
from bnor.files.sheets import Row, Sheet, head, is_blank, is_comment, is_number, marks_a_gap, read_numbers
from bnor.support.errors import InputError
from bnor.support.quantities import factor, is_like, is_unit, short_name

# Abaqus heads its column of time "X", and each node's as in "U:U1 PI: ROD-1 N: 7".
_ABAQUS = re.compile(r"\b(U|V|A|LE|E):\s?\w+\s+PI:")
_ABAQUS_SIGNALS = {"U": "displacement", "V": "velocity", "A": "acceleration", "LE": "strain", "E": "strain"}


class _Layout(NamedTuple):
    delimiter: str
    first: Row
    above: list[Row]


def read_wide(sheet: Sheet, hints: Hints, budget: Budget) -> Field:
    layout = _layout(sheet)
    header, labels = _labels(layout)
    budget.spend(sheet.path, sheet.height() * (len(labels) - 1))
    places = [place_of(label.text) for label in labels]
    along = next(
        (n for n, label in enumerate(labels[:3]) if label.quantity in ("time", "x") and not places[n]), None
    )
    if along is None and not labels[0].text and any(place and place.axis for place in places):
        along = 0
    if along is None:
        return _bare_matrix(sheet, layout, header, hints, labels)

    chosen = _signal_columns(sheet, labels, places, along, hints)
    numbers, _, clocked = read_numbers(sheet, layout.delimiter, header, [along, *chosen], layout.first[0])
    across = _axis_of([places[n] for n in chosen])
    said = {place.axis for n in chosen if (place := places[n])}
    time_down = labels[along].quantity == "time" or (not labels[along].quantity and "x" in said)
    unit = "s" if clocked else labels[along].unit or ("" if time_down else _length_unit(layout))
    down = Axis(numbers[:, 0], unit, f"the column {labels[along].text!r}")
    if ("time" if time_down else "x") in said:
        raise InputError(
            f"{sheet.path}: both {down.source} and the header give {'time' if time_down else 'x'}; rename the column"
        )

    first = labels[chosen[0]]
    values = numbers[:, 1:] * [
        factor(labels[n].unit, first.unit) if is_like(labels[n].unit, first.unit) else 1 for n in chosen
    ]
    values, time, x = (values, down, across) if time_down else (values.T, across, down)
    time, x = hints.time(time, len(values)), hints.x(x)
    columns = f"the {len(chosen)} columns {first.text!r} to {labels[chosen[-1]].text!r}"
    if time is None or x is None:
        lacks = (
            "where each was measured; give the setting positions, with one for each"
            if x is None
            else "when each was taken; give the setting dt"
        )
        raise InputError(f"{sheet.path}: it holds {down.source} and {columns}, but does not say {lacks}")
    field = make_field(str(sheet.path), sheet.name, values, time, x, (first.signal, first.unit, columns))
    unused = (
        f"not used: the column {label.text!r}"
        for n, label in enumerate(labels)
        if n != along and n not in chosen
    )
    return replace(
        field,
        notes=(*field.notes, *unused),
        channels=tuple(labels[n].text for n in chosen) if time_down else (),
    )


def _layout(sheet: Sheet) -> _Layout:
    """The first row of numbers, under the delimiter that splits it into numbers, and the rows above it."""
    for delimiter in sheet.delimiters:
        rows = [row for row in head(sheet, delimiter) if not is_blank(row[1])]
        for index, (_, cells) in enumerate(rows):
            readings = [is_number(cell) or marks_a_gap(cell) for cell in cells]
            numeric = (
                not is_comment(cells)
                and readings[0]
                and any(map(is_number, cells))
                and sum(readings) > max(len(cells) / 2, 2)
            )
            if numeric and all(len(row) == len(cells) for _, row in rows[index + 1 : index + 2]):
                return _Layout(delimiter, rows[index], rows[:index])
    raise InputError(
        f"{sheet.path}: no header names the columns time, x and displacement, and there is no table of numbers "
        "with a column for each position or each time; save it in one of these two forms"
    )


def _labels(layout: _Layout) -> tuple[Row, list[Label]]:
    """The header, with a label for each column. Without one, the first row stands in, and the labels are empty."""
    line, cells = layout.first
    width = max(n for n, cell in enumerate(cells) if cell.strip()) + 1
    if abaqus := _ABAQUS.search(" ".join(cell for _, row in layout.above for cell in row)):
        nodes = [Label(f"node column {n}", _ABAQUS_SIGNALS[abaqus[1]]) for n in range(1, width)]
        return (line, cells), [Label("X", "time"), *nodes]
    fitting = [
        row
        for row in layout.above
        if len(row[1]) >= width and not is_blank(row[1][1:]) and is_blank(row[1][width:])
    ]
    if not fitting:
        return (line, cells), [Label("")] * width
    units = [""] * width
    if len(fitting) > 1 and all(
        not cell.strip() or is_unit(cell.strip(" ()[]#%")) for cell in fitting[-1][1]
    ):
        units = fitting.pop()[1]
    return fitting[-1], [
        label_of(cell, unit) for cell, unit in zip(fitting[-1][1][:width], units, strict=False)
    ]


def _signal_columns(
    sheet: Sheet, labels: list[Label], places: list[Place | None], along: int, hints: Hints
) -> list[int]:
    """Those that hold one kind of signal. A logger also writes temperatures, loads and counters."""
    chosen = [
        n for n in range(along + 1, len(labels)) if labels[n].quantity not in ("time", "x") or places[n]
    ]
    if hints.variable:
        chosen = [
            n for n in chosen if labels[n].answers_to(hints.variable) or labels[n].signal == hints.variable
        ] or (chosen if not any(labels[n].signal for n in chosen) and hints.variable in SIGNALS else [])
    if sum(bool(places[n]) for n in chosen) > len(chosen) / 2:
        chosen = [n for n in chosen if places[n]]
    kinds: dict[str, list[int]] = {}
    for n in chosen:
        volts = is_like(labels[n].unit, "V") and "volts"
        kinds.setdefault(labels[n].signal or volts or labels[n].unit, []).append(n)
    several = [kind for kind, columns in kinds.items() if len(columns) > 2]
    if len(several) != 1:
        held = ", ".join(repr(label.text) for label in labels[:8]) + (", ..." if len(labels) > 8 else "")
        problem = (
            f"they hold {' and '.join(kind or 'an unnamed signal' for kind in several)}"
            if several
            else "no three of them hold one signal"
        )
        raise InputError(
            f"{sheet.path}: its columns are {held}, and {problem}; choose with the setting variable"
        )
    return kinds[several[0]]


def _axis_of(places: list[Place | None]) -> Axis | None:
    known = [place for place in places if place]
    if len(known) < len(places):
        return None
    unit = known[0].unit
    values = [place.value * (factor(place.unit, unit) if place.unit and unit else 1) for place in known]
    return Axis(np.array(values), unit, "the header")


def _length_unit(layout: _Layout) -> str:
    """COMSOL states it above the table."""
    stated = re.search(r"Length\s?unit\W+(\w+)", " ".join(cell for _, row in layout.above for cell in row))
    return short_name(stated[1]) if stated else ""


def _bare_matrix(sheet: Sheet, layout: _Layout, header: Row, hints: Hints, labels: list[Label]) -> Field:
    """No column is named time or x, so the settings must tell which way the table lies."""
    numbers, _, clocked = read_numbers(
        sheet, layout.delimiter, header, list(range(len(labels))), layout.first[0]
    )
    if hints.positions is None and len(labels) < 5 and len(np.unique(numbers[:, 0])) < len(numbers) / 2:
        raise InputError(
            f"{sheet.path}: no header names the columns time, x and displacement; add one above the numbers"
        )
    variables, name = [], "the table"
    if (
        hints.positions is not None
        and len(hints.positions) == len(labels) - 1
        and np.all(np.diff(numbers[:, 0]) > 0)
    ):
        variables.append(Variable.of("time", numbers[:, 0], unit="s" if clocked else ""))
        numbers, name = numbers[:, 1:], "the table after its first column"
    variables.append(Variable.of(name, numbers, unit=labels[-1].unit))
    [field] = fields_of(
        sheet.path, variables, replace(hints, variable=None), Budget(numbers.size + len(numbers))
    )
    return replace(field, name=sheet.name)
