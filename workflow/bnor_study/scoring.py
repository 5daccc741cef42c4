"""Coverage, width and CRPS of each model's prediction of one packet."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bnor.paper.embedded.ensemble import ensemble_quantiles
from bnor.store.netcdf import labelled
from bnor.support.arrays import Array
from bnor_study.crps import ensemble_crps, gaussian_crps, where_the_wave_is

LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.8, 0.9, 0.95])
_EDGES = np.array([(1 - LEVELS) / 2, (1 + LEVELS) / 2])


@dataclass(frozen=True)
class Scores:
    """Means over layouts: `coverage` and `width` (level, time), `crps` (time).

    Width and CRPS are over the RMS of the truth, all taken where the wave is.
    """

    coverage: Array
    width: Array
    crps: Array


def scores_dataset(time: Array, scores: dict[str, Scores]) -> xr.Dataset:
    return labelled(
        model=("model", list(scores), "model of the uncertainty"),
        level=("level", LEVELS, "nominal probability of the central band"),
        time=("time", time, "time"),
        coverage=(
            "model level time",
            [s.coverage for s in scores.values()],
            "share of the DNS inside the band",
        ),
        width=(
            "model level time",
            [s.width for s in scores.values()],
            "width of the band over the RMS of the DNS",
        ),
        crps=("model time", [s.crps for s in scores.values()], "CRPS over the RMS of the DNS"),
    )


def score_gaussian(mean: Array, deviation: Array, truths: Array, collar: int) -> Scores:
    """All three fields are (layout, time, x)."""
    edges = mean + ndtri(_EDGES)[..., None, None, None] * deviation
    return _score(edges, gaussian_crps(mean, deviation, truths), truths, collar)


def score_ensemble(members: Array, truths: Array, collar: int) -> Scores:
    """One ensemble (member, time, x) against every layout's truth."""
    return _score(
        ensemble_quantiles(members, _EDGES)[:, :, None], ensemble_crps(members, truths), truths, collar
    )


def _score(edges: Array, crps: Array, truths: Array, collar: int) -> Scores:
    region = where_the_wave_is(truths, collar)

    def average(field: Array) -> Array:
        return np.sum(field * region, axis=-1) / region.sum(axis=-1)

    low, high = edges
    size = np.sqrt(average(truths**2))
    return Scores(
        coverage=average((low <= truths) & (truths <= high)).mean(axis=-2),
        width=(average(high - low) / size).mean(axis=-2),
        crps=(average(crps) / size).mean(axis=-2),
    )
