"""The two explanatory figures, from all the simulated bars."""

import matplotlib
from _job import Job

from bnor.figures import bars, style
from bnor.io.figures import save_figure
from bnor.io.netcdf import read

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    measured = {name: read(path) for name, path in zip(job.settings["bars"], job.input, strict=True)}
    for kind, make in (("microstructures", bars.microstructures), ("packet_speeds", bars.packet_speeds)):
        save_figure(make(measured), job.settings["figures"][kind], job.settings["plot"]["dpi"])
