"""Convergence diagnostics for draws (chain, draw, parameter), between steps 2 and 3 of Algorithm 1.

R-hat and the univariate effective sample sizes (ESS) are ArviZ's (Vehtari et al. 2021). The multivariate ESS of n draws
of p parameters is that of Vats, Flegal and Jones (2019), and step 3 keeps as many draws:

    ESS = n (det of the covariance / det of the long-run covariance)^(1/p)
"""

import math

import numpy as np
from arviz_stats.base import array_stats

from bnor._util.arrays import Array, triangular_root
from bnor.mcmc import Diagnostics, minimum_ess
from bnor.settings import FEWEST_DRAWS

_ESS_CAP = 10.0  # the cap on the multivariate ESS, over the ESS of the slowest direction


def diagnose(named: Array, independent: Array) -> Diagnostics:
    """Return the diagnostics of chains, from their parameters (`named`) and their free coordinates (`independent`)."""
    return Diagnostics(
        rhat=rank_rhat(named),
        whitened_rhat=_whitened_rhat(independent),
        ess_bulk=univariate_ess(named),
        ess_tail=univariate_ess(named, "tail"),
        multivariate_ess=multivariate_ess(independent),
        minimum_ess=minimum_ess(independent.shape[-1]),
    )


def rank_rhat(draws: Array) -> Array:
    """Return each parameter's rank-normalised split R-hat. A lone chain's two halves are compared."""
    by_parameter = _by_parameter(draws)
    if len(draws) == 1:
        by_parameter = by_parameter[..., : draws.shape[1] // 2 * 2].reshape(len(by_parameter), 2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moves
        return np.nan_to_num(array_stats.rhat(by_parameter, method="rank"), nan=np.inf, posinf=np.inf)


def _whitened_rhat(draws: Array) -> float:
    """Return the largest R-hat in whitened coordinates, rotated so that the first axes run between the chains.

    Chains in two modes along a thin oblique axis agree in every single parameter.
    """
    halves = np.concatenate(np.split(draws[:, : draws.shape[1] // 2 * 2], 2, axis=1))
    means = halves.mean(axis=1)
    if (root := _covariance_root((halves - means[:, None]).reshape(-1, draws.shape[-1]))) is None:
        return math.inf
    white = (draws - means.mean(axis=0)) @ np.linalg.inv(root)
    axes = np.linalg.svd(white.mean(axis=1))[2]
    return float(rank_rhat(white @ axes.T).max())


def univariate_ess(draws: Array, method: str = "bulk") -> Array:
    """Return each parameter's ESS, by one of ArviZ's methods: "bulk", "tail" or "mean"."""
    tails = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return np.asarray(array_stats.ess(_by_parameter(draws), method=method, **tails))


def multivariate_ess(draws: Array) -> float:
    """Return the multivariate ESS, or 0 if there are too few batches or moves to estimate it.

    The long-run covariance comes from lugsail batch means, pooled over chains about their common mean. Where that
    is not positive definite, plain batch means take its place.
    """
    size = len(_by_parameter(draws))
    flat = draws.reshape(-1, size) - draws.mean(axis=(0, 1))
    # A chain that stands still for long has few distinct draws, whatever the batch means make of it.
    distinct = int(np.any(np.diff(draws, axis=1), axis=-1).sum())
    if distinct <= size or (root := _covariance_root(flat)) is None:
        return 0.0
    white = np.linalg.solve(root.T, flat.T).T.reshape(draws.shape)  # so the covariance's determinant is 1

    # The batch size has the least mean squared error for an autoregression with the chains' lag-1 correlation.
    correlation = min(max(float(np.mean(white[:, 1:] * white[:, :-1])), 0), 0.9999)
    batch = max(3, math.ceil((draws.shape[1] * (2 * correlation / (1 - correlation**2)) ** 2) ** (1 / 3)))
    if len(draws) * (draws.shape[1] // batch) <= size:
        return 0.0
    plain = _batch_means(white, batch)
    for long_run in (2 * plain - _batch_means(white, max(batch // 3, 1)), plain):
        values = np.linalg.eigvalsh(long_run)
        if values.min() > 0:
            # Stuck chains differ in a few directions only, which a determinant's root hardly notices.
            slowest = np.nan_to_num(univariate_ess(white)).min()
            return min(len(flat) / math.exp(np.log(values).mean()), _ESS_CAP * slowest)
    return 0.0


def _batch_means(white: Array, batch: int) -> Array:
    """Return the batch-means estimate of the long-run covariance, for draws of mean zero."""
    chains, length, size = white.shape
    means = white[:, : length // batch * batch].reshape(chains * (length // batch), batch, size).mean(axis=1)
    return batch * means.T @ means / (len(means) - 1)


def _covariance_root(deviations: Array) -> Array | None:
    """Return R such that R.T @ R is the covariance of rows about zero, or None if that is singular."""
    root = triangular_root(deviations / math.sqrt(len(deviations) - 1))
    scales = np.linalg.norm(root, axis=0)
    return root if len(root) == len(scales) and np.all(np.abs(np.diag(root)) > 1e-12 * scales) else None


def _by_parameter(draws: Array) -> Array:
    """Return the draws as (parameter, chain, draw). Refuse chains that are too short to judge."""
    if (length := draws.shape[1]) < FEWEST_DRAWS:
        raise ValueError(f"a chain of {length} draws is too short to judge; {FEWEST_DRAWS} are needed")
    return np.moveaxis(draws, -1, 0)
