"""The DNS of a plane: leapfrog on a torus of cells, with each bond's modulus between its two points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.planes.cell.grid import CellGrid
from bnor.support.arrays import Array
from bnor.support.jit import compiled


@dataclass(frozen=True)
class PointSource:
    """A force `pulse(t)` per unit thickness, at the grid's point nearest to (x, y)."""

    x: float
    y: float
    pulse: Callable[[Array], Array]

    def point(self, spacing: float) -> tuple[int, int]:
        """Its row and column."""
        return int(self.y // spacing), int(self.x // spacing)


def stable_step(grid: CellGrid) -> float:
    """Just below the limit that Gershgorin's circles guarantee."""
    bonds = grid.east + grid.north + np.roll(grid.east, 1, axis=1) + np.roll(grid.north, 1, axis=0)
    return 0.98 * grid.spacing * float(np.sqrt(2 / np.max(bonds / grid.density)))


def simulate_plane(grid: CellGrid, cells: int, source: PointSource, levels: Array) -> Array:
    """Displacement (level, y, x) on cells x cells from rest, after each of ascending `levels` of `stable_step`."""
    dt, size = stable_step(grid), cells * grid.points
    # One row of cells has all the coefficients, and stays in the cache.
    east, north, mobility = (
        np.tile(values, cells) for values in (grid.east, grid.north, (dt / grid.spacing) ** 2 / grid.density)
    )
    coefficients = (
        np.stack([np.roll(east, 1, axis=1), east, np.roll(north, 1, axis=0), north], axis=1)
        * mobility[:, None]
    )
    row, column = source.point(grid.spacing)
    kicks = source.pulse(dt * np.arange(levels[-1])) * mobility[row % grid.points, column]
    kicks[:1] /= 2
    before, now = np.zeros((2, size, size + 2))
    frames = np.empty((len(levels), size, size))
    for frame, first, last in zip(frames, [0, *levels[:-1]], levels, strict=True):
        before, now = _advance(before, now, coefficients, (row, column + 1), kicks[first:last])
        frame[:] = now[:, 1:-1]
    return frames


@compiled
def _advance(
    before: Array, now: Array, coefficients: Array, point: tuple[int, int], kicks: Array
) -> tuple[Array, Array]:
    """Each row has a copy of its far end on both sides, so that its loop has no test."""
    size = len(now)
    for kick in kicks:
        for i in range(size):
            bonds = coefficients[i % len(coefficients)]
            _advance_row(before[i], now[i - 1], now[i], now[(i + 1) % size], bonds)
            if i == point[0]:
                before[i, point[1]] += kick
            before[i, 0], before[i, size + 1] = before[i, size], before[i, 1]
        before, now = now, before
    return before, now


@compiled
def _advance_row(new: Array, below: Array, here: Array, above: Array, bonds: Array) -> None:
    west, east, south, north = bonds[0], bonds[1], bonds[2], bonds[3]
    for j in range(len(west)):
        u = here[j + 1]
        pull = (
            west[j] * (here[j] - u)
            + east[j] * (here[j + 2] - u)
            + south[j] * (below[j + 1] - u)
            + north[j] * (above[j + 1] - u)
        )
        new[j + 1] = 2 * u - new[j + 1] + pull
