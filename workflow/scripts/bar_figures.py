"""All the figures of one bar."""

from collections.abc import Callable
from typing import Any

import matplotlib
from _job import Job
from matplotlib.figure import Figure

from bnor.figures import fields, fit, scores, style
from bnor.io.figures import save_figure
from bnor.io.results import read_results

with Job() as job, matplotlib.rc_context(style.rc(job.settings["plot"]["font_size"])):
    results: Any = read_results(job.settings["bar"], dict(job.input.items()))
    makers: dict[str, Callable[[], Figure]] = {
        "traces": lambda: fit.traces(results.posterior),
        "kernel": lambda: fit.kernel_and_dispersion(results.curves, results.dns),
        "training": lambda: fields.training_examples(results.examples),
        "validation_pfp": lambda: fields.validation(results.validation, "push_forward"),
        "validation_pp": lambda: fields.validation(results.validation, "predictive"),
        "l_curves": lambda: fit.l_curves(results.phase1),
        "embedded": lambda: fields.validation(results.validation, "embedded"),
        "models": lambda: fields.models_side_by_side(results.validation),
        "calibration": lambda: scores.calibration(results.scores),
    }
    for kind, stem in job.settings["figures"].items():
        save_figure(makers[kind](), stem, job.settings["plot"]["dpi"])
    for note in job.settings["left_out"]:
        job.log.info(note)
