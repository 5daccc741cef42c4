"""Small scans, and their fits, that several tests share."""

import warnings
from functools import cache

import numpy as np
import xarray as xr

import bnor
from benchmarks.plates import Plate
from benchmarks.truths.unbounded_plate import rung

SMALL = Plate(cells=12, hit=(0.45, 0.3), periods=3)


def fit(scan, **settings):
    with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
        return bnor.fit(scan=scan, progress=False, **settings)


@cache
def small_model():
    return fit(SMALL.scan(), period=1)


def quietly(method, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=bnor.ExtrapolationWarning):
        return method(*arguments, **options)


def failed(model):
    return {name for name, check in model.checks.items() if not check.holds}


def against(curve, exact):
    """The RMS relative error of the trained waves, and the share of them that their 95 % bands hold."""
    trained = curve["trained"].values
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    error = np.sqrt(np.mean((curve["mean"].values / exact - 1)[trained] ** 2))
    return error, np.mean(((low <= exact) & (exact <= high))[trained])


def uniform_scan(law, hit=(-25, -10), points=32, centre=0.5, width=0.5):
    """A burst round the frequency `centre`, with 3 % of noise. The points are a unit length apart."""
    time = 0.7 * np.arange(200)

    def spectrum(omega):
        return np.exp(-(((omega / centre - 1) / width) ** 2)) * (1 - np.exp(-((3 * omega / centre) ** 2)))

    values = rung(law, spectrum, hit, points, time, loss=0.01)
    values += 0.03 * values.std() * np.random.default_rng(0).standard_normal(values.shape)
    along = np.arange(points, dtype=float)
    return xr.DataArray(values, {"time": time, "y": along, "x": along}, name="velocity")
