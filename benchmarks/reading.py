"""A logger's table of a million rows and eight channels, read by us and by pandas alone."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Figures, timed
from bnor.files.hints import Hints
from bnor.files.reader import read_fields

_ROWS, _CHANNELS = 1_000_000, 8
_ROUNDS = 5  # taken in turns, since the machine's speed drifts
# How each is written and read, and what follows its numbers. A closing line rules out the fast path.
_DIALECTS: dict[str, tuple[dict[str, Any], str]] = {
    "commas": ({}, ""),
    "semicolons": ({"sep": ";", "decimal": ","}, ""),
    "closing_line": ({}, "# end of data\n"),
}


def measure() -> Figures:
    """pandas is told the dialect. We find it, and our time includes every check of the field."""
    values = np.random.default_rng(0).standard_normal((_ROWS, _CHANNELS))
    time = pd.Index(1e-6 * np.arange(_ROWS), name="Time (s)")
    table = pd.DataFrame(values, time, [f"{10 * n} mm" for n in range(_CHANNELS)])
    figures: Figures = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, (dialect, footer) in _DIALECTS.items():
            path = Path(folder, f"{name}.csv")
            path.write_text(table.to_csv(float_format="%.7g", **dialect) + footer)
            ours = partial(read_fields, [path], Hints(), values.size)
            theirs = partial(pd.read_csv, path, **dialect)
            np.testing.assert_allclose(ours()[0].values, values, rtol=1e-6)
            seconds = np.array([[timed(ours)[1], timed(theirs)[1]] for _ in range(_ROUNDS)])
            figures[f"reading_{name}_seconds"] = float(np.median(seconds[:, 0]))
            figures[f"reading_{name}_pandas_seconds"] = float(np.median(seconds[:, 1]))
            figures[f"reading_{name}_over_pandas"] = float(np.median(seconds[:, 0] / seconds[:, 1]))
    return figures
