"""How far the bar's unknowns may be off: by the noise, and by cells that differ.

The window correlates the rows, so the cost's own curvature is not the covariance. Each cause of error is pushed
through window, transform and fit instead.
"""

from dataclasses import dataclass

import numpy as np

from bnor.bars.records.sensors.misfit import independent_values, sensors_that_err_together, variance_of
from bnor.bars.records.sensors.projection import inner
from bnor.bars.records.sensors.scatter import effects_of_cells
from bnor.bars.records.sensors.solver import Solved
from bnor.bars.records.sensors.spectra import Spectra
from bnor.measuring.scatter import scatter_quantiles, scatter_shown
from bnor.measuring.window import Window
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Uncertainty:
    """Of the `shared` unknowns.

    Args:
        by_noise: Their covariance in a bar of equal cells, with what the window's taper may leave.
        by_scatter: What a unit scatter adds to it.
        scatter_probability: The posterior's, of each of SCATTERS.
        scatter_misfit: The power (row) that a unit scatter leaves in the misfit.
        leftover: The misfit (row, sensor) that the cells do not explain.
        independent: How many independent numbers the noise's level is known from.
    """

    by_noise: Array
    by_scatter: Array
    scatter_probability: Array
    scatter_misfit: Array
    leftover: Array
    independent: float

    def scatter(self, quantile: Array | float) -> Array:
        """The posterior's quantiles."""
        return scatter_quantiles(self.scatter_probability, quantile)

    def covariance(self, scatter: float) -> Array:
        return self.by_noise + scatter**2 * self.by_scatter


@dataclass(frozen=True)
class _Noise:
    """It has the `deviation` (row, sensor) in the weighted residual, and was white under each hit's window."""

    deviation: Array
    spectra: Spectra
    windows: list[Window]

    def covariance(self, directions: Array) -> Array:
        """Of twice its real inner products with some `directions` (direction, row, sensor)."""
        scaled = directions * self.deviation
        total = np.zeros((len(scaled), len(scaled)))
        for hit, window in enumerate(self.windows):
            rows = self.spectra.hit == hit
            total += 2 * inner(
                scaled[:, rows], _correlated(window.correlation(self.spectra.bin[rows]), scaled[:, rows])
            )
        return total


def _correlated(correlation: Array, values: Array) -> Array:
    return np.tensordot(correlation, values, (1, 1)).swapaxes(0, 1)


def uncertainty_of(solved: Solved, windows: list[Window]) -> Uncertainty:
    problem = solved.problem
    unknowns = solved.unknowns
    shared = len(unknowns.shared)
    linearised = problem.linearised(unknowns)
    inverse = solved.inverse_hessian(linearised)

    effects = effects_of_cells(problem.waves(unknowns), problem.spectra.s * problem.slope(unknowns))
    shifts = 2 * linearised.along(effects) @ inverse
    unfitted = effects - linearised.times(shifts)

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    residual = problem.residual(unknowns)
    leftover = residual
    for _ in range(2):
        together = sensors_that_err_together(leftover)
        deviation = problem.weights * np.sqrt(together * variance_of(leftover / problem.weights, solved))
        noise = _Noise(deviation, problem.spectra, windows)
        probability, causes = scatter_shown(
            2 * inner(residual[None], unfitted)[0], 2 * inner(unfitted, unfitted), noise.covariance(unfitted)
        )
        leftover = residual - np.tensordot(causes, unfitted, 1)

    by_prior = inverse[:shared] * problem.prior_precision(unknowns) @ inverse[:shared].T
    # The taper's error keeps its sign over many rows. What is left of it is taken to be as large as its last order.
    doubt = problem.weights * problem.spectra.taper_doubt
    [by_taper] = 2 * linearised.along(doubt[None]) @ inverse[:, :shared]
    return Uncertainty(
        by_noise=by_prior
        + np.outer(by_taper, by_taper)
        + noise.covariance(linearised.times(inverse[:shared])),
        by_scatter=shifts[:, :shared].T @ shifts[:, :shared],
        scatter_probability=probability,
        scatter_misfit=np.sum(np.abs(unfitted / problem.weights) ** 2, axis=(0, 2)),
        leftover=leftover / problem.weights,
        independent=independent_values(problem.spectra) / together,
    )
