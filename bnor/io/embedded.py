"""The calibrated embedded model and its scores as datasets."""

import numpy as np
import xarray as xr

from bnor.embedded.ensemble import PARAMETERS, Background
from bnor.embedded.scoring import LEVELS, Scores
from bnor.io.netcdf import as_attributes, from_attributes, labelled
from bnor.material import Material
from bnor.model.kernel import KernelSpace
from bnor.support.arrays import Array


def embedded_dataset(background: Background, parameters: Array) -> xr.Dataset:
    return labelled(
        as_attributes(background.space) | as_attributes(background.material),
        centre=("free", background.centre, "free coordinates of the kernel of the bar without disorder"),
        factor=("free axis", background.factor, "square root of their posterior covariance"),
        inflation=("draw", parameters[:, 0], "factor on the kernel's posterior spread"),
        scatter=("draw", parameters[:, 1], "standard deviation of the log-density field"),
        ripple=("draw", parameters[:, 2], "ripple noise over period times strain"),
    )


def embedded_of(dataset: xr.Dataset) -> tuple[Background, Array]:
    space, material = (from_attributes(kind, dataset.attrs) for kind in (KernelSpace, Material))
    background = Background(space, material, dataset["centre"].values, dataset["factor"].values)
    return background, np.column_stack([dataset[name] for name in PARAMETERS])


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
