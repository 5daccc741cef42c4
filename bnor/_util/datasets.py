"""What several models give in the same form: curves with their bands, the names of a bar's ends, the kernel table."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bnor._util.arrays import QUANTILES, Curve
from bnor._util.files import PathLike, write_text
from bnor._util.netcdf import axes, labelled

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
