"""Steps 1a, 1b and 1c."""

from _job import Job

from bnor.config.bars import space_for_data
from bnor.config.schema import DataBar
from bnor.fit.phase1 import phase1
from bnor.fit.regression import Regression
from bnor.io.cases import read_cases
from bnor.io.fits import phase1_dataset
from bnor.model.kernel import KernelSpace

with Job() as job:
    cases, density = read_cases(job.input.training)
    if "space" in job.settings:
        space = job.setting("space", KernelSpace)
    else:
        space = space_for_data(job.setting("bar", DataBar), cases.dx, cases.dt, density)
    result, *curves = phase1(Regression(cases, space), job.settings["lambda2"])
    job.log.info(
        "lambda of 1a %.2g, lambda2 %.2g, sigma2 %.3g", result.lambda_1a, result.lambda2, result.sigma2
    )
    job.save(phase1_dataset(space, result, curves))
