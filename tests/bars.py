"""Bars, fits and manufactured data that several test files share."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bnor.cases import Cases
from bnor.data import DataBar
from bnor.data_cases import cases_of, read_data, refine_data
from bnor.dns import training_cases
from bnor.kernel import band_stop
from bnor.posterior import Draws, fit_kernel
from bnor.solver import time_levels
from bnor.store import REFINEMENT
from bnor_study.config import load_study

PAPER = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2}
RUBBER = {"moduli": [70e9, 0.8e6], "densities": [2700, 1300], "layer_size": 0.005}
THREE_LAYERS = {
    "layers": [
        {"width": 0.1, "modulus": 1, "density": 1},
        {"width": 0.2, "modulus": 0.3, "density": 2},
        {"width": 0.15, "modulus": 5, "density": 1.5},
    ]
}
BRIEF = {"chains": 2, "steps": 12_000, "burn_in": 2000}
SMALL = {
    "defaults": {
        "half_length": 20,
        "source_wavelengths": [0.4, 0.6, 0.8, 1.2],
        "plane_waves": [1.05, 2.1, 3.15, 3.85],
    }
}


def bar(name="mine", defaults=None, **settings):
    """Return a simulated bar: the paper's periodic one, but for these settings."""
    entry = settings if "layers" in settings else PAPER | settings
    return load_study({"bars": {name: entry}, "defaults": defaults or {}}).bars[name]


class Fit:
    """A bar fitted up to its mode, with draws from the Laplace approximation there."""

    def __init__(self, bar, cases=None, space=None):
        self.bar, self.space = bar, space or bar.space
        self.cases = cases or training_cases(bar.rig, bar.training)
        fitted = fit_kernel(self.cases, self.space)
        self.density, self.mode, self.coefficients = fitted.density, fitted.mode, fitted.coefficients
        self.regression, self.phase1 = self.density.regression, self.density.phase1
        self.stencil = self.space.stencil(self.coefficients)
        self.band_stop = band_stop(self.space, self.coefficients)

    def points(self, count, widening=1.0):
        white = np.random.default_rng(0).standard_normal((count, len(self.mode.point)))
        return self.mode.point + widening * white @ self.mode.factor.T

    def draws(self, count=400, widening=1.0):
        points = self.points(count, widening)
        return Draws(self.space, self.space.coefficients(points[:, :-1]), points[:, -1])


def import_cases(sources, limit=10**6, **settings):
    """Return the paper's training cases and held-out ones, as a study makes them of a user's fields."""
    data = read_data(sources, DataBar(data="unused", **settings), limit)
    return cases_of(data, REFINEMENT.restore(refine_data(data, seed=1)))


def solved_by(cases: Cases, stencil, density=1.0):
    """Return the same starts, collars and forces, with the displacement that `stencil` gives."""
    return replace(cases, displacement=np.stack(list(time_levels(cases, stencil, density)), axis=1))


def waves(omega, k, time=None, x=None):
    """Return steady waves, one case for each frequency. A complex wavenumber makes them decay."""
    time, x = 0.05 * np.arange(61) if time is None else time, 0.1 * np.arange(81) if x is None else x
    u = np.exp(1j * (np.reshape(omega, (-1, 1, 1)) * time[:, None] - np.reshape(k, (-1, 1, 1)) * x)).real
    return xr.Dataset({"displacement": (("case", "time", "x"), u)}, {"time": time, "x": x})


def chain_waves(loss=0.0, omega=(1, 2, 3, 4, 4.7), **grid):
    """Return waves in a chain of masses and springs, 0.4 apart, with a long-wave speed of 1 and a band stop of 5."""
    return waves(omega, 5 * np.arcsin(np.divide(omega, 5) / np.sqrt(1 + 1j * loss)), **grid)
