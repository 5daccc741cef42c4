"""Merge the chains on a bar's records into its lattice model."""

from bnor_study.job import Job
from bnor.bars.model import LatticeModel
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.stages import lattice_groups
from bnor.bars.records.store import RECORDS, fit_of
from bnor.sampling.store import chain_of
from bnor.support.netcdf import read

with Job(snakemake) as job:
    chains = [chain_of(read(path)) for path in job.input.chains]
    records = RECORDS.restore(read(job.input.records))
    fitted = fit_of(read(job.input.fit))
    groups = lattice_groups(chains, records, fitted, job.setting("entry", RecordsBar))
    LatticeModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
