"""Draws from a posterior, and the levels at which their bands are drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.model.kernel import KernelSpace
from bnor.support.arrays import Array

# The median, and the edges of the 68, 95 and 99.7 % bands.
QUANTILES = np.array([0.0015, 0.025, 0.16, 0.5, 0.84, 0.975, 0.9985])


@dataclass(frozen=True)
class Draws:
    """Nearly independent draws: `coefficients` (draw, m) and `log_sigma` (draw)."""

    space: KernelSpace
    coefficients: Array
    log_sigma: Array

    @cached_property
    def mean(self) -> Array:
        return self.coefficients.mean(axis=0)

    @cached_property
    def principal(self) -> tuple[Array, Array]:
        """Scores (draw, axis) of unit variance and axes (axis, m): coefficients = mean + scores @ axes."""
        scores, sizes, axes = np.linalg.svd(self.coefficients - self.mean, full_matrices=False)
        count, root = self.space.directions.shape[1], np.sqrt(len(scores))
        return scores[:, :count] * root, sizes[:count, None] * axes[:count] / root

    def spread_out(self, count: int) -> Array:
        """The indices of up to `count` draws, evenly spaced."""
        return np.unique(np.linspace(0, len(self.log_sigma) - 1, count).astype(int))
