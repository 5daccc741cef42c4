"""The kernel, its dispersion and its group velocity with their bands, and the kernel as a table."""

from bnor_study.job import Job
from bnor._util.netcdf import read
from bnor.model import Posterior
from bnor.store import DRAWS
from bnor_study.curves import curve_groups

with Job(snakemake) as job:
    thinned = read(job.input.posterior, "thinned")
    Posterior(thinned).write_kernel_table(job.output.table)
    job.save(curve_groups(DRAWS.restore(thinned), read(job.input.nor)["coefficients"].values))
