"""The paper's method, stage by stage. The workflow's rules and `bnor.fit` both call these."""

from dataclasses import dataclass, replace

import numpy as np

from bnor.data.cases import Cases
from bnor.paper.fit.density import LogPosterior, find_mode, split
from bnor.paper.fit.optimise import Minimum
from bnor.paper.fit.phase1 import phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.kernel import KernelSpace
from bnor.sampling.chain import Chain, Observer, Sampler, Target, sample
from bnor.support.arrays import Array
from bnor.support.seeds import generator


@dataclass(frozen=True)
class Fit:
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


def fit_kernel(cases: Cases, space: KernelSpace, lambda2: float | None = None) -> Fit:
    """Phase 1 and the posterior's mode: all that needs no chain.

    Args:
        cases: Windows of displacement, on the grid of `space`.
        space: The kernels to choose from.
        lambda2: The prior's strength, a pure number. None takes it from step 1c.
    """
    regression = Regression(cases, space)
    density = LogPosterior(regression, phase1(regression, lambda2))
    return Fit(density, find_mode(density))


def run_chain(
    fit: Fit, sampler: Sampler, steps: int, *, seed: int, number: int, observer: Observer | None = None
) -> Chain:
    """Chain `number` of a study with this seed. Its points are the Bernstein coefficients, then log sigma."""
    chain = sample(fit.target, sampler, steps, generator(seed, "chain", number), observer)
    free, log_sigma = split(chain.points)
    return replace(chain, points=np.column_stack([fit.space.coefficients(free), log_sigma]))
