"""Chains as datasets, alone and merged in ArviZ's layout."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bnor.sampling.chain import Chain
from bnor.sampling.convergence import Diagnostics
from bnor.store.netcdf import labelled

_RATES = ["walk_acceptance", "exact_acceptance", "stretch"]


def chain_dataset(chain: Chain) -> xr.Dataset:
    """For a chain whose points are a model's coefficients, and then log sigma."""
    coefficients, log_sigma = np.hsplit(chain.points, [-1])
    return labelled(
        draw=("draw", np.arange(len(chain.points)), "number of the draw"),
        m=("m", np.arange(coefficients.shape[1]), "index of the coefficient"),
        coefficients=("draw m", coefficients, "coefficients of the kernel"),
        log_sigma=("draw", log_sigma.ravel(), "logarithm of the noise scale"),
        lp=("draw", chain.log_density, "log-posterior, up to a constant"),
        step=("draw", chain.steps, "random-walk step of the draw"),
        walk_acceptance=("", chain.walk_acceptance, "share of steps accepted"),
        exact_acceptance=(
            "",
            chain.exact_acceptance,
            "share of screened subchains that the exact posterior accepted",
        ),
        stretch=("", chain.subchain_length, "steps between exact evaluations"),
    )


def chain_of(dataset: xr.Dataset) -> Chain:
    return Chain(
        points=np.column_stack([dataset["coefficients"], dataset["log_sigma"]]),
        log_density=dataset["lp"].values,
        steps=dataset["step"].values,
        walk_acceptance=float(dataset["walk_acceptance"]),
        exact_acceptance=float(dataset["exact_acceptance"]),
        subchain_length=int(dataset["stretch"]),
    )


def chain_groups(chains: Sequence[Chain], diagnostics: Diagnostics) -> dict[str, xr.Dataset]:
    """The groups `posterior`, `sample_stats` and `diagnostics`."""
    merged = xr.concat([chain_dataset(chain) for chain in chains], "chain", data_vars="all")
    merged = merged.assign_coords(
        labelled(chain=("chain", np.arange(len(chains)), "number of the chain")).coords
    )
    steps_per_draw = int(chains[0].steps[1] - chains[0].steps[0])
    attributes = {"steps_per_draw": steps_per_draw, "steps_kept": steps_per_draw * merged["lp"].size}
    judged = labelled(
        attributes | ({} if diagnostics.converged else {"warning": diagnostics.message}),
        parameter=(
            "parameter",
            [*(f"C{m}" for m in merged["m"].values), "log_sigma"],
            "name of the parameter",
        ),
        rhat=("parameter", diagnostics.rhat, "rank-normalised split R-hat"),
        whitened_rhat=("", diagnostics.whitened_rhat, "largest R-hat in whitened coordinates"),
        ess_bulk=("parameter", diagnostics.ess_bulk, "bulk effective sample size"),
        ess_tail=("parameter", diagnostics.ess_tail, "tail effective sample size"),
        multivariate_ess=("", diagnostics.multivariate_ess, "multivariate effective sample size"),
        minimum_ess=("", diagnostics.minimum_ess, "multivariate ESS for 5 % precision"),
        converged=("", diagnostics.converged, "R-hat below 1.01, and enough ESS"),
    )
    return {
        "posterior": merged[["coefficients", "log_sigma"]],
        "sample_stats": merged[["lp", "step"]],
        "diagnostics": judged.merge(merged[_RATES], combine_attrs="override"),
    }
