"""Layouts that are worth a rehearsal. All sensors lie at one depth in their cells.

The search keeps two of them in neighbouring cells, which tell a wave from its aliases.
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


def layouts(recording: Recording, sensors: int, rng: np.random.Generator) -> Iterator[list[Array]]:
    """Positions, in rounds. First the best that a search finds, beside two plain spreads over the whole bar.

    Then come ever shorter spreads, in which the fit finds its way more surely.
    """
    period = recording.bar.cell.period
    cells = min(recording.bar.repeats, FARTHEST_CELL)
    spreads = _spreads(sensors, cells)
    depths = _depths(recording.bar.cell)
    forecasts = [Forecast.at(recording, depth + period * np.arange(cells)) for depth in depths]
    forecast = min(forecasts, key=lambda at_depth: min(map(at_depth.deviation, spreads)))

    found = improved(min(spreads, key=forecast.deviation), forecast, rng)
    even = np.linspace(0, cells - 1, sensors).round().astype(int)
    yield list(forecast.x[np.unique([found, even, spreads[0]], axis=0)])
    for spread in spreads[1:]:
        yield [forecast.x[spread]]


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


def improved(cells: Array, forecast: Forecast, rng: np.random.Generator) -> Array:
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
