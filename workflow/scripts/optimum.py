"""The deterministic NOR fit, and the posterior's mode."""

from bnor.paper.fit.density import LogPosterior, find_mode
from bnor.paper.fit.phase1 import nor
from bnor.paper.fit.regression import Regression
from bnor.paper.store.cases import CASES
from bnor.paper.store.fits import SPACE, minimum_dataset, phase1_of
from bnor.support.netcdf import read
from bnor_study.job import Job

with Job(snakemake) as job:
    stored = read(job.input.phase1)
    start = phase1_of(stored)
    regression = Regression(CASES.restore(read(job.input.training)), SPACE.restore(stored))
    minima = {"nor": nor(regression, start), "mode": find_mode(LogPosterior(regression, start))}
    for name, found in minima.items():
        if not found.converged:
            job.log.info("the search for %s stopped before it had settled; its best point is kept", name)
        job.save(minimum_dataset(regression.space, found), job.output[name])
