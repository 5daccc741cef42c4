"""Posteriors read for prediction, and predictions as datasets."""

import csv
import io

import numpy as np
import xarray as xr

from bnor.io.atomic import PathLike, write_text
from bnor.io.netcdf import Entry, from_attributes, labelled
from bnor.material import Material
from bnor.model.kernel import KernelSpace
from bnor.model.solver import Problem, solve
from bnor.predict.bands import Prediction
from bnor.predict.curves import Curve, kernel_curve
from bnor.predict.draws import QUANTILES, Draws
from bnor.support.arrays import Array

QUANTILE: Entry = ("quantile", QUANTILES, "probability below the band's edge")

_CURVES = {
    "kernel": ("xi", "bond length", "kernel K"),
    "dispersion": ("k", "wavenumber", "angular frequency"),
    "group_velocity": ("omega", "angular frequency", "group velocity"),
}


def draws_of(thinned: xr.Dataset) -> Draws:
    return Draws(
        from_attributes(KernelSpace, thinned.attrs),
        thinned["coefficients"].values,
        thinned["log_sigma"].values,
    )


def material_of(dataset: xr.Dataset) -> Material | None:
    return from_attributes(Material, dataset.attrs) if "moduli" in dataset.attrs else None


def curve_dataset(name: str, curve: Curve) -> xr.Dataset:
    axis, axis_name, long_name = _CURVES[name]
    return labelled(
        **{axis: (axis, curve.points, axis_name)},
        quantile=QUANTILE,
        mean=(axis, curve.mean, f"{long_name}, from the mean coefficients"),
        bands=(f"quantile {axis}", curve.bands, f"push-forward quantiles of the {long_name}"),
    )


def field_dataset(
    time: Array, x: Array, mean: Array, bands: dict[str, Array], linear_error: float
) -> xr.Dataset:
    return labelled(
        model=("model", list(bands), "model of the uncertainty"),
        quantile=QUANTILE,
        time=("time", time, "time"),
        x=("x", x, "position"),
        mean=("time x", mean, "displacement from the mean kernel"),
        bands=("model quantile time x", list(bands.values()), "quantiles of displacement"),
        linear_error=(
            "",
            linear_error,
            "error of the linear push-forward against direct solves, over their spread",
        ),
    )


def comparison_dataset(
    space: KernelSpace,
    problem: Problem,
    levels: Array,
    x: Array,
    prediction: Prediction,
    bands: dict[str, Array],
    nor: Array,
    truth: Array,
) -> xr.Dataset:
    """A prediction beside the truth, and beside the solution from NOR's coefficients."""
    beside = labelled(
        dns=("time x", truth, "displacement from the DNS or the user's data"),
        nor=(
            "time x",
            solve(problem, space.stencil(nor[None]), levels)[0][0],
            "displacement from the NOR kernel",
        ),
    )
    dataset = field_dataset(space.dt * levels, x, prediction.mean, bands, prediction.linear_error)
    return dataset.merge(beside).assign_attrs(collar=space.reach)


def stack(rows: list[xr.Dataset], along: Entry) -> xr.Dataset:
    """Join datasets along a new dimension, which goes after the model's and the band's."""
    name = along[0]
    joined = xr.concat(rows, name, data_vars="all").assign_coords(labelled(**{name: along}).coords)
    return joined.transpose("model", "quantile", "level", name, ..., missing_dims="ignore")


def write_kernel_table(path: PathLike, draws: Draws) -> None:
    """One row for each bond of the grid. Values round-trip, since the kernel's moments nearly cancel."""
    space = draws.space
    curve = kernel_curve(draws, space.bonds)
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        ["xi", "kernel", *(f"q{quantile:g}" for quantile in QUANTILES), "dx", "horizon", "density"]
    )
    for row in np.column_stack([curve.points, curve.mean, curve.bands.T]).tolist():
        table.writerow([*row, space.dx, space.horizon, space.density])
    write_text(path, text.getvalue())
