"""The posterior of a bar's unknowns, of its cells' scatter and of the misfit's scale.

Given the last two, the unknowns are Gaussian about the best fit. The misfit is as good as linear in them over
that range, so a chain need not evaluate it, and takes the same time for any records.
"""

import numpy as np
from scipy.special import chdtri, ndtr

from bnor.bars.records.sensors.fit import SensorFit
from bnor.sampling.chain import Target
from bnor.support.arrays import Array, square_root

_FEWEST_INDEPENDENT = 4  # with fewer, the scale would have no variance


class RecordsPosterior:
    """A point is the unknowns' offsets, the scatter and a factor on the noise, all as normal scores.

    The offsets are in deviations that grow with the other two. So the density is a standard normal one, in which
    the chains mix equally well for any records.
    """

    def __init__(self, fit: SensorFit) -> None:
        self._best = fit.best.solved.unknowns.shared
        self._uncertainty = fit.uncertainty
        self._count = max(fit.uncertainty.independent, _FEWEST_INDEPENDENT)

        # Axes along which the errors by noise and by scatter are both independent, at the usual scatter.
        self._usual_scatter = float(fit.uncertainty.scatter(0.5))
        root = square_root(fit.uncertainty.covariance(self._usual_scatter))
        whitening = np.linalg.inv(root)
        shares, turn = np.linalg.eigh(whitening @ fit.uncertainty.by_noise @ whitening.T)
        self._noise_shares = np.clip(shares, 0, 1)
        self._axes = root @ turn

    def __call__(self, point: Array) -> float:
        return -point @ point / 2

    @property
    def target(self) -> Target:
        size = len(self._best) + 2
        return Target(self, np.zeros(size), np.eye(size))

    def parameters(self, points: Array) -> Array:
        """F's coefficients and the stretch; then the logarithms of the scatter and of the factor."""
        offsets, scatter_score, factor_score = np.hsplit(points, [-2, -1])
        scatter = self._uncertainty.scatter(ndtr(scatter_score))
        log_factor = np.log(self._count / chdtri(self._count, ndtr(factor_score))) / 2  # by a chi-squared law
        by_noise = np.exp(2 * log_factor) * self._noise_shares
        by_scatter = (scatter / self._usual_scatter) ** 2 * (1 - self._noise_shares)
        unknowns = self._best + (offsets * np.sqrt(by_noise + by_scatter)) @ self._axes.T
        return np.hstack([unknowns, np.log(scatter), log_factor])


def unpacked(parameters: Array) -> tuple[Array, Array, Array]:
    """F's coefficients (draw, term), the stretch (draw) and the scatter (draw), from `parameters`."""
    *coefficients, stretch, log_scatter, _ = parameters.T
    return np.column_stack(coefficients), stretch, np.exp(log_scatter)
