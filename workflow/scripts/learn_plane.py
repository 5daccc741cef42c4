"""Learn a plane's lattice model."""

from bnor_study.job import Job
from bnor.planes.cell.grid import PlaneCell
from bnor.planes.cell.model import PlaneModel
from bnor.planes.cell.stages import lattice_groups

with Job(snakemake) as job:
    cell = job.setting("cell", PlaneCell)
    groups = lattice_groups(cell, job.settings["training_cells"], job.settings["points"])
    PlaneModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
