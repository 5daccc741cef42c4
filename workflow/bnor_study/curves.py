"""The kernel, its dispersion and its group velocity with their bands, beside NOR's."""

import numpy as np
import xarray as xr

from bnor._util.arrays import QUANTILES, Array
from bnor._util.datasets import curve_dataset
from bnor._util.netcdf import axes, labelled
from bnor.kernel import band_stop, is_stable
from bnor.posterior import Draws
from bnor.predict import (
    WITHOUT_MODEL_ERROR,
    band_stop_bands,
    dispersion_curve,
    group_velocity_curve,
    kernel_curve,
)
from bnor.store import SPACE


def curve_groups(draws: Draws, nor: Array) -> dict[str, xr.Dataset]:
    """Return the groups of curves.nc. `nor` is the deterministic fit's coefficients."""
    space = draws.space
    stop = band_stop_bands(draws)
    makers = {
        "kernel": kernel_curve,
        "dispersion": dispersion_curve,
        "group_velocity": group_velocity_curve,
    }
    groups = {}
    for name, make in makers.items():
        curve = make(draws, None)
        dataset = curve_dataset(name, curve).assign_attrs(
            SPACE.attributes(space), comment=WITHOUT_MODEL_ERROR
        )
        deterministic = make(Draws(space, nor[None], np.zeros(1)), curve.points).mean
        groups[name] = dataset.assign(nor=(dataset["mean"].dims, deterministic, {"long_name": "from NOR"}))

    miss = space.constraint_error(draws.mean)
    groups["properties"] = labelled(
        **axes(quantile=QUANTILES),
        band_stop=("", stop.mean, "band stop of the mean kernel"),
        band_stop_bands=("quantile", stop.bands, "push-forward quantiles of the band stop"),
        nor_band_stop=("", band_stop(space, nor), "band stop of the NOR kernel"),
        stable=("", is_stable(space.stencil(draws.mean)), "whether the mean kernel is stable"),
        nor_stable=("", is_stable(space.stencil(nor)), "whether the NOR kernel is stable"),
        constraint_error=("", miss, "largest miss of a constraint, over the second moment"),
    )
    return groups
