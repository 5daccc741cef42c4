"""The kernel and the corrector of a plane, as stencils over the offsets r between cells.

node_tt[n] = sum_r weights[r] (node[n + r] - 2 node[n] + node[n - r]),  over half of the offsets
u[n, point] = sum_p patterns[p, point] sum_r taps[p, r] node[n + r]
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bnor.support.arrays import Array
from bnor.support.checks import Check


@cache
def offsets(reach: int, half: bool = False) -> Array:
    """(offset, 2): the cells (x, y) within `reach`. With `half`, one of each opposite pair."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-reach, reach + 1)] * 2))
    return np.column_stack([x, y])[
        (x**2 + y**2 <= reach**2 + 1) & ((y > 0) | ((y == 0) & (x > 0)) | (not half))
    ]


def symbols(phases: Array, reach: int) -> Array:
    """The matrix (..., offset) that takes weights to w^2, at `phases` (..., 2) = k * size."""
    return 4 * np.sin(phases @ offsets(reach, half=True).T / 2) ** 2


def on_torus(stencil: Array, where: Array, shape: tuple[int, int]) -> Array:
    """sum_r stencil[..., r] exp(i k . r), for the wave vectors of a real FFT on `shape` (rows, columns)."""
    # The stencil is small, so two short sums are quicker than an FFT of the whole torus.
    reach, kind = int(np.abs(where).max()), np.result_type(stencil, np.complex64)
    square = np.zeros((*stencil.shape[:-1], 2 * reach + 1, 2 * reach + 1), kind)
    square[..., where[:, 1] + reach, where[:, 0] + reach] = stencil
    down, across = (
        np.exp(2j * np.pi * np.outer(cycles, np.arange(-reach, reach + 1))).astype(kind)
        for cycles in (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
    )
    return down @ (square @ across.T)


@dataclass(frozen=True, kw_only=True)
class PlaneLattice:
    """`density` (y, x) weighs loads, and takes no part in the fit. The model knows waves up to `trained`.

    `misfits` (2, bin) are the held-out errors of frequency, relative, and of the field, in even bins up to that.
    """

    size: float
    reach: int
    weights: Array
    corrector_reach: int
    taps: Array
    patterns: Array
    density: Array
    trained: float
    misfits: Array
    checks: dict[str, Check]

    def frequency(self, k: Array) -> Array:
        return np.sqrt(np.maximum(symbols(k * self.size, self.reach) @ self.weights, 0))

    def frequencies_on(self, shape: tuple[int, int]) -> Array:
        squares = 2 * (
            self.weights.sum() - on_torus(self.weights, offsets(self.reach, half=True), shape).real
        )
        return np.sqrt(np.maximum(squares, 1e-14 * self.trained**2))

    def misfit_at(self, omega: Array) -> tuple[Array, Array]:
        bins = self.trained * (np.arange(self.misfits.shape[1]) + 0.5) / self.misfits.shape[1]
        return np.interp(omega, bins, self.misfits[0]), np.where(
            omega < self.trained, np.interp(omega, bins, self.misfits[1]), 1
        )
