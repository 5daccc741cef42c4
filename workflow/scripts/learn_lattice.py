"""Compute a periodic bar's lattice model."""

from bnor_study.job import Job
from bnor.lattice.known import lattice_groups
from bnor.lattice.model import LatticeModel
from bnor.materials import Cell

with Job(snakemake) as job:
    groups = lattice_groups(job.setting("cell", Cell), job.settings["si"])
    LatticeModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
