"""Small scans, and their fits, that several tests share."""

import warnings
from functools import cache

import numpy as np

import bnor
from benchmarks.plates import Plate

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
    """Return the RMS relative error of the trained waves, and the share of them that their 95 % bands hold."""
    trained = curve["trained"].values
    low, high = curve["bands"].sel(quantile=[0.025, 0.975]).values
    error = np.sqrt(np.mean((curve["mean"].values / exact - 1)[trained] ** 2))
    return error, np.mean(((low <= exact) & (exact <= high))[trained])
