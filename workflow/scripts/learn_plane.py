"""Compute a plane's model from its cell."""

from bnor_study.job import Job
from bnor.planes.cell.geometry import PlaneCell
from bnor.planes.cell.model import PlaneModel
from bnor.planes.cell.stages import lattice_groups

with Job(snakemake) as job:
    groups = lattice_groups(job.setting("cell", PlaneCell), job.settings["points"], job.settings["si"])
    PlaneModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
