"""Compute a plane's model from its cell."""

from bnor_study.job import Job
from bnor.plane.cell import PlaneCell
from bnor.plane.compute import lattice_groups
from bnor.plane.model import PlaneModel

with Job(snakemake) as job:
    groups = lattice_groups(job.setting("cell", PlaneCell), job.settings["points"], job.settings["si"])
    PlaneModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
