"""The calibrated embedded model as a dataset."""

import numpy as np
import xarray as xr

from bnor.paper.embedded.ensemble import PARAMETERS, Background, EmbeddedModel
from bnor.paper.kernel import KernelSpace
from bnor.store.media import cell_attributes, cell_of
from bnor.store.netcdf import as_attributes, from_attributes, labelled


def embedded_dataset(model: EmbeddedModel) -> xr.Dataset:
    background = model.background
    inflation, scatter, ripple = model.parameters.T
    return labelled(
        as_attributes(background.space) | cell_attributes(background.cell),
        centre=("free", background.centre, "free coordinates of the kernel of the bar without disorder"),
        factor=("free axis", background.factor, "square root of their posterior covariance"),
        inflation=("draw", inflation, "factor on the kernel's posterior spread"),
        scatter=("draw", scatter, "standard deviation of the log-density field"),
        ripple=("draw", ripple, "ripple noise over period times strain"),
    )


def embedded_of(dataset: xr.Dataset) -> EmbeddedModel:
    space = from_attributes(KernelSpace, dataset.attrs)
    cell = cell_of(dataset.attrs)
    assert cell is not None
    background = Background(space, cell, dataset["centre"].values, dataset["factor"].values)
    return EmbeddedModel(background, np.column_stack([dataset[name] for name in PARAMETERS]))
