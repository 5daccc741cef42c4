"""Bars, fits and manufactured data that several test files share."""

from dataclasses import replace

import numpy as np

from bnor.cases import Cases
from bnor.config.study import load_study
from bnor.dns.experiments import training_cases
from bnor.fit.density import LogPosterior, find_mode
from bnor.fit.phase1 import phase1
from bnor.fit.regression import Regression
from bnor.model.dispersion import band_stop
from bnor.model.plain import time_levels
from bnor.predict.draws import Draws

PAPER = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2}
SMALL = {
    "defaults": {
        "half_length": 20,
        "source_wavelengths": [0.4, 0.6, 0.8, 1.2],
        "plane_waves": [1.05, 2.1, 3.15, 3.85],
    }
}


def bar(name="mine", defaults=None, **settings):
    return load_study({"bars": {name: PAPER | settings}, "defaults": defaults or {}}).bars[name]


class Fit:
    def __init__(self, bar, cases=None, space=None):
        self.bar, self.space = bar, space or bar.space
        self.cases = cases or training_cases(bar.rig, bar.training)
        self.regression = Regression(self.cases, self.space)
        self.phase1, *self.curves = phase1(self.regression)
        self.density = LogPosterior(self.regression, self.phase1)
        self.mode = find_mode(self.density)
        self.coefficients = self.space.coefficients(self.mode.point[:-1])
        self.stencil = self.space.stencil(self.coefficients)
        self.band_stop = band_stop(self.space, self.coefficients)

    def points(self, count, widening=1.0):
        white = np.random.default_rng(0).standard_normal((count, len(self.mode.point)))
        return self.mode.point + widening * white @ self.mode.factor.T

    def draws(self, count=400, widening=1.0):
        points = self.points(count, widening)
        return Draws(self.space, self.space.coefficients(points[:, :-1]), points[:, -1])


def solved_by(cases: Cases, stencil, density=1.0):
    """The same starts, collars and forces, with the displacement that `stencil` gives."""
    return replace(cases, displacement=np.stack(list(time_levels(cases, stencil, density)), axis=1))
