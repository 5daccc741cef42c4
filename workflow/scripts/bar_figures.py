"""All the figures of one bar."""

import matplotlib

from bnor.api import style
from bnor_study.figures.files import save_figure
from bnor_study.figures.makers import MAKERS
from bnor_study.job import Job
from bnor_study.report.results import read_results

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    results = read_results(job.settings["bar"], dict(job.input.items()))
    for kind, stem in job.settings["figures"].items():
        save_figure(
            style.label_units(MAKERS[kind](results), results.units), stem, job.settings["plot"]["dpi"]
        )
    for note in job.settings["left_out"]:
        job.log.info(note)
