"""How each of a bar's figures is drawn from its results."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from bnor_study.figures import fields, fit, lattice, scores

MAKERS: dict[str, Callable[[Any], Figure]] = {
    "traces": lambda results: fit.traces(results.posterior),
    "kernel": lambda results: fit.kernel_and_dispersion(results.curves, results.dns),
    "training": lambda results: fields.training_examples(results.examples),
    "validation_pfp": lambda results: fields.validation(results.validation, "push_forward"),
    "validation_pp": lambda results: fields.validation(results.validation, "predictive"),
    "l_curves": lambda results: fit.l_curves(results.phase1),
    "embedded": lambda results: fields.validation(results.validation, "embedded"),
    "models": lambda results: fields.models_side_by_side(results.validation),
    "lattice": lambda results: lattice.both_models(results.comparison),
    "calibration": lambda results: scores.calibration(results.scores),
}
