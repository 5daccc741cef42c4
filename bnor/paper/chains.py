"""The posterior that a study's chain samples, from the files of the stages before it."""

from collections.abc import Mapping

from bnor.paper.fit.density import LogPosterior
from bnor.paper.fit.kernel_fit import KernelFit
from bnor.paper.fit.phase1 import Phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.store.cases import CASES
from bnor.paper.store.fits import MINIMUM, SPACE, phase1_of
from bnor.sampling.checkpoint import digest
from bnor.support.form import as_attributes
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
    return ChainInput(KernelFit(LogPosterior(regression, start), mode), digests, as_attributes(space))


def read_phase1(files: Mapping[str, str]) -> tuple[Regression, Phase1]:
    stored = read(files["phase1"])
    cases = CASES.restore(read(files["training"]))
    return Regression(cases, SPACE.restore(stored)), phase1_of(stored)
