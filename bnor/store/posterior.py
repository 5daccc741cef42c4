"""The paper model's posterior as the groups of posterior.nc."""

import xarray as xr

from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.draws import Draws, Sampled
from bnor.store.chains import chain_groups
from bnor.store.media import cell_attributes
from bnor.store.netcdf import as_attributes, from_attributes, labelled
from bnor.support.checks import checks_to_json


def posterior_groups(sampled: Sampled) -> dict[str, xr.Dataset]:
    draws = sampled.draws
    groups = chain_groups(sampled.chains, sampled.diagnostics)
    attributes = as_attributes(draws.space) | cell_attributes(sampled.cell)
    attributes |= sampled.units.attributes | {
        "highest_trained_frequency": sampled.highest_trained_frequency,
        "band_stop_range": sampled.band_stop_range,
        "checks": checks_to_json(sampled.checks),
    }
    groups["thinned"] = labelled(
        coefficients=("sample m", draws.coefficients, "Bernstein coefficients"),
        log_sigma=("sample", draws.log_sigma, "logarithm of the noise scale"),
    )
    for name in ("posterior", "sample_stats", "thinned"):
        groups[name].attrs.update(attributes)
    return groups


def draws_of(thinned: xr.Dataset) -> Draws:
    space = from_attributes(KernelSpace, thinned.attrs)
    return Draws(space, thinned["coefficients"].values, thinned["log_sigma"].values)
