"""Draws from a posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.paper.kernel import KernelSpace
from bnor.support.arrays import Array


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
        count = self.space.directions.shape[1]
        root = np.sqrt(len(scores))
        return scores[:, :count] * root, sizes[:count, None] * axes[:count] / root

    def spread_out(self, count: int) -> Array:
        """The indices of up to `count` draws, evenly spaced."""
        return np.unique(np.linspace(0, len(self.log_sigma) - 1, count).astype(int))
