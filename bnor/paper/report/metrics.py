"""The figures of merit that follow from a bar's datasets."""

from typing import Any

import xarray as xr

from bnor.support.arrays import Array, envelope, relative_error
from bnor.ways.results import Results, numbered


def where_the_wave_is(truth: Array, collar: int) -> Array:
    """Points outside the collars where the envelope is above a tenth of its peak there.

    A quiet bar would flatter any band.
    """
    size = envelope(truth)
    size[..., :collar] = size[..., -collar:] = 0
    return size > 0.1 * size.max(axis=-1, keepdims=True)


def errors(fields: xr.Dataset, curve: str = "mean") -> xr.DataArray:
    """Relative l2 error of each snapshot."""
    return xr.apply_ufunc(relative_error, fields[curve], fields["dns"], input_core_dims=[["x"], ["x"]])


def coverage(fields: xr.Dataset, model: str, probability: float) -> xr.DataArray:
    """The share of the truth inside a central band, where the wave is."""
    truth = fields["dns"]
    bands = fields["bands"].sel(model=model, drop=True)
    low, high = (
        bands.sel(quantile=(1 + side * probability) / 2, method="nearest", drop=True) for side in (-1, 1)
    )
    region = truth.copy(data=where_the_wave_is(truth.values, fields.attrs["collar"]))
    return ((low <= truth) & (truth <= high)).where(region).mean("x")


def metrics_of(results: Results) -> dict[str, float]:
    """The numbers that `verify` compares, each named "kind: detail"."""
    posterior = results["posterior/posterior"]
    diagnostics = results["posterior/diagnostics"]
    metrics: dict[str, Any] = {
        "band stop: mean kernel": results["curves/properties"]["band_stop"],
        "band stop: NOR": results["curves/properties"]["nor_band_stop"],
        "lambda: 1a": results["phase1"]["lambda_1a"],
        "lambda: 2": results["phase1"]["lambda2"],
        "acceptance: random walk": diagnostics["walk_acceptance"].mean(),
        "ESS: multivariate": diagnostics["multivariate_ess"],
        "R-hat: largest": diagnostics["rhat"].max(),
    }
    parameters = {f"C{m}": posterior["coefficients"].sel(m=m) for m in posterior["m"].values}
    for name, draws in (parameters | {"log sigma": posterior["log_sigma"]}).items():
        metrics |= {f"mean: {name}": draws.mean(), f"deviation: {name}": draws.std()}
    if "dns" in results:
        metrics |= numbered("DNS group velocity", results["dns"]["group_velocity"])
    if "validation" in results:
        metrics |= numbered("error", errors(results["validation"]))
    if "scores" in results:
        metrics |= numbered("coverage", results["scores"]["coverage"].sel(level=0.95))
        metrics |= numbered("CRPS", results["scores"]["crps"])
    return {name: float(value) for name, value in metrics.items()}
