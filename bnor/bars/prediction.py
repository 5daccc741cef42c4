"""A lattice model's prediction as a dataset, with its bands and the error that it states."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES
from bnor.support.errors import warn
from bnor.support.netcdf import axes, labelled
from bnor.ways.bar_model import BarRequest

VALUES_AT_A_POINT = 2 + 2 * len(QUANTILES)  # of each snapshot

_TOLERATED_ROUNDING = 1e-3  # of the span, in periods
_STIRRED = 1e-3  # of the peak. What is lacking is spread over the points above it.


def whole_cells(request: BarRequest, period: float) -> int:
    left, right = request.span
    return round((right - left) / period)


def output_points(request: BarRequest, period: float, depths: int) -> Array:
    left, right = request.span
    x = left + period / depths * np.arange(whole_cells(request, period) * depths + 1)
    if abs(x[-1] - right) > _TOLERATED_ROUNDING * period:
        warn(f"span is not a whole number of cells of {period:.6g}, so the bar ends at {x[-1]:.6g} instead")
    return x


def bands_about(mean: Array, moving: Array, deviation: Array, lacking: Array) -> Array:
    """(model, quantile, time, x): the draws' `deviation`; and that with the l2 norm (time) of what is `lacking`.

    That is spread over the points at which the `moving` part of the `mean` (time, x) is not small.
    """
    bands = np.zeros((2, len(QUANTILES), *mean.shape))
    reached = slice(np.flatnonzero(mean.any(axis=0)).max(initial=0) + 1)  # a long bar is mostly at rest
    size = np.abs(moving[:, reached])
    stirred = size >= _STIRRED * size.max(axis=1, keepdims=True)
    variance = lacking[:, None] ** 2 / stirred.sum(axis=1, keepdims=True) * stirred
    spreads = (deviation[:, reached], np.sqrt(deviation[:, reached] ** 2 + variance))
    for band, spread in zip(bands[..., reached], spreads, strict=True):
        np.multiply(ndtri(QUANTILES)[:, None, None], spread, out=band)
        band += mean[:, reached]
    return bands


def prediction(times: Array, x: Array, mean: Array, bands: Array, error: Array) -> xr.Dataset:
    return labelled(
        **axes(model=["push_forward", "predictive"], quantile=QUANTILES, time=times, x=x),
        mean=("time x", mean, "displacement"),
        bands=("model quantile time x", bands, "quantiles of displacement"),
        error=("time", error, "relative l2 error, as the model estimates it"),
    )
