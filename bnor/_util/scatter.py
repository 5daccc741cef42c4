"""The posterior of the cells' scatter: the deviation of the random share by which each cell is off.

A cell's fault is the same at every frequency, so it does not average out as noise does. A part of its effect
passes for another material, and shifts the fit. The rest stays in the residual, and tells how large the scatter is.
The faults are Gaussian random effects, and the scatter's marginal likelihood is evaluated on a grid.
"""

import numpy as np
from scipy.special import softmax

from bnor._util.arrays import Array

SCATTERS = np.geomspace(1e-5, 0.2, 200)  # at the last, first order means nothing
# The prior is half a Cauchy distribution. One that is even in the logarithm would favour scatters that are too
# small to matter, and its intervals are too narrow where a real one hides in the noise.
USUAL_SCATTER = 0.05
# The prior probability of no scatter. With less, a perfect sample's intervals are too wide.
_EQUAL_CELLS = 0.3
_NO_SCATTER = 1e-4  # an interval that reaches below this only bounds the scatter from above

_INVISIBLE = 1e-8  # of the strongest component's power. A weaker one is rounding.
# Of the components' mean power: what a real cell, unlike a mass and a spring, adds to any of them.
_INEXACT = 1e-3


def scatter_shown(
    of_residual: Array, of_each_other: Array, of_noise: Array, usual: float = USUAL_SCATTER
) -> tuple[Array, Array]:
    """Return the posterior probability of each of SCATTERS, and the likeliest size of each cause.

    A cause is one fault of one cell. The arguments are inner products with what each cause leaves in the residual.

    Args:
        of_residual: Those (cause) of the residual itself.
        of_each_other: Those (cause, cause) among the causes.
        of_noise: The covariance (cause, cause) of those of the noise.
        usual: The scale of the scatter's prior.
    """
    # Principal components of the causes: independent of each other, and each measured with a unit noise.
    variances, axes = np.linalg.eigh(of_noise)
    visible = variances > _INVISIBLE * variances.max()
    whitening = axes[:, visible] / np.sqrt(variances[visible])
    rotation, strengths, components = np.linalg.svd(whitening.T @ of_each_other, full_matrices=False)
    measured = of_residual @ whitening @ rotation

    total_variances = 1 + np.outer(SCATTERS**2, strengths**2 + _INEXACT * np.mean(strengths**2))
    log_likelihood = -np.sum(measured**2 / total_variances + np.log(total_variances), axis=1) / 2
    likeliest = log_likelihood.argmax()
    causes = (SCATTERS[likeliest] ** 2 * strengths * measured / total_variances[likeliest]) @ components

    # Each of SCATTERS stands for a range that is as wide as it is large.
    weights = SCATTERS / (1 + (SCATTERS / usual) ** 2)
    prior = (1 - _EQUAL_CELLS) * weights / weights.sum()
    prior[0] += _EQUAL_CELLS
    return softmax(log_likelihood + np.log(prior)), causes


def scatter_quantiles(probability: Array, levels: Array | float) -> Array:
    """Return the scatter's quantiles at these `levels`, from the `probability` of each of SCATTERS."""
    below = np.cumsum(probability) - probability / 2
    return np.asarray(np.interp(levels, below, SCATTERS))


def scatter_in_words(draws: Array, quantity: str) -> str:
    """Return the median and 95 % interval of the scatter's draws as text, or a bound if they allow none."""
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975])
    if low < _NO_SCATTER:
        # The prior's share of equal cells would lower this bound, though the data cannot tell those from others.
        unequal = draws[draws > _NO_SCATTER]
        bound = np.quantile(unequal, 0.975) if unequal.size else _NO_SCATTER
        return f"below {100 * bound:.2g} % in {quantity}"
    return f"{100 * median:.2g} % in {quantity}; 95 % interval {100 * low:.2g} to {100 * high:.2g} %"
