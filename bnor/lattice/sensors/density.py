"""The posterior of a relation's coefficients and of the misfit's scale.

The window correlates the rows, so the cost's own curvature is too confident. Noise that is pushed through
window, transform and fit gives the right covariance. The cost is stretched about its minimum until it has
that one (Chandler and Bate 2007), which keeps its shape. Gains and offsets follow their best values.
"""

import math
from dataclasses import replace

import numpy as np

from bnor.lattice.sensors.fit import SensorFit, independent_values, sensors_that_err_together
from bnor.sampling.chain import Chain, Observer, Sampler, Target, sample
from bnor.support.arrays import Array
from bnor.support.seeds import generator


class LogPosterior:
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

    def run_chain(
        self, sampler: Sampler, steps: int, *, seed: int, number: int, observer: Observer | None = None
    ) -> Chain:
        """Chain `number` of a study with this seed. Its points are the coefficients, then the log factor."""
        spreads = np.append(np.ones(len(self._root)), 1 / math.sqrt(2 * self._count))
        chain = sample(
            Target(self, 0 * spreads, np.diag(spreads)),
            sampler,
            steps,
            generator(seed, "chain", number),
            observer,
        )
        white, log_factor = np.hsplit(chain.points, [-1])
        return replace(
            chain,
            points=np.hstack(
                [self._best.coefficients + np.exp(log_factor) * white @ self._root.T, log_factor]
            ),
        )


def _root(covariance: Array) -> Array:
    scale = np.sqrt(np.diag(covariance))
    return scale[:, None] * np.linalg.cholesky(
        (covariance + covariance.T) / 2 / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
    )
