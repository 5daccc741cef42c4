"""A table with one row for each time and x."""

from dataclasses import replace

import numpy as np

from bnor.files.fields import Axis, Budget, Field, Hints, make_field
from bnor.files.labels import SIGNALS, Label, label_of
from bnor.files.sheets import Row, Sheet, head, is_blank, is_comment, is_number, read_numbers
from bnor.support.arrays import Array
from bnor.support.errors import InputError


def read_long(sheet: Sheet, hints: Hints, budget: Budget) -> Field | None:
    """None if no header names a column of time and one of x."""
    if (found := _header(sheet)) is None:
        return None
    delimiter, header, labels, first_line = found
    where = f"{sheet.path}, line {header[0]}"
    time, x, force = (_column(labels, quantity, where) for quantity in ("time", "x", "force"))
    assert time is not None and x is not None
    signal = _signal(labels, hints, where)
    columns = [time, x, signal, *([] if force is None else [force])]
    budget.spend(sheet.path, sheet.height())
    rows, lines, clocked = read_numbers(sheet, delimiter, header, columns, first_line)
    if not (placed := np.isfinite(rows[:, :2]).all(axis=1)).all():
        raise InputError(
            f"{sheet.path}, line {lines[~placed][0]}: the row has no time or no x; fill it in or remove it"
        )

    where = f"{sheet.path}, case {sheet.name!r}"
    (times, level), (places, point) = _grid(rows[:, 0]), _grid(rows[:, 1])
    if len(times) * len(places) > 2 * len(rows):
        raise InputError(
            f"{where}: the rows lie on no common grid; interpolate them onto an even grid of time and x"
        )
    grids = np.full((len(columns) - 2, len(times), len(places)), np.nan)
    grids[:, level, point] = rows[:, 2:].T
    if (clash := np.isfinite(rows[:, 2]) & (grids[0, level, point] != rows[:, 2])).any():
        t, position = rows[clash][0, :2]
        raise InputError(
            f"{where}: two rows differ at time {t:g}, x {position:g}; keep one case in each file"
        )

    named = [f"the column {label.text!r}" for label in labels]
    time_axis = hints.time(Axis(times, "s" if clocked else labels[time].unit, named[time]), len(times))
    x_axis = hints.x(Axis(places, labels[x].unit, named[x]))
    assert time_axis and x_axis
    field = make_field(
        str(sheet.path),
        sheet.name,
        grids[0],
        time_axis,
        x_axis,
        (labels[signal].signal, labels[signal].unit, named[signal]),
    )
    notes = [f"not used: {named[n]}" for n, label in enumerate(labels) if n not in columns and label.text]
    if force is not None:
        field = replace(field, force=grids[1], force_unit=labels[force].unit)
        notes.insert(0, f"body force: {named[force]}")
    return replace(field, notes=(*field.notes, *notes))


def _header(sheet: Sheet) -> tuple[str, Row, list[Label], int] | None:
    """The delimiter, the header, its labels, and the line at which the numbers start."""
    for delimiter in sheet.delimiters:
        rows = [row for row in head(sheet, delimiter) if not is_blank(row[1])]
        for index, (line, cells) in enumerate(rows):
            if (
                not 3 <= len(cells) <= 50
                or sum(map(is_number, cells)) > 1
                or any("@" in cell for cell in cells)
            ):
                continue
            labels = [label_of(cell) for cell in cells]
            below = [row for row in rows[index + 1 :] if not is_comment(row[1])]
            if below and not any(map(is_number, below[0][1])):  # a row of units
                line, units = below.pop(0)
                labels = [
                    label.with_unit(unit)
                    for label, unit in zip(labels, units + [""] * len(labels), strict=False)
                ]
            known = {label.quantity for label in labels}
            titled = not known & set(SIGNALS) and below and len(below[0][1]) != len(cells)
            if {"time", "x"} <= known and not titled:
                return delimiter, rows[index], labels, line + 1
    return None


def _column(labels: list[Label], quantity: str, where: str) -> int | None:
    found = [n for n, label in enumerate(labels) if label.quantity == quantity]
    if len(found) > 1:
        cure = "choose one with the setting variable" if quantity in SIGNALS else "remove or rename one"
        raise InputError(
            f"{where}: two columns hold {quantity}, {labels[found[0]].text!r} and {labels[found[1]].text!r}; {cure}"
        )
    return found[0] if found else None


def _signal(labels: list[Label], hints: Hints, where: str) -> int:
    held = ", ".join(repr(label.text) for label in labels)
    if hints.variable:
        if found := [n for n, label in enumerate(labels) if label.answers_to(hints.variable)]:
            return found[0]
        raise InputError(f"{where}: no column is the variable {hints.variable!r}; it holds {held}")
    for quantity in SIGNALS:
        if (column := _column(labels, quantity, where)) is not None:
            return column
    raise InputError(
        f"{where}: it holds {held}, but no displacement, velocity, acceleration or strain; "
        "name the column with the setting variable"
    )


def _grid(values: Array) -> tuple[Array, Array]:
    """The distinct values, taking those that differ only by rounding as one, and each value's index."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    first = np.concatenate([[True], gaps > 1e-3 * gaps.max(initial=0)])
    return distinct[first], (np.cumsum(first) - 1)[index]
