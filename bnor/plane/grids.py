"""Offsets between cells, and sets of wave vectors. A phase is a wave vector times the cell's size, as (x, y)."""

import math
from functools import cache

import numpy as np
from scipy import fft

from bnor._util.arrays import Array

CORNERS = ["Γ", "X", "M", "Γ", "Y", "M'", "Γ"]  # with no mirror symmetry, both diagonals are needed
_THEIR_PHASES = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0], [0, 1], [-1, 1], [0, 0]])


@cache
def offsets(reach: int, half: bool = False) -> Array:
    """(offset, 2): the cells (x, y) within `reach`. With `half`, one of each opposite pair."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-reach, reach + 1)] * 2))
    is_within = x**2 + y**2 <= reach**2 + 1
    is_first = (y > 0) | ((y == 0) & (x > 0))
    return np.column_stack([x, y])[is_within & is_first if half else is_within]


def band_path(size: tuple[float, float], per_leg: int) -> Array:
    """Wave vectors (n, 2) through CORNERS."""
    numbers = np.arange(len(CORNERS))
    along = np.linspace(0, numbers[-1], per_leg * numbers[-1] + 1)
    return np.column_stack([np.interp(along, numbers, phases) for phases in _THEIR_PHASES.T]) / size


def torus_phases(shape: tuple[int, int]) -> Array:
    """(y, x, 2): those of an FFT over a torus of (rows, columns) cells."""
    rows, columns = shape
    return 2 * np.pi * np.stack(np.meshgrid(fft.fftfreq(columns), fft.fftfreq(rows)), axis=-1)


def real_phases(shape: tuple[int, int]) -> Array:
    """(y, x, 2): those of a real FFT over it."""
    rows, columns = shape
    return 2 * np.pi * np.stack(np.meshgrid(fft.rfftfreq(columns), fft.fftfreq(rows)), axis=-1)


def wave_vectors_on(shape: tuple[int, int]) -> int:
    return shape[0] * (shape[1] // 2 + 1)


def unbounded_shape(cells: tuple[int, int], crossed: Array) -> tuple[int, int]:
    """So large that nothing gets round it, when the quickest wave has `crossed` these cells along (x, y)."""
    # The speeds are slopes on a grid, and a front has a precursor that grows as the cube root of its distance.
    margins = 1.1 * crossed + 5 * np.cbrt(crossed) + 12
    rows, columns = (_quick(count + margin) for count, margin in zip(cells, margins[::-1], strict=True))
    return rows, columns


def _quick(count: float) -> int:
    return fft.next_fast_len(math.ceil(min(count, 1e9)), real=True)  # anything longer is refused in any case
