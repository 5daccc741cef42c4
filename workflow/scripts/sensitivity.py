"""The sensitivity study's table and figure."""

import matplotlib
import xarray as xr

from bnor.api import style
from bnor.store.atomic import write_text
from bnor.store.netcdf import read
from bnor.support.errors import InputError
from bnor_study.figures import scores
from bnor_study.figures.files import save_figure
from bnor_study.job import Job
from bnor_study.report.document import markdown
from bnor_study.report.summary import sensitivity_report

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    if not job.settings["files"]:
        raise InputError("study: the sensitivity study needs a bar that is given by its material")
    bars = {
        name: xr.concat([read(path) for path in paths], "variant", data_vars="all")
        for name, paths in job.settings["files"].items()
    }
    write_text(job.output.table, markdown(sensitivity_report(bars)))
    save_figure(scores.sensitivity(bars), job.settings["figure"], job.settings["plot"]["dpi"])
