"""Layouts that are worth a rehearsal. All sensors lie at one depth, and two are in neighbouring cells.

Without that pair the sensors could not tell a wave from its aliases.
"""

from collections.abc import Iterator

import numpy as np

from bnor.bars.records.planning.forecast import Forecast
from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.planning.settings import FARTHEST_CELL
from bnor.media.cell import Cell
from bnor.support.arrays import Array

_WIDEST_LAYERS = 3  # whose middles and faces are tried as the depth
_TRIALS = 400  # of moving one sensor. More gain a few per cent.
_SHORTER = 0.6  # of the span, from one fallback to the next


def layouts(recording: Recording, sensors: int, rng: np.random.Generator) -> Iterator[Array]:
    """Positions: the best that a search finds, then ever shorter spreads, which the fit finds more surely."""
    period = recording.bar.cell.period
    cells = min(recording.bar.repeats, FARTHEST_CELL)
    spreads = _spreads(sensors, cells)
    forecasts = [
        Forecast.at(recording, depth + period * np.arange(cells)) for depth in _depths(recording.bar.cell)
    ]
    forecast = min(forecasts, key=lambda at_depth: min(map(at_depth.deviation, spreads)))

    start = min(spreads, key=forecast.deviation)
    yield forecast.x[_improved(start, forecast, rng)]
    for spread in spreads:
        yield forecast.x[spread]


def spread_with_a_pair(sensors: int, cells: int) -> Array:
    """The first two of so many cells, and then evenly to the last."""
    return np.append(0, np.linspace(1, cells - 1, sensors - 1).round().astype(int))


def _spreads(sensors: int, cells: int) -> list[Array]:
    spans = [cells]
    while spans[-1] > sensors:
        spans.append(max(int(_SHORTER * spans[-1]), sensors))
    return [spread_with_a_pair(sensors, span) for span in spans]


def _depths(cell: Cell) -> Array:
    """A layer's face is its right one, so that no sensor sits where the bar is struck."""
    widest = np.argsort(cell.widths)[-_WIDEST_LAYERS:]
    faces = np.cumsum(cell.widths)[widest]
    return np.append(faces - np.take(cell.widths, widest) / 2, faces)


def _improved(cells: Array, forecast: Forecast, rng: np.random.Generator) -> Array:
    """One sensor at a time is moved to a free cell, and stays there if the forecast falls."""
    free = len(forecast.x) - len(cells)
    deviation = forecast.deviation(cells)
    for _ in range(min(_TRIALS, 2 * free * len(cells))):
        moved = cells.copy()
        moved[rng.integers(len(cells))] = rng.choice(np.setdiff1d(np.arange(len(forecast.x)), cells))
        moved.sort()
        if np.diff(moved).min() == 1 and (lower := forecast.deviation(moved)) < deviation:
            cells = moved
            deviation = lower
    return cells
