"""Chains as datasets, alone and merged in ArviZ's layout."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bnor.sampling.chain import Chain
from bnor.sampling.convergence import Diagnostics
from bnor.support.form import ByCaller, Form, Variable
from bnor.support.netcdf import labelled, stacked

_CHAIN = Form(
    Chain,
    log_density=Variable("lp", "draw", "log-posterior, up to a constant"),
    steps=Variable("step", "draw", "random-walk step of the draw"),
    walk_acceptance=Variable("walk_acceptance", "", "share of steps accepted"),
    exact_acceptance=Variable(
        "exact_acceptance", "", "share of screened subchains that the exact posterior accepted"
    ),
    subchain_length=Variable("stretch", "", "steps between exact evaluations"),
    points=ByCaller(),
)
_DIAGNOSTICS = Form(
    Diagnostics,
    rhat=Variable("rhat", "parameter", "rank-normalised split R-hat"),
    whitened_rhat=Variable("whitened_rhat", "", "largest R-hat in whitened coordinates"),
    ess_bulk=Variable("ess_bulk", "parameter", "bulk effective sample size"),
    ess_tail=Variable("ess_tail", "parameter", "tail effective sample size"),
    multivariate_ess=Variable("multivariate_ess", "", "multivariate effective sample size"),
    minimum_ess=Variable("minimum_ess", "", "multivariate ESS for 5 % precision"),
)


def chain_dataset(chain: Chain) -> xr.Dataset:
    """For a chain whose points are a model's coefficients, and then log sigma."""
    coefficients, log_sigma = np.hsplit(chain.points, [-1])
    return labelled(
        draw=("draw", np.arange(len(chain.points)), "number of the draw"),
        m=("m", np.arange(coefficients.shape[1]), "index of the coefficient"),
        coefficients=("draw m", coefficients, "coefficients of the kernel"),
        log_sigma=("draw", log_sigma.ravel(), "logarithm of the noise scale"),
    ).assign(_CHAIN.dataset(chain))


def chain_of(dataset: xr.Dataset) -> Chain:
    return _CHAIN.restore(dataset, points=np.column_stack([dataset["coefficients"], dataset["log_sigma"]]))


def chain_groups(chains: Sequence[Chain], diagnostics: Diagnostics) -> dict[str, xr.Dataset]:
    """The groups `posterior`, `sample_stats` and `diagnostics`."""
    merged = stacked(map(chain_dataset, chains), ("chain", np.arange(len(chains)), "number of the chain"))
    steps_per_draw = int(chains[0].steps[1] - chains[0].steps[0])
    parameters = [*(f"C{m}" for m in merged["m"].values), "log_sigma"]
    verdict = labelled(
        {"steps_per_draw": steps_per_draw, "steps_kept": steps_per_draw * merged["lp"].size},
        parameter=("parameter", parameters, "name of the parameter"),
        converged=("", diagnostics.converged, "R-hat below 1.01, and enough ESS"),
    )
    if not diagnostics.converged:
        verdict.attrs["warning"] = diagnostics.message
    rates = merged[["walk_acceptance", "exact_acceptance", "stretch"]]
    return {
        "posterior": merged[["coefficients", "log_sigma"]],
        "sample_stats": merged[["lp", "step"]],
        "diagnostics": verdict.assign(_DIAGNOSTICS.dataset(diagnostics)).assign(rates),
    }
