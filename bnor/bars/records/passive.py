"""No bar gives energy to a wave. In a pass band, that makes Im F(i w) opposite in sign to the slope of Re F."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from bnor.bars.records.relation import Relation
from bnor.support.arrays import Array, square_root

_EVEN_FREQUENCIES = 96
_SLOW_FREQUENCIES = np.geomspace(1e-3, 0.1, 24)  # of the band's top. The slow rates act there.
_FARTHEST = 1e6  # deviations. A passive bar that is farther cannot be found within rounding.


def made_passive(relation: Relation) -> Relation:
    """Each of its draws is moved to the nearest passive bar, where distance is in the posterior's deviations.

    That never takes a draw farther from the truth. Unlike dropping draws, it also works for a bar with no loss.
    """
    draws = relation.coefficients
    root = square_root(np.cov(draws.T))
    losses = _losses(relation.mean)
    normals = losses @ root
    sizes = np.linalg.norm(normals, axis=1)
    shortfalls = -draws @ losses.T / sizes

    moves = np.array([_shortest_move(normals / sizes[:, None], shortfall) for shortfall in shortfalls])
    undamped = np.where(np.arange(draws.shape[1]) < relation.terms.elastic, draws, 0)
    return replace(relation, coefficients=np.where(np.isnan(moves), undamped, draws + moves @ root.T))


def _losses(relation: Relation) -> Array:
    """The matrix (frequency, term) that takes coefficients to numbers that a passive bar keeps from being negative."""
    low, high = relation.band
    omega = np.append(np.linspace(0, high, _EVEN_FREQUENCIES)[1:], high * _SLOW_FREQUENCIES)
    omega = omega[omega >= low]
    is_first_band = (omega <= relation.turning_point) | ~relation.turns_at_the_edge
    travelling = np.abs(relation.cosine(omega)) <= 1
    signs = np.where(is_first_band, 1, -np.sign(relation.cosine_slope(omega)))
    return (signs[:, None] * relation.terms(1j * omega).imag)[travelling | (omega == omega.min())]


def _shortest_move(normals: Array, shortfall: Array) -> Array:
    """The shortest x with normals @ x >= shortfall, by Lawson and Hanson's method. NaN if it is too far."""
    size = normals.shape[1]
    if shortfall.max() <= 0:
        return np.zeros(size)
    matrix = np.vstack([normals.T, shortfall])
    wanted = np.append(np.zeros(size), 1)
    weights, _ = nnls(matrix, wanted, maxiter=100 * len(shortfall))
    *move, scale = matrix @ weights - wanted
    return np.array(move) / -scale if -scale > _FARTHEST**-2 else np.full(size, np.nan)
