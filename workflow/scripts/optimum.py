"""The deterministic NOR fit, and the posterior's mode."""

from bnor.paper.fit.density import LogPosterior, find_mode
from bnor.paper.fit.phase1 import nor
from bnor.paper.fit.regression import Regression
from bnor.store.cases import read_cases
from bnor.store.fits import minimum_dataset, read_phase1
from bnor_study.job import Job

with Job() as job:
    space, start = read_phase1(job.input.phase1)
    regression = Regression(read_cases(job.input.training), space)
    for name, found in {
        "nor": nor(regression, start),
        "mode": find_mode(LogPosterior(regression, start)),
    }.items():
        if not found.converged:
            job.log.info(
                "the search for %s stopped before it had settled; the best point found is kept", name
            )
        job.save(minimum_dataset(space, found), job.output[name])
