"""A plane's model against its DNS and classical homogenisation."""

from bnor_study.job import Job
from bnor.planes.cell.grid import PlaneCell
from bnor.planes.cell.model import PlaneModel
from bnor.planes.cell.validation import validate_plane
from bnor.support.netcdf import read_groups

with Job(snakemake) as job:
    groups = read_groups(job.input.lattice)
    cell = job.setting("cell", PlaneCell)
    points = groups["model"].sizes["row"]
    job.save(validate_plane(PlaneModel(groups), cell, points, job.settings["validation_cells"]))
