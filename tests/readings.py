"""One wave, and the means to write it into a file and to judge what is read."""

import numpy as np
import openpyxl
import pytest

import bnor
from bnor.readers.hints import Hints
from bnor.readers.reader import read_fields

T = 0.25 * np.arange(24)
X = np.array([0.0, 3.0, 5.0, 11.0])
U = np.round(np.cos(0.9 * T[:, None] - 0.4 * X), 5)
ROWS = np.column_stack([T, U]).tolist()
LONG_ROWS = np.column_stack([np.repeat(T, len(X)), np.tile(X, len(T)), U.ravel()]).tolist()
PLACED = {"positions": X.tolist()}


def read(*sources, limit=10**6, **hints):
    return read_fields(sources, Hints(**hints), limit)


def assert_is_the_wave(fields, scale=1, units=None):
    [field] = fields
    np.testing.assert_allclose(field.time - field.time[0], T, atol=1e-9)
    np.testing.assert_allclose(field.x, X, atol=1e-9)
    np.testing.assert_allclose(field.values, scale * U, atol=1e-6 * scale)
    assert units is None or tuple(field.units) == units


def assert_refused(message, *sources, **hints):
    with pytest.raises(bnor.InputError, match=message) as refusal:
        read(*sources, **hints)
    return str(refusal.value)


def write_table(path, header, rows=ROWS, delimiter=",", footer=""):
    lines = [delimiter.join(map(str, row)) for row in rows]
    path.write_text("\n".join(filter(None, [header, *lines, footer])) + "\n")
    return path


def write_workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
