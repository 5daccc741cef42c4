"""A plane's model against its DNS and classical homogenisation."""

from bnor.api.plane import PlaneModel
from bnor.media.plane import PlaneCell
from bnor.store.netcdf import read_groups
from bnor_study.job import Job
from bnor_study.plane import validate_plane

with Job() as job:
    groups = read_groups(job.input.lattice)
    cell = job.setting("cell", PlaneCell)
    job.save(validate_plane(PlaneModel(groups), cell, groups["model"].sizes["row"], job.settings["cells"]))
