"""Curves and predicted fields as datasets, and the kernel as a table."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bnor.store.atomic import PathLike, write_text
from bnor.store.netcdf import Entry, labelled
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES, Curve

QUANTILE: Entry = ("quantile", QUANTILES, "probability below the band's edge")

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


def ends(times: int, left: str, right: str) -> dict[str, Entry]:
    """The names of the ends' models, at each time."""
    return {
        f"{side}_end": ("time", [name] * times, f"model of the {side} end")
        for side, name in (("left", left), ("right", right))
    }


def write_table(path: PathLike, columns: Mapping[str, Any]) -> None:
    """CSV from columns and constants. Values round-trip, since a kernel's moments nearly cancel."""
    text = io.StringIO()
    rows = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_text(path, text.getvalue())


def kernel_columns(curve: Curve) -> dict[str, Any]:
    quantiles = {f"q{quantile:g}": band for quantile, band in zip(QUANTILES, curve.bands, strict=True)}
    return {"xi": curve.points, "kernel": curve.mean, **quantiles}
