"""Steps 1a, 1b and 1c."""

from bnor.paper.fit.phase1 import phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.kernel import KernelSpace
from bnor.settings.bars import space_for_data
from bnor.settings.schema import DataBar
from bnor.store.cases import read_cases
from bnor.store.fits import phase1_dataset
from bnor_study.job import Job

with Job() as job:
    cases = read_cases(job.input.training)
    space = (
        job.setting("space", KernelSpace)
        if "space" in job.settings
        else space_for_data(job.setting("bar", DataBar), cases)
    )
    job.save(phase1_dataset(space, phase1(Regression(cases, space), job.settings["lambda2"])))
