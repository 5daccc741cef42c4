"""The posterior that a study's chain samples, from the files of the stages before it."""

from collections.abc import Mapping

from bnor.paper.fit.density import LogPosterior
from bnor.paper.fit.kernel_fit import KernelFit
from bnor.paper.fit.regression import Regression
from bnor.paper.store.cases import CASES
from bnor.paper.store.fits import MINIMUM, SPACE, phase1_of
from bnor.sampling.checkpoint import digest
from bnor.support.netcdf import read


def read_density(files: Mapping[str, str]) -> tuple[KernelFit, dict[str, str]]:
    """With digests of what it is made from, which a checkpoint must match."""
    cases = CASES.restore(read(files["training"]))
    stored = read(files["phase1"])
    space = SPACE.restore(stored)
    start = phase1_of(stored)
    mode = MINIMUM.restore(read(files["mode"]))
    digests = {
        "data": digest(cases.displacement, cases.force, cases.guide[:, :2]),
        "fit": digest(repr((space, start.lambda2, start.sigma2)), start.C2, mode.point, mode.factor),
    }
    return KernelFit(LogPosterior(Regression(cases, space), start), mode), digests
