"""A plane's model against another mesh and classical homogenisation."""

from bnor_study.job import Job
from bnor.planes.cell.geometry import PlaneCell
from bnor.planes.cell.validation import validate_plane
from bnor.support.netcdf import read_groups

with Job(snakemake) as job:
    cell = job.setting("cell", PlaneCell)
    job.save(validate_plane(read_groups(job.input.lattice), cell, job.settings["validation_cells"]))
