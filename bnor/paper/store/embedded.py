"""The calibrated embedded model as a dataset."""

import numpy as np
import xarray as xr

from bnor.paper.embedded.ensemble import PARAMETERS, Background, EmbeddedModel
from bnor.paper.store.fits import SPACE
from bnor.support.form import ByCaller, Form, Variable
from bnor.support.netcdf import labelled
from bnor.ways.datasets import cell_attributes, cell_of

_BACKGROUND = Form(
    Background,
    space=SPACE,
    centre=Variable("centre", "free", "free coordinates of the kernel of the bar without disorder"),
    factor=Variable("factor", "free axis", "square root of their posterior covariance"),
    cell=ByCaller(),
)


def embedded_dataset(model: EmbeddedModel) -> xr.Dataset:
    inflation, scatter, ripple = model.parameters.T
    draws = labelled(
        inflation=("draw", inflation, "factor on the kernel's posterior spread"),
        scatter=("draw", scatter, "standard deviation of the log-density field"),
        ripple=("draw", ripple, "ripple noise over period times strain"),
    )
    return (
        _BACKGROUND.dataset(model.background)
        .assign(draws)
        .assign_attrs(cell_attributes(model.background.cell))
    )


def embedded_of(dataset: xr.Dataset) -> EmbeddedModel:
    background = _BACKGROUND.restore(dataset, cell=cell_of(dataset.attrs))
    return EmbeddedModel(background, np.column_stack([dataset[name] for name in PARAMETERS]))
