"""All of Algorithm 1 that needs no chain, and the posterior that the chains then sample."""

from dataclasses import dataclass

import numpy as np

from bnor.paper.cases import Cases
from bnor.paper.fit.density import LogPosterior, find_mode, split
from bnor.paper.fit.optimise import Minimum
from bnor.paper.fit.phase1 import phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.kernel import KernelSpace
from bnor.sampling.chain import Target
from bnor.support.arrays import Array


@dataclass(frozen=True)
class KernelFit:
    """The posterior density of a kernel given its cases, and that density's mode."""

    density: LogPosterior
    mode: Minimum

    @property
    def space(self) -> KernelSpace:
        return self.density.regression.space

    @property
    def coefficients(self) -> Array:
        """The Bernstein coefficients (m) at the mode."""
        return self.space.coefficients(split(self.mode.point).kernel)

    @property
    def target(self) -> Target:
        return Target(self.density, self.mode.point, self.mode.factor)

    def parameters(self, points: Array) -> Array:
        free, log_sigma = split(points)
        return np.column_stack([self.space.coefficients(free), log_sigma])


def fit_kernel(cases: Cases, space: KernelSpace, lambda2: float | None = None) -> KernelFit:
    """Phase 1 and the posterior's mode: all that needs no chain.

    Args:
        cases: Windows of displacement, on the grid of `space`.
        space: The kernels to choose from.
        lambda2: The prior's strength, a pure number. None takes it from step 1c.
    """
    regression = Regression(cases, space)
    density = LogPosterior(regression, phase1(regression, lambda2))
    return KernelFit(density, find_mode(density))
