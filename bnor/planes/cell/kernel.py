"""The first band as a nonlocal kernel between the cells' nodes. With the offsets r between cells,

    node_tt[n] = sum_r weights[r] (node[n + r] - 2 node[n] + node[n - r]),  over half of the offsets

so the weights are the cosine series of that band's w^2.
"""

from dataclasses import dataclass

import numpy as np

from bnor.planes.grids import offsets
from bnor.support.arrays import Array

TOLERANCE = 1e-3  # the relative error of frequency within which the kernel is said to hold
_SAMPLED_TOLERANCE = 0.6 * TOLERANCE  # the error is larger between the samples
_WANTED_ERROR = 1e-5  # no kernel is made longer for more than this
_REACHES = (1, 2, 3, 4, 6, 8, 10, 12)
_LEAST_WEIGHT = 1e-3  # of a wave by a crossing of bands. It is enough to keep the kernel stable there.


def symbols(phases: Array, reach: int) -> Array:
    """The matrix (..., offset) that takes weights to w^2, at `phases` (..., 2) = k * size."""
    return 4 * np.sin(phases @ offsets(reach, half=True).T / 2) ** 2


@dataclass(frozen=True, kw_only=True)
class PlaneKernel:
    """It gives every wave below the frequency `holds_up_to`. `mean_density` turns weights into a kernel."""

    reach: int
    weights: Array
    mean_density: float
    holds_up_to: float

    def frequency(self, phases: Array) -> Array:
        return np.sqrt(np.maximum(symbols(phases, self.reach) @ self.weights, 0))


def cosine_series(phases: Array, omega: Array, is_fitted: Array, mean_density: float) -> PlaneKernel:
    """From the two lowest bands (phase, band). The phases that are not fitted only judge the result."""
    first, second = omega[:, 0], omega[:, 1]
    # Where two bands cross, the first has a kink that no series follows. Such waves must not spoil the rest.
    clearance = (second**2 - first**2) / (second**2 + first**2)
    importance = np.maximum(clearance**3, _LEAST_WEIGHT) * is_fitted
    kernels = []
    for reach in _REACHES:
        terms = symbols(phases, reach) / first[:, None] ** 2
        weights = np.linalg.lstsq(terms * importance[:, None], importance)[0]
        fitted = first * np.sqrt(np.maximum(terms @ weights, 0))
        errors = np.abs(fitted / first - 1)
        holds_up_to = np.minimum(first, fitted)[errors > _SAMPLED_TOLERANCE].min(initial=first.max())
        kernels.append(
            PlaneKernel(reach=reach, weights=weights, mean_density=mean_density, holds_up_to=holds_up_to)
        )
        if errors.max() < _WANTED_ERROR:
            return kernels[-1]
    return max(reversed(kernels), key=lambda kernel: (is_stable(kernel), kernel.holds_up_to))


def is_stable(kernel: PlaneKernel) -> bool:
    """Whether every wave has a positive w^2."""
    along = np.pi * (np.arange(4 * kernel.reach) + 0.5) / (4 * kernel.reach)
    phases = np.stack(np.meshgrid(np.append(-along, along), along), axis=-1)
    return bool(kernel.frequency(phases).min() > 0)
