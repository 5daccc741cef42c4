"""A Gaussian prior on the relation's parameters. Its series falls off with distance, as quickly as the data asks.

The term of the offset (x, y) has the deviation exp(level - fall_x |x| - fall_y |y|). It reaches furthest along
the axes, as the terms of a band do that bends sharply at the zone's edge.
"""

import numpy as np
from scipy.optimize import minimize

from bnor.planes.scan import relation
from bnor.support.arrays import Array

_FEATURES = np.column_stack([np.ones(len(relation.BONDS)), -np.abs(relation.BONDS)])
# The level and the two falls: from bands that cross to a cell that is all mass.
_USUAL_DECAY = np.array([-1.5, 0.8, 0.8])
_DECAY_DEVIATIONS = np.array([1.0, 0.4, 0.4])
_DECAY_BOUNDS = [(-4, 2), (0.2, 2.5), (0.2, 2.5)]
_DAMPING = 0.1  # decay over frequency. Waves that are damped more hardly cross a scan.
_DIRECTED = 0.3  # of the mean damping: by which it may differ with the direction
_LEAST_DIRECTED = 1e-4


def _precision(decay: Array, directed: float = _LEAST_DIRECTED) -> Array:
    deviations = np.empty(relation.PARAMETERS)
    deviations[relation.LEVEL] = 10  # any speed
    deviations[relation.STRETCH] = 2  # speeds along x and y may differ sevenfold
    deviations[relation.SKEW] = 1
    deviations[relation.BENDING] = 3  # from all membrane to all plate
    deviations[relation.SERIES] = np.exp(_FEATURES @ decay)
    deviations[relation.DAMPING] = _DAMPING
    deviations[relation.DIRECTED_DAMPING] = directed
    return deviations**-2


STIFF = _precision(np.array([-1.0, 1.3, 1.3]))  # for a first guess, which must not follow a second mode
SUPPLE = _precision(np.array([-0.2, 1.0, 1.0]))  # for the first steps from there


def best_supported(parameters: Array, gradient: Array, hessian: Array) -> Array:
    """The precision with the largest evidence, for a cost that is quadratic round these `parameters`."""
    pull = hessian @ parameters - gradient
    mean_damping = abs(parameters[relation.DAMPING].sum())  # at the scale's frequency
    directed = _LEAST_DIRECTED + _DIRECTED * mean_damping

    def cost(decay: Array) -> tuple[float, Array]:
        precision = _precision(decay, directed)
        whitened = hessian / np.sqrt(np.outer(precision, precision)) + np.eye(len(precision))
        covariance = np.linalg.inv(whitened)
        mean = covariance @ (pull / np.sqrt(precision))
        log_evidence = (mean @ (pull / np.sqrt(precision)) - np.linalg.slogdet(whitened)[1]) / 2
        slopes = (mean**2 + np.diag(covariance) - 1)[relation.SERIES] @ _FEATURES
        unusual = (decay - _USUAL_DECAY) / _DECAY_DEVIATIONS
        return unusual @ unusual / 2 - log_evidence, unusual / _DECAY_DEVIATIONS - slopes

    best = minimize(cost, _USUAL_DECAY, jac=True, bounds=_DECAY_BOUNDS, options={"ftol": 0, "gtol": 0.1})
    return _precision(best.x, directed)
