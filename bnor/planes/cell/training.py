"""The DNS runs that a plane's model is learnt from. Only their displacement goes on to the fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from bnor.planes.cell.dns import PointSource, simulate_plane, stable_step
from bnor.planes.cell.grid import CellGrid
from bnor.support.arrays import Array

_SNAPSHOTS = 8
_NARROWEST_CUT = 0.025  # of the second band's bottom


@dataclass(frozen=True)
class PlaneRun:
    """`displacement` (snapshot, y, x) on a torus of `cells` x `cells`, every `lag`, after the pulse has ended."""

    cells: int
    lag: float
    displacement: Array


def simulate_runs(grid: CellGrid, cells: int) -> tuple[list[PlaneRun], float]:
    """Two runs to fit and one to hold out, and the frequency up to which their pulse excites the first band.

    The pulse must leave the second band alone. So it is cut off in the gap, or below the second band if they overlap.
    """
    top, second = grid.band_limits
    width = float(np.clip((second - top) / 5, _NARROWEST_CUT * second, 0.1 * top))
    cut, delay, dt = min(second - 3.2 * width, top + 2 * width), 7 / width, stable_step(grid)
    omega = np.linspace(0, cut + 5 * width, 600)

    def pulse(t: Array) -> Array:
        return np.cos(np.outer(t - delay, omega)) @ (omega**2 * erfc((omega - cut) / width)) * (t < 2 * delay)

    def run(size: int, x: float, y: float) -> PlaneRun:
        lag = max(round(1.5 / (top * dt)), 1)
        levels = round(2 * delay / dt) + 1 + lag * np.arange(_SNAPSHOTS)
        return PlaneRun(
            size,
            lag * dt,
            simulate_plane(grid, size, PointSource(x * grid.size, y * grid.size, pulse), levels),
        )

    return [
        run(cells, 0.45, 0.57),
        run(cells - 5, 0.6, 0.35),
        run(2 * cells // 3, 0.3, 0.4),
    ], cut + 1.2 * width
