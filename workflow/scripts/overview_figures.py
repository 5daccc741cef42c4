"""The two explanatory figures, from all the simulated bars."""

import matplotlib

from bnor.api import style
from bnor.store.netcdf import read
from bnor_study.figures import bars
from bnor_study.figures.files import save_figure
from bnor_study.job import Job

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    measured = {name: read(path) for name, path in zip(job.settings["bars"], job.input, strict=True)}
    for kind, make in (("microstructures", bars.microstructures), ("packet_speeds", bars.packet_speeds)):
        save_figure(make(measured), job.settings["figures"][kind], job.settings["plot"]["dpi"])
