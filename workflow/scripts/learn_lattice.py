"""Compute a periodic bar's lattice model."""

from bnor_study.job import Job
from bnor.bars.layers.stages import lattice_groups
from bnor.bars.model import LatticeModel
from bnor.media.cell import Cell

with Job(snakemake) as job:
    groups = lattice_groups(job.setting("cell", Cell), job.settings["si"])
    LatticeModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
