"""Cells that differ. Each one's transit time is off by a random share, whose deviation is the scatter.

A cell's fault is the same at every frequency, so it does not average out as noise does. A part of its effect
passes for another F, and shifts the fit. The rest stays in the residual, and tells how large the scatter is.

To first order, a cell's mass and spring act as forces on its nodes, which the chain's response
exp(-g |n|) / (2 sinh g) carries to the sensors.
"""

import math

import numpy as np
from scipy.special import softmax

from bnor.bars.records.sensors.projection import inner, without
from bnor.bars.records.sensors.waves import Waves
from bnor.support.arrays import Array

SCATTERS = np.geomspace(1e-5, 0.2, 200)  # at the last, first order means nothing
# The prior is half a Cauchy distribution. One that is even in the logarithm would favour scatters that are too
# small to matter, and its intervals are too narrow where a real one hides in the noise.
_USUAL_SCATTER = 0.05
_EQUAL_CELLS = 0.3  # the prior's probability of none. With less, the intervals of a perfect bar are too wide.

# The deviation of a cell's impedance, over that of its transit time. Where widths vary, it is 0 for layers that
# are alike, 0.3 for the paper's, and 1 for a heavy stiff one beside a light soft one.
_IMPEDANCE_SHARE = 0.4
_MOST_CELLS = 64  # between the sensors. Of more, some stand for their neighbours.
_INVISIBLE = 1e-8  # of the strongest pattern's power. A weaker one is rounding.
# Of the patterns' mean power: what a real cell, unlike a mass and a spring, adds to any of them.
_INEXACT = 1e-3


def effects_of_cells(waves: Waves, slowing: Array) -> Array:
    """(cause, row, sensor): the projected change by a unit deviation of each cell's transit time and impedance.

    `slowing` (row) is s dF/ds, the change of F if every cell took longer by a unit share.
    """
    cells = max(round(np.ptp(waves.nodes)), 1)
    stride = math.ceil(cells / _MOST_CELLS)
    lefts = waves.nodes.min() + np.arange(stride // 2, cells, stride)
    by_mass, by_spring = _by_mass_and_by_spring(waves, lefts)

    # A slower cell delays each wave that crosses it. Towards a band's edge, where a wave's energy lags behind
    # its phase, the cell also reflects it, as a heavier mass on a softer spring does.
    added_phase = slowing / np.sinh(waves.g)
    right, left = waves.at(waves.nodes)
    delaying = added_phase[:, None] * (left - right) * (waves.nodes > lefts[:, None, None] + 0.5)
    reflecting = (by_mass + by_spring) * (slowing / (2 * np.cosh(waves.g) - 2))[:, None]
    unhindered = np.maximum(np.abs(added_phase / waves.g), 1)[:, None] ** -2
    by_transit = unhindered * delaying + (1 - unhindered) * reflecting

    by_impedance = _IMPEDANCE_SHARE * (by_mass - by_spring)
    return math.sqrt(stride) * without(
        waves.axes, np.concatenate([by_transit, by_impedance]) * waves.response
    )


def _by_mass_and_by_spring(waves: Waves, lefts: Array) -> tuple[Array, Array]:
    """Each (cell, row, sensor), for a unit share of the mass and of the compliance of the cells from `lefts` on."""
    g = waves.g[:, None]
    ends = np.array([lefts, lefts + 1])
    motion = np.array([waves.at(nodes).sum(axis=0).T[..., None] for nodes in ends])
    response = -np.exp(-g * np.abs(ends[..., None, None] - waves.nodes)) / (2 * np.sinh(g))
    by_mass = (np.cosh(g) - 1) * np.sum(motion * response, axis=0)  # half of it lies on each node
    by_spring = (motion[1] - motion[0]) * (response[0] - response[1])
    return by_mass, by_spring


def scatter_shown(residual: Array, unfitted: Array, noise: Array) -> tuple[Array, Array]:
    """The probability of each of SCATTERS, and the part of the `residual` that the cells explain.

    Args:
        residual: The weighted one (row, sensor).
        unfitted: What each cause (cause, row, sensor) leaves in it.
        noise: The covariance of twice the noise's inner products with those.
    """
    # Patterns of the causes that are independent of each other, and each measured with a unit noise.
    variances, axes = np.linalg.eigh(noise)
    visible = variances > _INVISIBLE * variances.max()
    whitening = axes[:, visible] / np.sqrt(variances[visible])
    turn, strengths, patterns = np.linalg.svd(
        whitening.T @ (2 * inner(unfitted, unfitted)), full_matrices=False
    )
    measured = 2 * inner(residual[None], unfitted)[0] @ whitening @ turn

    spreads = 1 + np.outer(SCATTERS**2, strengths**2 + _INEXACT * np.mean(strengths**2))
    log_likelihood = -np.sum(measured**2 / spreads + np.log(spreads), axis=1) / 2
    likeliest = log_likelihood.argmax()
    causes = (SCATTERS[likeliest] ** 2 * strengths * measured / spreads[likeliest]) @ patterns
    return softmax(log_likelihood + np.log(_prior())), np.tensordot(causes, unfitted, 1)


def _prior() -> Array:
    """The probability of each of SCATTERS. Each stands for a range that is as wide as it is large."""
    weights = SCATTERS / (1 + (SCATTERS / _USUAL_SCATTER) ** 2)
    probability = (1 - _EQUAL_CELLS) * weights / weights.sum()
    probability[0] += _EQUAL_CELLS
    return probability
