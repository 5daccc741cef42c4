"""A plane's model against another mesh and classical homogenisation."""

from bnor_study.job import Job
from bnor._util.netcdf import read_groups
from bnor.plane.cell import PlaneCell
from bnor_study.plane_validation import validate_plane

with Job(snakemake) as job:
    cell = job.setting("cell", PlaneCell)
    job.save(validate_plane(read_groups(job.input.lattice), cell, job.settings["validation_cells"]))
