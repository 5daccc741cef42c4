"""A Gaussian prior on the relation's parameters. Its series falls off with distance, as quickly as the data asks."""

from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from bnor.planes.scan import relation
from bnor.support.arrays import Array

_BONDS = np.hypot(*relation.BONDS.T)
_NEAREST_TERMS = np.geomspace(0.01, 1, 7)  # their deviations: from a net of springs to a cell of any kind
_FALLS = np.geomspace(0.25, 3, 12)  # e-foldings a cell: from bands that cross to a cell that is all mass
_DAMPING = 0.1  # decay over frequency. Waves that are damped more hardly cross a scan.
_DIRECTED = 0.3  # of the mean damping: by which it may differ with the direction


def precision_of(nearest: float, fall: float, directed: float = 1e-4) -> Array:
    """(parameter). The arguments are the series' deviation at a cell's distance, its fall, and the directed damping's."""
    deviations = np.empty(relation.PARAMETERS)
    deviations[relation.LEVEL] = 10  # any speed
    deviations[relation.STRETCH] = 2  # speeds along x and y may differ sevenfold
    deviations[relation.SKEW] = 1
    deviations[relation.BENDING] = 3  # from all membrane to all plate
    deviations[relation.SERIES] = nearest * np.exp(-fall * (_BONDS - 1))
    deviations[relation.DAMPING] = _DAMPING
    deviations[relation.DIRECTED_DAMPING] = directed
    return deviations**-2


STIFF = precision_of(0.1, 1.5)  # for a first guess, which must not follow a second mode
SUPPLE = precision_of(0.3, 1.2)  # for the first steps from there


def best_supported(parameters: Array, gradient: Array, hessian: Array) -> Array:
    """The precision with the largest evidence, for a cost that is quadratic round these `parameters`."""
    pull = hessian @ parameters - gradient
    directed = 1e-4 + _DIRECTED * abs(parameters[relation.DAMPING].sum())  # that sum holds at the scale's frequency

    def log_evidence(precision: Array) -> float:
        root = cholesky(hessian + np.diag(precision), lower=True)
        explained = solve_triangular(root, pull, lower=True)
        return explained @ explained / 2 - np.log(np.diag(root)).sum() + np.log(precision).sum() / 2

    return max((precision_of(*each, directed) for each in product(_NEAREST_TERMS, _FALLS)), key=log_evidence)
