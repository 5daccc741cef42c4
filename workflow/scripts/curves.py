"""The kernel, its dispersion and its group velocity with their bands, and the kernel as a table."""

from bnor.api.posterior import Posterior
from bnor.store.netcdf import read
from bnor.store.posterior import draws_of
from bnor_study.curves import curve_groups
from bnor_study.job import Job

with Job() as job:
    thinned = read(job.input.posterior, "thinned")
    Posterior(thinned).write_kernel_table(job.output.table)
    job.save(curve_groups(draws_of(thinned), read(job.input.nor)["coefficients"].values), job.output.curves)
