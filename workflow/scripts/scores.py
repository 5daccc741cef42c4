"""Score every model's bands on the packets."""

from bnor_study.job import Job
from bnor._util.netcdf import read
from bnor.store import DRAWS
from bnor_study.validation import score_bands

with Job(snakemake) as job:
    draws = DRAWS.restore(read(job.input.posterior, "thinned"))
    job.save(score_bands(draws, read(job.input.members)["members"].values, read(job.input.truth)))
