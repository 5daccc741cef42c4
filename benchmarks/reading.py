"""A logger's table of a million rows and eight channels, read by us and by pandas alone."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Figures, timed
from bnor._util.arrays import Array
from bnor.readers.hints import Hints
from bnor.readers.reader import read_fields

_ROWS, _CHANNELS = 1_000_000, 8
_ROUNDS = 5  # taken in turns, since the machine's speed drifts
_GERMAN: dict[str, Any] = {"sep": ";", "decimal": ","}


def _texts(values: Array) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each table's name, its text, and what pandas must be told."""
    time = pd.Index(1e-6 * np.arange(_ROWS), name="Time (s)")
    table = pd.DataFrame(values, time, [f"{10 * n} mm" for n in range(_CHANNELS)])
    plain = table.to_csv(float_format="%.7g")
    yield "commas", plain, {}
    yield "semicolons", table.to_csv(float_format="%.7g", **_GERMAN), _GERMAN
    yield "closing_line", plain + "# end of data\n", {}  # which rules out the fast path
    middle = plain.index("\n", len(plain) // 2)
    yield "comment", f"{plain[:middle]}\n# paused{plain[middle:]}", {"comment": "#"}  # our slowest path
    table.index = pd.date_range("2024-01-31", periods=_ROWS, freq="ms", name="Time")
    yield "stamps", table.to_csv(float_format="%.7g"), {"parse_dates": ["Time"]}


def measure() -> Figures:
    """Time both readers. pandas is told the dialect, while we find it and also check the field."""
    values = np.random.default_rng(0).standard_normal((_ROWS, _CHANNELS))
    figures: Figures = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "table.csv")
        for name, text, dialect in _texts(values):
            path.write_text(text)
            ours = partial(read_fields, [path], Hints(), values.size)
            theirs = partial(pd.read_csv, path, **dialect)
            np.testing.assert_allclose(ours()[0].values, values, rtol=1e-6)
            seconds = np.array([[timed(ours)[1], timed(theirs)[1]] for _ in range(_ROUNDS)])
            figures[f"reading_{name}_seconds"] = float(np.median(seconds[:, 0]))
            figures[f"reading_{name}_pandas_seconds"] = float(np.median(seconds[:, 1]))
            figures[f"reading_{name}_over_pandas"] = float(np.median(seconds[:, 0] / seconds[:, 1]))
    return figures
