"""How a prediction is scored against the truth: its error, and its bands' coverage, width and CRPS."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor._util.arrays import Array, envelope, relative_error
from bnor._util.form import Form, Variable
from bnor._util.netcdf import axes, labelled, stacked
from bnor.embedded import ensemble_quantiles
from bnor_study.crps import ensemble_crps, gaussian_crps

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.8, 0.9, 0.95])
_FAINTEST = 0.1  # of the envelope's peak. A quieter stretch would flatter any band.
_EDGES = np.array([(1 - LEVELS) / 2, (1 + LEVELS) / 2])


def errors(fields: xr.Dataset, curve: str = "mean") -> xr.DataArray:
    """Return the relative l2 error of each snapshot of `curve`."""
    return xr.apply_ufunc(relative_error, fields[curve], fields["dns"], input_core_dims=[["x"], ["x"]])


def outside_the_collars(fields: xr.Dataset) -> xr.Dataset:
    """Return the fields without their collars, in which the model may have been given the truth."""
    collar = fields.attrs["collar"]
    return fields.isel(x=slice(collar, -collar))


def coverage(fields: xr.Dataset, model: str, probability: float) -> xr.DataArray:
    """Return the share of the truth that lies inside a central band, where the wave is."""
    truth = fields["dns"]
    bands = fields["bands"].sel(model=model, drop=True)
    low = bands.sel(quantile=(1 - probability) / 2, method="nearest", drop=True)
    high = bands.sel(quantile=(1 + probability) / 2, method="nearest", drop=True)
    region = truth.copy(data=where_the_wave_is(truth.values, fields.attrs["collar"]))
    return ((low <= truth) & (truth <= high)).where(region).mean("x")


def where_the_wave_is(truth: Array, collar: int) -> Array:
    """Return a mask of the points outside the collars where the envelope is not faint."""
    size = envelope(truth)
    size[..., :collar] = size[..., -collar:] = 0
    return size > _FAINTEST * size.max(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Scores:
    """A model's `coverage` and `width` (level, time) and its `crps` (time), as means over layouts.

    Width and CRPS are over the RMS of the truth, all taken where the wave is.
    """

    coverage: Array
    width: Array
    crps: Array


_SCORES = Form(
    Scores,
    coverage=Variable("coverage", "level time", "share of the DNS inside the band"),
    width=Variable("width", "level time", "width of the band over the RMS of the DNS"),
    crps=Variable("crps", "time", "CRPS over the RMS of the DNS"),
)


def scores_dataset(time: Array, scores: dict[str, Scores]) -> xr.Dataset:
    """Return the models' `scores` as one dataset, with a row for each model."""
    points = labelled(level=("level", LEVELS, "nominal probability of the central band"), **axes(time=time))
    by_model = stacked(map(_SCORES.dataset, scores.values()), axes(model=list(scores))["model"])
    return by_model.assign_coords(points.coords)


def score_gaussian(mean: Array, deviation: Array, truths: Array, collar: int) -> Scores:
    """Return the scores of a normal distribution at each point. All three fields are (layout, time, x)."""
    region, mean, deviation, truths = _cropped(where_the_wave_is(truths, collar), mean, deviation, truths)
    edges = mean + ndtri(_EDGES)[..., None, None, None] * deviation
    return _score(edges, gaussian_crps(mean, deviation, truths), truths, region)


def score_ensemble(members: Array, truths: Array, collar: int) -> Scores:
    """Return the scores of one ensemble (member, time, x) against every layout's truth."""
    region, members, truths = _cropped(where_the_wave_is(truths, collar), members, truths)
    edges = ensemble_quantiles(members, _EDGES)[:, :, None]
    return _score(edges, ensemble_crps(members, truths), truths, region)


def _cropped(region: Array, *fields: Array) -> list[Array]:
    """Return the scored region and the fields, without the points that it never holds. Those are most of the bar."""
    is_scored = region.any(axis=(0, 1))
    return [field.compress(is_scored, axis=-1) for field in (region, *fields)]


def _score(edges: Array, crps: Array, truths: Array, region: Array) -> Scores:
    def average(field: Array) -> Array:
        return np.sum(field * region, axis=-1) / region.sum(axis=-1)

    low, high = edges
    size = np.sqrt(average(truths**2))
    return Scores(
        coverage=average((low <= truths) & (truths <= high)).mean(axis=-2),
        width=(average(high - low) / size).mean(axis=-2),
        crps=(average(crps) / size).mean(axis=-2),
    )
