"""Grids of cells and of wave vectors, and the B-splines through which a load enters a cell.

A phase is a wave vector times the cell's size, as (x, y). A load is replaced by the nearest product of cubic splines.
That is smooth, so any mesh integrates it well, and the stored model needs only its basis' integrals with the splines.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, sparse
from scipy.interpolate import BSpline

from bnor._util.arrays import Array
from bnor._util.cross_approximation import Axes

Sides = tuple[float, float]  # of a cell, along x and y
Shapes = Callable[[Axes], Array]  # a load's shapes on a grid, as (term, y, x)

CORNERS = ["Γ", "X", "M", "Γ", "Y", "M'", "Γ"]  # with no mirror symmetry, both diagonals are needed
_CORNER_PHASES = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0], [0, 1], [-1, 1], [0, 0]])
_SAMPLES_AT_ONCE = 2**20

SPANS = 32  # of the splines, along a cell's side
DEGREE = 3
SPLINES = SPANS + DEGREE


@dataclass(frozen=True)
class Window:
    """Some rows and columns of cells of this `size`."""

    size: Sides
    rows: range
    columns: range

    def __len__(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)

    def axes(self, within: Array) -> Axes:
        """Return the coordinates (y, x) of the places that lie at these shares of each cell's sides."""
        sides = zip(self.size[::-1], (self.rows, self.columns), strict=True)
        return [side * np.add.outer(cells, within).ravel() for side, cells in sides]

    def strips(self, values_in_a_cell: int) -> Iterator["Window"]:
        """Yield its rows in parts that are small enough to hold."""
        height = max(_SAMPLES_AT_ONCE // (values_in_a_cell * len(self.columns)), 1)
        for first in range(0, len(self.rows), height):
            yield Window(self.size, self.rows[first : first + height], self.columns)

    def sampled(self, shapes: Shapes, within: Array) -> Array:
        """Return the shapes (term, row, column, place) at these shares of each cell's sides."""
        side = len(within)
        samples = shapes(self.axes(within)).reshape(-1, len(self.rows), side, len(self.columns), side)
        return samples.swapaxes(2, 3).reshape(-1, *self.shape, side**2)


@cache
def offsets(reach: int, half: bool = False) -> Array:
    """Return the offsets (offset, 2) of the cells within `reach`; with `half`, one of each opposite pair."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-reach, reach + 1)] * 2))
    is_within = x**2 + y**2 <= reach**2 + 1
    is_first = (y > 0) | ((y == 0) & (x > 0))
    return np.column_stack([x, y])[is_within & is_first if half else is_within]


def band_path(size: Sides, per_leg: int) -> Array:
    """Return the wave vectors (n, 2) of a band diagram, on the path through CORNERS."""
    numbers = np.arange(len(CORNERS))
    along = np.linspace(0, numbers[-1], per_leg * numbers[-1] + 1)
    return np.column_stack([np.interp(along, numbers, phases) for phases in _CORNER_PHASES.T]) / size


def torus_phases(shape: tuple[int, int]) -> Array:
    """Return the phases (y, x, 2) of an FFT over a torus of (rows, columns) cells."""
    rows, columns = shape
    return 2 * np.pi * np.stack(np.meshgrid(fft.fftfreq(columns), fft.fftfreq(rows)), axis=-1)


def real_phases(shape: tuple[int, int]) -> Array:
    """Return the phases (wave vector, 2) of a real FFT over such a torus, row after row."""
    rows, columns = shape
    return 2 * np.pi * np.stack(np.meshgrid(fft.rfftfreq(columns), fft.fftfreq(rows)), axis=-1).reshape(-1, 2)


def wave_vectors_on(shape: tuple[int, int]) -> int:
    """Return how many `real_phases` there are."""
    return shape[0] * (shape[1] // 2 + 1)


def splines_at(x: Array, spans: int = SPANS) -> sparse.csr_array:
    """Return the splines' values (x, spline), for x from 0 to 1. Every row holds DEGREE + 1 entries."""
    knots = np.pad(np.linspace(0, 1, spans + 1), DEGREE, "edge")
    return BSpline.design_matrix(np.clip(x, 0, 1), knots, DEGREE)
