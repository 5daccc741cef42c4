"""What several models give in the same form: curves with their bands, draws, parts of a prediction, kernel tables."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor._util.arrays import QUANTILES, Array, Curve
from bnor._util.files import PathLike, write_text
from bnor._util.netcdf import LabelledArray, axes, labelled, with_units
from bnor._util.units import Units

Variables = dict[str, LabelledArray]

# Each curve's axis, that axis's long name, and its own.
_CURVES = {
    "kernel": ("xi", "bond length", "kernel K"),
    "dispersion": ("k", "wavenumber", "angular frequency"),
    "group_velocity": ("omega", "angular frequency", "group velocity"),
    "phase_velocity": ("omega", "angular frequency", "phase velocity"),
    "wavenumber": ("omega", "angular frequency", "wavenumber"),
    "attenuation": ("omega", "angular frequency", "attenuation of amplitude per length"),
}


def curve_dataset(name: str, curve: Curve) -> xr.Dataset:
    axis, axis_name, long_name = _CURVES[name]
    return labelled(
        **{axis: (axis, curve.points, axis_name)},
        **axes(quantile=QUANTILES),
        mean=(axis, curve.mean, f"{long_name}, from the mean coefficients"),
        bands=(f"quantile {axis}", curve.bands, f"push-forward quantiles of the {long_name}"),
    )


def draws_dataset(xi: Array, kernels: Array, units: Units, **others: LabelledArray) -> xr.Dataset:
    """Return the `kernels` (draw, xi) of a posterior's draws, with any `others` of their variables."""
    draws = labelled(
        draw=("draw", np.arange(len(kernels)), "number of the draw"),
        xi=("xi", xi, "bond length"),
        kernel=("draw xi", kernels, "kernel K"),
        **others,
    )
    return with_units(draws, units)


def with_solutions(field: xr.Dataset, **ensembles: ArrayLike) -> xr.Dataset:
    """Return a prediction with the solutions (member, time, x) of each of its ensembles."""
    return field.assign(
        labelled(
            ensemble=("ensemble", list(ensembles), "ensemble behind the band of this name"),
            solutions=("ensemble member time x", list(ensembles.values()), "displacement of each member"),
        )
    )


def with_ends(field: xr.Dataset, left: str | list[str], right: str) -> xr.Dataset:
    """Return a prediction with the names of its ends' models at each time. One name serves all times."""
    times = field.sizes["time"]
    ends = labelled(
        left_end=("time", np.full(times, left), "model of the left end"),
        right_end=("time", np.full(times, right), "model of the right end"),
    )
    return field.assign_coords(ends.variables)


def write_table(path: PathLike, columns: Mapping[str, Any]) -> None:
    """Write columns and constants as CSV, at full precision, since the terms of a kernel's moments nearly cancel."""
    text = io.StringIO()
    rows = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_text(path, text.getvalue())


def kernel_columns(curve: Curve) -> dict[str, Any]:
    quantiles = {f"q{quantile:g}": band for quantile, band in zip(QUANTILES, curve.bands, strict=True)}
    return {"xi": curve.points, "kernel": curve.mean, **quantiles}


# The same for the models of a plane.


def dataset_over_k(k: Array, units: Units, unit: str, axis: Variables, variables: Variables) -> xr.Dataset:
    """Return variables over the wave vectors `k` and a further `axis`, with mean, error and bands in `unit`."""
    kx = ("k", k[:, 0], "wave vector along x")
    ky = ("k", k[:, 1], "wave vector along y")
    curves = labelled(**axis, kx=kx, ky=ky, **variables)
    if unit:
        for name in {"mean", "error", "bands"} & set(variables):
            curves[name].attrs["units"] = unit
    return with_units(curves, units)


def kernel_dataset(draws: Array, size: tuple[float, float], units: Units, **attributes: float) -> xr.Dataset:
    """Return the first of the kernels `draws` (draw, y, x) over the offsets, with bands if there are more."""
    cells = np.arange(draws.shape[1]) - draws.shape[1] // 2
    variables = {
        "xi_x": ("xi_x", size[0] * cells, "offset along x"),
        "xi_y": ("xi_y", size[1] * cells, "offset along y"),
        "mean": ("xi_y xi_x", draws[0], "kernel K"),
    }
    if len(draws) > 1:
        bands = ("quantile xi_y xi_x", np.quantile(draws, QUANTILES, axis=0), "its quantiles")
        variables = axes(quantile=QUANTILES) | variables | {"bands": bands}
    return with_units(labelled(attributes, **variables), units)


def write_bonds(path: PathLike, kernel: xr.Dataset, constants: dict[str, float]) -> None:
    """Write a row of CSV for each bond of a kernel, with its quantiles if it has any, and with the `constants`."""
    stacked = kernel.stack(bond=["xi_y", "xi_x"])
    bonds = stacked.isel(bond=stacked["mean"].values != 0)
    columns = {"xi_x": bonds["xi_x"], "xi_y": bonds["xi_y"], "kernel": bonds["mean"]}
    quantiles = {f"q{band['quantile'].item():g}": band for band in bonds.get("bands", ())}
    write_table(path, columns | quantiles | constants)
