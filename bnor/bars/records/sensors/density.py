"""The posterior of a relation's coefficients and of the misfit's scale.

The window correlates the rows, so the cost's own curvature is too confident. Noise that is pushed through
window, transform and fit gives the right covariance. The cost is stretched about its minimum until it has
that one (Chandler and Bate 2007), which keeps its shape. Gains and offsets follow their best values.
"""

import math

import numpy as np

from bnor.bars.records.sensors.fit import SensorFit, independent_values, sensors_that_err_together
from bnor.sampling.chain import Target
from bnor.support.arrays import Array


class RecordsPosterior:
    """A point is the coefficients' offsets in standard deviations, then the logarithm of a factor on the misfit.

    The deviations grow with that factor, so the density has no funnel.
    """

    def __init__(self, fit: SensorFit) -> None:
        self._problem, self._best = fit.problem, fit.unknowns
        problem, terms = fit.problem, len(fit.unknowns.coefficients)
        linearised = problem.linearised(fit.unknowns)
        inverse = problem.inverse_hessian(fit.unknowns, linearised)
        influence = linearised.times(inverse[:terms])
        covariance = inverse[:terms] * problem.prior_precision(fit.unknowns) @ inverse[:terms].T
        for hit in np.unique(problem.spectra.hit):
            rows = np.flatnonzero(problem.spectra.hit == hit)
            spread = problem.spectra.correlation(rows) @ influence[:, rows]
            covariance += 2 * np.tensordot(influence[:, rows].conj(), spread, ((1, 2), (1, 2))).real
        self._root, own_root = (
            _root(covariance * sensors_that_err_together(problem, fit.unknowns)),
            _root(inverse[:terms, :terms]),
        )
        self._stretch = inverse[:, :terms] @ np.linalg.inv(own_root).T
        self._least, self._count = (
            problem.cost(fit.unknowns),
            max(independent_values(problem, fit.unknowns) - terms, 4),
        )

    def __call__(self, point: Array) -> float:
        white, factor = point[:-1], math.exp(point[-1])
        excess = self._problem.cost(self._best.moved(self._stretch @ white * factor)) - self._least
        value = -(excess + self._count / 2) / factor**2 - self._count * math.log(factor)
        return value if math.isfinite(value) else -math.inf

    @property
    def target(self) -> Target:
        spreads = np.append(np.ones(len(self._root)), 1 / math.sqrt(2 * self._count))
        return Target(self, 0 * spreads, np.diag(spreads))

    def parameters(self, points: Array) -> Array:
        """The coefficients, then the log factor."""
        white, log_factor = np.hsplit(points, [-1])
        return np.hstack([self._best.coefficients + np.exp(log_factor) * white @ self._root.T, log_factor])


def _root(covariance: Array) -> Array:
    scale = np.sqrt(np.diag(covariance))
    return scale[:, None] * np.linalg.cholesky(
        (covariance + covariance.T) / 2 / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
    )
