"""Minimisation of smooth, very badly scaled functions with exact gradients, by BFGS preconditioned with the Hessian."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor._util.arrays import Array

# Returns the value and a function for the gradient there, which costs more and is not always needed.
Objective = Callable[[Array], tuple[float, Callable[[], Array]]]

_ROUNDS = 100  # each with a new Hessian. Along the boundary of the stable kernels, a search may need 40.
_ITERATIONS = 40  # of BFGS in one round
_TOLERANCE = 1e-3  # the fall that a Newton step may still promise, in units of log-density


@dataclass(frozen=True)
class Minimum:
    """The end of a search. `factor @ factor.T` is the inverse Hessian at `point`."""

    point: Array
    factor: Array
    converged: bool


def minimise(objective: Objective, start: Array, factor: Array) -> Minimum:
    """Return the minimum, by rounds of BFGS in coordinates that the Hessian whitens afresh before each.

    The objective is a negative log-density, and `factor` a rough guess at a square root of its covariance.
    An infinite value marks a point that is not allowed. SciPy's line searches cannot step back from one.
    """
    point = start
    for _ in range(_ROUNDS):
        value, gradient = objective(point)
        slope = gradient()
        factor = _whiten(objective, point, slope, factor)
        if np.sum((slope @ factor) ** 2) / 2 < _TOLERANCE:
            return Minimum(point, factor, True)
        point, reached = _bfgs(objective, point, value, slope, factor)
        if value - reached < _TOLERANCE / 10:
            break
    return Minimum(point, factor, False)


def _whiten(objective: Objective, point: Array, slope: Array, factor: Array) -> Array:
    """Return `factor` rescaled to unit curvature, by differences of the gradient along each of its columns."""
    rows = []
    for direction in factor.T:
        step = 0.01
        while not np.isfinite((trial := objective(point + step * direction))[0]):
            step /= -4
        rows.append((trial[1]() - slope) @ factor / step)
    values, vectors = np.linalg.eigh((np.array(rows) + np.transpose(rows)) / 2)
    return factor @ vectors / np.sqrt(np.maximum(np.abs(values), 1e-12 * np.abs(values).max()))


def _bfgs(
    objective: Objective, point: Array, value: float, slope: Array, factor: Array
) -> tuple[Array, float]:
    """Return the point and the value that one round of BFGS reaches, with Armijo's backtracking line search."""
    inverse = np.eye(len(point))
    white = slope @ factor
    for _ in range(_ITERATIONS):
        step = -inverse @ white
        if -step @ white / 2 < _TOLERANCE / 100:
            break
        for _ in range(30):
            trial, gradient = objective(point + factor @ step)
            if trial <= value + 1e-4 * step @ white:
                break
            step /= 2
        else:
            break
        change = gradient() @ factor - white
        point = point + factor @ step
        value = trial
        white = white + change
        if step @ change > 0:
            update = np.eye(len(point)) - np.outer(step, change) / (step @ change)
            inverse = update @ inverse @ update.T + np.outer(step, step) / (step @ change)
    return point, value
