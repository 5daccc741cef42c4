"""Bands of every model for the validation packets."""

from bnor.store.netcdf import read
from bnor.store.posterior import draws_of
from bnor_study.job import Job
from bnor_study.packets import packets_of
from bnor_study.validation import Validation

with Job() as job:
    validation = Validation(
        draws_of(read(job.input.posterior, "thinned")), read(job.input.nor)["coefficients"].values
    )
    [packets] = packets_of(read(job.input.packets))
    compared = validation.on_packets(
        packets, read(job.input.members[0])["members"].values if job.input.members else None
    )
    job.save(compared.assign(lattice=read(job.input.lattice)["lattice"]) if job.input.lattice else compared)
