"""The posterior that a study's chain samples, from the files of the stages before it."""

from collections.abc import Mapping

from bnor.paper.fit.density import LogPosterior
from bnor.paper.fit.kernel_fit import KernelFit
from bnor.paper.store.fits import MINIMUM, SPACE, read_phase1
from bnor.sampling.checkpoint import digest
from bnor.support.netcdf import read
from bnor.ways.chains import ChainInput


def read_density(files: Mapping[str, str]) -> ChainInput:
    regression, start = read_phase1(files)
    cases = regression.cases
    space = regression.space
    mode = MINIMUM.restore(read(files["mode"]))
    digests = {
        "data": digest(cases.displacement, cases.force, cases.guide[:, :2]),
        "fit": digest(repr((space, start.lambda2, start.sigma2)), start.C2, mode.point, mode.factor),
    }
    return ChainInput(KernelFit(LogPosterior(regression, start), mode), digests, SPACE.attributes(space))
