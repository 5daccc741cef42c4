"""The deterministic NOR fit, or the posterior's mode."""

from _job import Job

from bnor.fit.density import find_mode
from bnor.fit.phase1 import nor
from bnor.io.fits import minimum_dataset, read_density

with Job() as job:
    density = read_density(job.input.training, job.input.phase1)
    found = nor(density.regression, density.start) if job.wildcards.optimum == "nor" else find_mode(density)
    if not found.converged:
        job.log.warning("the search stopped before it had settled; the best point found is kept")
    job.save(minimum_dataset(density.regression.space, found))
