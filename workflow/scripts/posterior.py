"""Merge a bar's chains, judge them and thin them."""

from bnor.media.cell import Cell
from bnor.paper.kernel import KernelSpace
from bnor.paper.posterior import merge_chains
from bnor.store.cases import read_cases
from bnor.store.chains import chain_of
from bnor.store.netcdf import from_attributes, read
from bnor.store.posterior import posterior_groups
from bnor_study.job import Job

with Job() as job:
    stored = [read(path) for path in job.input.chains]
    space = from_attributes(KernelSpace, stored[0].attrs)
    cell = job.setting("cell", Cell | None)
    held_out = read_cases(job.input.held_out[0]) if job.input.held_out else None
    job.save(
        posterior_groups(
            merge_chains(list(map(chain_of, stored)), space, read_cases(job.input.training), cell, held_out)
        )
    )
