"""The whole deterministic fit in one call, for studies that need no chain."""

from bnor.cases import Cases
from bnor.fit.density import LogPosterior, find_mode
from bnor.fit.optimise import Minimum
from bnor.fit.phase1 import phase1
from bnor.fit.regression import Regression
from bnor.model.kernel import KernelSpace


def laplace_fit(cases: Cases, space: KernelSpace, lambda2: float | None = None) -> Minimum:
    """The posterior's mode (free coordinates, then log sigma), with the Gaussian that fits there."""
    regression = Regression(cases, space)
    return find_mode(LogPosterior(regression, phase1(regression, lambda2)[0]))
