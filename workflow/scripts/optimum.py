"""The deterministic NOR fit, and the posterior's mode."""

from bnor_study.job import Job
from bnor.phase1 import nor
from bnor.posterior import LogPosterior, find_mode
from bnor.store import minimum_dataset, read_phase1

with Job(snakemake) as job:
    regression, start = read_phase1(job.files)
    minima = {"nor": nor(regression, start), "mode": find_mode(LogPosterior(regression, start))}
    for name, found in minima.items():
        if not found.converged:
            job.log.info("the search for %s stopped before it had settled; its best point is kept", name)
        job.save(minimum_dataset(regression.space, found), job.output[name])
