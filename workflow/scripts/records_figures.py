"""All the figures of a bar that is given by records."""

import matplotlib

from bnor.api import style
from bnor_study.figures.files import save_figure
from bnor_study.figures.records import MAKERS
from bnor_study.job import Job
from bnor_study.report.records import read_recorded

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    results = read_recorded(dict(job.input.items()))
    for kind, stem in job.settings["figures"].items():
        save_figure(
            style.label_units(MAKERS[kind](results), results.records.units), stem, job.settings["plot"]["dpi"]
        )
