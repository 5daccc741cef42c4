"""The sensitivity study's table and figure."""

import matplotlib
import xarray as xr
from _job import Job

from bnor.figures import scores, style
from bnor.io.atomic import write_text
from bnor.io.figures import save_figure
from bnor.io.netcdf import read
from bnor.report.document import markdown
from bnor.report.summary import sensitivity_report
from bnor.support.errors import InputError

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    if not job.settings["files"]:
        raise InputError("study: the sensitivity study needs a bar that is given by its material")
    bars = {
        name: xr.concat([read(path) for path in paths], "variant", data_vars="all")
        for name, paths in job.settings["files"].items()
    }
    write_text(job.output.table, markdown(sensitivity_report(bars)))
    save_figure(scores.sensitivity(bars), job.settings["figure"], job.settings["plot"]["dpi"])
