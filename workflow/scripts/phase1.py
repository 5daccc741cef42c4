"""Steps 1a, 1b and 1c."""

from bnor_study.job import Job
from bnor.paper.fit.phase1 import phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.store.cases import CASES
from bnor.paper.store.fits import phase1_dataset
from bnor.support.netcdf import read
from bnor.ways.table import way_named

with Job(snakemake) as job:
    cases = CASES.restore(read(job.input.training))
    space = way_named(job.settings["way"]).part("settings").kernel_space(job.settings["space"], cases)
    job.save(phase1_dataset(space, phase1(Regression(cases, space), job.settings["lambda2"])))
