"""All the figures of a plane."""

import matplotlib

from bnor.api import style
from bnor_study.figures.files import save_figure
from bnor_study.figures.plane import MAKERS
from bnor_study.job import Job
from bnor_study.report.plane import read_plane

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    results = read_plane(dict(job.input.items()))
    for kind, stem in job.settings["figures"].items():
        save_figure(MAKERS[kind](results), stem, job.settings["plot"]["dpi"])
