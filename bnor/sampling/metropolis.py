"""Adaptive Metropolis (Haario, Saksman and Tamminen 2001)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.support.arrays import Array

LogDensity = Callable[[Array], float]


@dataclass(frozen=True)
class History:
    """The running mean and covariance of a chain, and how many steps they are worth."""

    steps: float
    mean: Array
    covariance: Array

    @classmethod
    def seeded(cls, size: int) -> "History":
        """A standard normal, trusted as much as a chain that could just estimate it.

        It keeps the covariance positive definite at any scale, which a fixed nugget cannot.
        """
        return cls(20.0 * size**2, np.zeros(size), np.eye(size))

    def including(self, point: Array, steps: int) -> "History":
        share = steps / (self.steps + steps)
        offset = point - self.mean
        covariance = (1 - share) * (self.covariance + share * np.outer(offset, offset))
        return History(self.steps + steps, self.mean + share * offset, covariance)

    def proposals(self, count: int, scale: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Jumps of covariance scale * 2.4^2 / d times the chain's, and the fall in log-density each may take."""
        size = len(self.mean)
        root = np.linalg.cholesky(scale * 2.4**2 / size * self.covariance)
        return rng.standard_normal((count, size)) @ root.T, rng.standard_exponential(count)


def random_walk(
    log_density: LogDensity, point: Array, value: float, jumps: Array, thresholds: Array
) -> tuple[Array, float, int]:
    """Metropolis steps from `point`, whose log-density is `value`. Also returns how many were accepted."""
    accepted = 0
    for jump, threshold in zip(jumps, thresholds, strict=True):
        trial = log_density(point + jump)
        if value - trial < threshold:
            point = point + jump
            value = trial
            accepted = accepted + 1
    return point, value, accepted
