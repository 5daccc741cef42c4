"""Bands for stored cases: two training examples, or all that were held out."""

from bnor.store.cases import read_cases
from bnor.store.netcdf import read
from bnor.store.posterior import draws_of
from bnor_study.job import Job
from bnor_study.validation import Validation

with Job() as job:
    validation = Validation(
        draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    )
    compare = validation.on_examples if job.settings["examples"] else validation.on_cases
    job.save(compare(read_cases(job.input.cases)).assign_attrs(truth=job.settings["truth"]))
