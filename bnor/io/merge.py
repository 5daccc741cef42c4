"""Chains merged into a posterior in ArviZ's layout, with its diagnostics."""

from typing import Any

import numpy as np
import xarray as xr

from bnor.io.netcdf import as_attributes, from_attributes, labelled
from bnor.model.kernel import KernelSpace
from bnor.sampling.diagnostics import minimum_ess, multivariate_ess, rank_rhat, univariate_ess

WORST_RHAT = 1.01
_FEWEST_THINNED = 100


def merge_chains(chains: list[xr.Dataset], attributes: dict[str, Any]) -> dict[str, xr.Dataset]:
    space = from_attributes(KernelSpace, chains[0].attrs)
    merged = xr.concat(chains, "chain", data_vars="all", combine_attrs="override")
    merged = merged.assign_coords(
        labelled(chain=("chain", np.arange(len(chains)), "number of the chain")).coords
    )
    merged.attrs = as_attributes(space) | attributes
    posterior = merged[["coefficients", "log_sigma"]]

    coefficients, log_sigma = posterior["coefficients"].values, posterior["log_sigma"].values
    named = np.dstack([coefficients, log_sigma])
    free = np.dstack([space.free(coefficients), log_sigma])  # the constraints make `named` singular
    rhat, ess, needed = rank_rhat(named), multivariate_ess(free), minimum_ess(free.shape[-1])
    diagnostics = labelled(
        parameter=(
            "parameter",
            [*(f"C{m}" for m in range(space.degree + 1)), "log_sigma"],
            "name of the parameter",
        ),
        rhat=("parameter", rhat, "rank-normalised split R-hat"),
        ess_bulk=("parameter", univariate_ess(named), "bulk effective sample size"),
        ess_tail=("parameter", univariate_ess(named, "tail"), "tail effective sample size"),
        multivariate_ess=("", ess, "multivariate effective sample size"),
        minimum_ess=("", needed, "multivariate ESS for 5 % precision"),
        converged=("", np.all(rhat < WORST_RHAT) and ess >= needed, "R-hat below 1.01, and enough ESS"),
    ).merge(merged[["walk_acceptance", "exact_acceptance", "stretch"]], combine_attrs="override")
    steps_per_draw = int(merged["step"][0, 1] - merged["step"][0, 0])
    diagnostics.attrs = {"steps_per_draw": steps_per_draw, "steps_kept": steps_per_draw * log_sigma.size}
    if not diagnostics["converged"]:
        diagnostics.attrs["warning"] = (
            f"its chains have NOT CONVERGED. R-hat reaches {rhat.max():.3f} (limit {WORST_RHAT}), and the multivariate "
            f"ESS is {ess:,.0f} ({needed:,} needed). Raise mcmc.steps: the chains will go on from where they are."
        )

    kept = np.linspace(0, log_sigma.size - 1, min(max(int(ess), _FEWEST_THINNED), log_sigma.size)).astype(int)
    thinned = labelled(
        merged.attrs,
        coefficients=("sample m", coefficients.reshape(log_sigma.size, -1)[kept], "Bernstein coefficients"),
        log_sigma=("sample", log_sigma.ravel()[kept], "logarithm of the noise scale"),
    )
    return {
        "posterior": posterior,
        "sample_stats": merged[["lp", "step"]],
        "diagnostics": diagnostics,
        "thinned": thinned,
    }
