"""Score every model's bands on the packets."""

from bnor.store.netcdf import read
from bnor.store.posterior import draws_of
from bnor_study.job import Job
from bnor_study.validation import score_bands

with Job() as job:
    draws = draws_of(read(job.input.posterior, "thinned"))
    members = read(job.input.members)["members"].values
    job.save(score_bands(draws, members, read(job.input.truth)))
