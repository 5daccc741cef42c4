"""One bar's datasets, and the figures of merit that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bnor.data.units import Units
from bnor.store.netcdf import read, read_groups
from bnor.support.arrays import Array, relative_error
from bnor.support.checks import Check, checks_from_json
from bnor_study.crps import where_the_wave_is


@dataclass(frozen=True)
class Results:
    """Datasets that a bar does not have are None."""

    name: str
    phase1: xr.Dataset
    posterior: xr.Dataset
    diagnostics: xr.Dataset
    curves: dict[str, xr.Dataset]
    examples: xr.Dataset
    validation: xr.Dataset | None
    dns: xr.Dataset | None
    scores: xr.Dataset | None
    embedded: xr.Dataset | None
    comparison: xr.Dataset | None = None
    lattice: xr.Dataset | None = None

    @property
    def properties(self) -> xr.Dataset:
        return self.curves["properties"]

    @property
    def band_stop(self) -> float:
        return float(self.properties["band_stop"])

    @property
    def worst_rhat(self) -> float:
        return max(float(self.diagnostics["rhat"].max()), float(self.diagnostics["whitened_rhat"]))

    @property
    def checks(self) -> dict[str, Check]:
        return checks_from_json(self.posterior.attrs["checks"])

    @property
    def units(self) -> Units:
        return Units.of(self.posterior.attrs)

    def velocity_errors(self, low: float, high: float, curve: str = "mean") -> Array:
        """A kernel's group velocity minus the DNS's, over c0, at the probes from `low` to `high` band edges."""
        assert self.dns is not None
        edge = float(self.dns["stop_band"][0])
        velocity = self.curves["group_velocity"]
        measured = self.dns["group_velocity"].sel(omega=slice(low * edge, high * edge))
        modelled = np.interp(measured["omega"], velocity["omega"], velocity[curve])
        return np.abs(modelled - measured.values) / self.dns.attrs["wave_speed"]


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


def transmission(validation: xr.Dataset, curve: str) -> xr.DataArray:
    """Each packet's velocity amplitude beyond the bar's first 8 horizons at the last time, over the lowest packet's."""
    far = validation[curve].isel(time=-1, x=slice(8 * validation.attrs["collar"], None))
    size = np.sqrt((far**2).sum("x")) * validation["omega"]
    return size / size[0]


def flat_metrics(results: Results) -> dict[str, float]:
    """The numbers that `verify` compares, each named "kind: detail"."""
    posterior = results.posterior
    diagnostics = results.diagnostics
    metrics: dict[str, Any] = {
        "band stop: mean kernel": results.band_stop,
        "band stop: NOR": results.properties["nor_band_stop"],
        "lambda: 1a": results.phase1["lambda_1a"],
        "lambda: 2": results.phase1["lambda2"],
        "acceptance: random walk": diagnostics["walk_acceptance"].mean(),
        "ESS: multivariate": diagnostics["multivariate_ess"],
        "R-hat: largest": diagnostics["rhat"].max(),
    }
    parameters = {f"C{m}": posterior["coefficients"].sel(m=m) for m in posterior["m"].values}
    for name, draws in (parameters | {"log sigma": posterior["log_sigma"]}).items():
        metrics |= {f"mean: {name}": draws.mean(), f"deviation: {name}": draws.std()}

    tables: dict[str, xr.DataArray] = {}
    if results.dns is not None:
        tables["DNS group velocity"] = results.dns["group_velocity"]
    if results.validation is not None:
        tables["error"] = errors(results.validation)
    if results.comparison is not None:
        tables["lattice error"] = results.comparison["error"].sel(kernel="lattice", drop=True)
    if results.scores is not None:
        tables |= {"coverage": results.scores["coverage"].sel(level=0.95), "CRPS": results.scores["crps"]}
    for kind, table in tables.items():
        for index in np.ndindex(table.shape):
            cell = table[index]
            labels = (cell[dim].item() for dim in table.dims)
            metrics[f"{kind}: " + ", ".join(v if isinstance(v, str) else f"{v:.4g}" for v in labels)] = cell
    return {name: float(value) for name, value in metrics.items()}


def read_results(name: str, paths: Mapping[str, str]) -> Results:
    """`paths` holds the files by their names without a suffix."""
    optional = {
        key: read(paths[key]) if key in paths else None
        for key in ("validation", "dns", "scores", "embedded", "comparison")
    }
    sampled = read_groups(paths["posterior"])
    return Results(
        name=name,
        phase1=read(paths["phase1"]),
        posterior=sampled["posterior"].merge(sampled["sample_stats"], combine_attrs="override"),
        diagnostics=sampled["diagnostics"],
        curves=read_groups(paths["curves"]),
        examples=read(paths["examples"]),
        lattice=read(paths["lattice"], "model") if "lattice" in paths else None,
        **optional,
    )
