"""Steps 1a, 1b and 1c, on the grid of the user's data."""

from bnor.data.settings import DataBar, space_for_data
from bnor.paper.fit.phase1 import phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.store.cases import CASES
from bnor.paper.store.fits import phase1_dataset
from bnor.support.netcdf import read
from bnor_study.job import Job

with Job(snakemake) as job:
    cases = CASES.restore(read(job.input.training))
    bar = job.setting("entry", DataBar)
    space = space_for_data(bar, cases)
    job.save(phase1_dataset(space, phase1(Regression(cases, space), bar.lambda2)))
