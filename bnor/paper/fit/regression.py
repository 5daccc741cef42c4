"""The accumulated loss: the whole window is solved, so errors build up as they do in a prediction."""

import math
from collections.abc import Callable

import numpy as np

from bnor.paper.cases import Cases
from bnor.paper.dispersion import is_stable, stability_matrix
from bnor.paper.fit.optimise import Objective
from bnor.paper.kernel import KernelSpace
from bnor.paper.misfit import Misfit
from bnor.support.arrays import Array

LOG_SIGMA_RANGE = (-10.0, 0.0)


class Regression:
    """A kernel space together with the cases that it should fit."""

    def __init__(self, cases: Cases, space: KernelSpace) -> None:
        self.cases = cases
        self.space = space
        self.misfit = Misfit(cases, space.reach, space.density)
        self.values_per_case = len(cases.x) * (len(cases.time) - 1)
        self.values = self.values_per_case * len(cases.names)
        # Data that a kernel made can be fitted down to rounding. Sigma's prior bounds what that is worth.
        self.least_loss = self.values * space.cell_measure * math.exp(2 * LOG_SIGMA_RANGE[0])

    def loss(self, free: Array) -> float:
        """E, the sum over cases of the squared error relative to the data."""
        squared_errors, _ = self.misfit.sums(self.space.free_stencil(free))
        return float(np.sum(squared_errors / self.misfit.data_sums))

    def loss_gradient(self, free: Array) -> Array:
        weights = np.array([1 / self.misfit.data_sums, 0 * self.misfit.data_sums])
        return self.misfit.gradient(self.space.free_stencil(free), weights) @ self.space.stencil_directions

    def noise_scale(self, loss: float) -> float:
        """The sigma under which a loss is most likely."""
        return math.sqrt(max(loss, self.least_loss) / (self.values * self.space.cell_measure))


def among_stable_kernels(objective: Objective, space: KernelSpace, stiffness: float) -> Objective:
    """Add a logarithmic barrier at w^2 = 0, so that a search slides along that wall and does not stick.

    The point's first entries are the kernel's free coordinates.
    """
    size = space.directions.shape[1]
    to_symbol = stability_matrix(space.reach)

    def walled(point: Array) -> tuple[float, Callable[[], Array]]:
        stencil = space.free_stencil(point[:size])
        if not is_stable(stencil):
            return np.inf, lambda: np.full(len(point), np.nan)
        symbol = to_symbol @ stencil
        value, gradient = objective(point)
        push = -stiffness / len(symbol) * (1 / symbol) @ to_symbol @ space.stencil_directions
        barrier = -stiffness * np.log(symbol).mean()
        return value + barrier, lambda: gradient() + np.pad(push, (0, len(point) - size))

    return walled
