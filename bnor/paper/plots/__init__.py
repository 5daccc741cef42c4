"""A study's figures of the paper's model, drawn from its datasets alone."""

from bnor.paper.plots import fields, fit, scores
from bnor.ways.chain_plot import chain_traces
from bnor.ways.style import Figures

FIGURES: Figures = {
    "traces": lambda results: chain_traces(results.groups("posterior")),
    "kernel": lambda results: fit.kernel_and_dispersion(
        results.groups("curves"), results.datasets.get("dns")
    ),
    "training": lambda results: fields.training_examples(results["examples"]),
    "validation_pfp": lambda results: fields.validation(results["validation"], "push_forward"),
    "validation_pp": lambda results: fields.validation(results["validation"], "predictive"),
    "l_curves": lambda results: fit.l_curves(results["phase1"]),
    "embedded": lambda results: fields.validation(results["validation"], "embedded"),
    "models": lambda results: fields.models_side_by_side(results["validation"]),
    "calibration": lambda results: scores.calibration(results["scores"]),
}
