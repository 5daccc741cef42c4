"""A Gaussian prior on the relation's parameters. Its series falls off with distance, as quickly as the data asks.

The term of the offset (x, y) has the deviation exp(level - fall_x |x| - fall_y |y|). It reaches furthest along
the axes, as the terms of a band do that bends sharply at the zone's edge.
"""

import numpy as np
from scipy.optimize import minimize

from bnor.planes.scan import relation
from bnor.support.arrays import Array

# The level and the two falls: from bands that cross to a cell that is all mass. Then the level of the damping's
# series: from a plain material to one with absorbers.
_USUAL = np.array([-1.5, 0.8, 0.8, -7.5])
_DEVIATIONS = np.array([1.0, 0.4, 0.4, 1.5])
_BOUNDS = [(-4, 2), (0.2, 2.5), (0.2, 2.5), (-10, -2)]
_DAMPING = 0.1  # decay over frequency. Waves that decay faster hardly cross a scan.
_DAMPING_FALL = 0.5  # e-foldings a cell. It is not learnt, since a scan tells too little of the damping.


def _log_deviations() -> tuple[Array, Array]:
    """They are a constant (parameter) plus a matrix (parameter, 4) times those four."""
    constant = np.zeros(relation.PARAMETERS)
    constant[relation.LEVEL] = np.log(10)  # any speed
    constant[relation.STRETCH] = np.log(2)  # speeds along x and y may differ sevenfold
    constant[relation.SKEW] = np.log(1)
    constant[relation.BENDING] = np.log(3)  # from all membrane to all plate
    constant[relation.DAMPING] = np.log(_DAMPING)
    constant[relation.DAMPING_SERIES] = -_DAMPING_FALL * np.hypot(*relation.DAMPED_BONDS.T)
    matrix = np.zeros((relation.PARAMETERS, len(_USUAL)))
    matrix[relation.SERIES, 0] = 1
    matrix[relation.SERIES, 1:3] = -np.abs(relation.BONDS)
    matrix[relation.DAMPING_SERIES, 3] = 1
    return constant, matrix


_CONSTANT, _MATRIX = _log_deviations()


def _precision(levels_and_falls: Array) -> Array:
    return np.exp(-2 * (_CONSTANT + _MATRIX @ levels_and_falls))


STIFF = _precision(np.array([-1.0, 1.3, 1.3, -9]))  # for a first guess, which must not follow a second mode
SUPPLE = _precision(np.array([-0.2, 1.0, 1.0, -9]))  # for the first steps from there


def best_supported(parameters: Array, gradient: Array, hessian: Array) -> Array:
    """The precision with the largest evidence, for a cost that is quadratic round these `parameters`."""
    pull = hessian @ parameters - gradient

    def cost(levels_and_falls: Array) -> tuple[float, Array]:
        deviations = _precision(levels_and_falls) ** -0.5
        whitened = hessian * np.outer(deviations, deviations) + np.eye(len(deviations))
        covariance = np.linalg.inv(whitened)
        mean = covariance @ (pull * deviations)
        log_evidence = (mean @ (pull * deviations) - np.linalg.slogdet(whitened)[1]) / 2
        slopes = (mean**2 + np.diag(covariance) - 1) @ _MATRIX
        unusual = (levels_and_falls - _USUAL) / _DEVIATIONS
        return unusual @ unusual / 2 - log_evidence, unusual / _DEVIATIONS - slopes

    best = minimize(cost, _USUAL, jac=True, bounds=_BOUNDS, options={"ftol": 0, "gtol": 0.1})
    return _precision(best.x)
