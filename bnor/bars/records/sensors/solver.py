"""The unknowns that fit best, by Gauss and Newton's method, and the prior that the records support."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.bars.records.sensors.prior import supported_prior
from bnor.bars.records.sensors.projection import Linearised
from bnor.bars.records.sensors.waves import TwoWaves, Unknowns
from bnor.support.arrays import Array, real_fit

_MOST_STEPS = 25
_MOST_RETREATS = 8  # each to a third of the step
_SETTLED = 0.02  # a gain in the cost that moves no unknown by more than a fifth of its deviation
_STALLED = 1e-4  # of the cost. A fit that misses by far gains that little for very long.
_ROUNDING = 1e-13  # on a Hessian's unit diagonal, so that it can always be inverted


@dataclass(frozen=True)
class Solved:
    problem: TwoWaves
    unknowns: Unknowns

    @property
    def misfit(self) -> Array:
        """The residual (row, sensor), in the spectra's units."""
        return self.problem.residual(self.unknowns) / self.problem.weights

    @property
    def freedom(self) -> Array:
        return self.problem.waves(self.unknowns).freedom

    def share(self, misfit: Array, rows: Array | slice = slice(None)) -> float:
        """The power of a `misfit` over the data's, for each degree of freedom."""
        power = np.sum(np.abs(misfit[rows]) ** 2) / self.freedom[rows].sum()
        return float(power / np.mean(np.abs(self.problem.data(self.unknowns)[rows]) ** 2))

    def inverse_hessian(self, linearised: Linearised) -> Array:
        return inverted(2 * linearised.gram() + np.diag(self.problem.prior_precision(self.unknowns)))


def inverted(hessian: Array) -> Array:
    sizes = np.sqrt(np.abs(np.diag(hessian))) + np.finfo(float).tiny ** 0.5
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(hessian / scale + _ROUNDING * np.eye(len(scale))) / scale


def solve(problem: TwoWaves, start: Unknowns) -> Solved:
    best = Solved(problem, start)
    cost = problem.cost(start)
    for _ in range(_MOST_STEPS):
        unknowns, reached = _downhill(best, cost)
        best = Solved(problem, unknowns)
        if cost - reached < _SETTLED + _STALLED * reached:
            break
        cost = reached
    return best


def _downhill(here: Solved, cost: float) -> tuple[Unknowns, float]:
    """One step and its cost, or no step if none lowers it."""
    problem = here.problem
    linearised = problem.linearised(here.unknowns)
    [pull] = 2 * linearised.along(problem.residual(here.unknowns)[None])
    step = here.inverse_hessian(linearised) @ (
        pull - problem.prior_precision(here.unknowns) * here.unknowns.flat
    )
    for retreat in range(_MOST_RETREATS):
        trial = here.unknowns.moved(step / 3**retreat)
        with np.errstate(all="ignore"):  # a long step may overflow
            reached = problem.cost(trial)
        if reached < cost:
            return trial, reached
    return here.unknowns, cost


def nearest_coefficients(problem: TwoWaves, s: Array, half_trace: Array, tolerance: Array | float) -> Array:
    """Those whose F is within about `tolerance` of `half_trace` at `s`. Elsewhere F follows the prior."""
    deviations = problem.prior.deviations
    weights = np.ones(len(s)) / tolerance
    terms = np.vstack([weights[:, None] * problem.terms(s) * deviations, np.eye(len(deviations))])
    return deviations * real_fit(terms, np.pad(weights * (half_trace - 1), (0, len(deviations))))


def with_supported_prior(solved: Solved) -> Solved:
    """The evidence is that of the linearised fit, with all other unknowns integrated out."""
    problem = solved.problem
    unknowns = solved.unknowns
    linearised = problem.linearised(unknowns)
    terms = len(unknowns.coefficients)
    others = problem.prior_precision(unknowns)
    others[:terms] = 0
    hessian = 2 * linearised.gram() + np.diag(others)
    [pull] = 2 * linearised.along(problem.residual(unknowns)[None]) - others * unknowns.flat

    followed = hessian[:terms, terms:] @ inverted(hessian[terms:, terms:])
    curvature = hessian[:terms, :terms] - followed @ hessian[terms:, :terms]
    prior = supported_prior(unknowns.coefficients, pull[:terms] - followed @ pull[terms:], curvature)
    return solve(replace(problem, prior=prior), unknowns)
