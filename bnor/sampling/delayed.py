"""Delayed acceptance: walk on a cheap Gaussian, then ask the exact density about the end point alone.

The walk is reversible for the Gaussian g, so accepting its end y with probability
min(1, p(y) g(x) / (p(x) g(y))) leaves p invariant, however wrong g is (Liu's surrogate transitions).
"""

import numpy as np

from bnor.sampling.metropolis import LogDensity
from bnor.support.arrays import Array
from bnor.support.jit import compiled


def screened_stretch(
    log_density: LogDensity,
    point: Array,
    value: float,
    jumps: Array,
    allowances: Array,
    rng: np.random.Generator,
) -> tuple[Array, float, int, bool]:
    """The new point and its log-density, the steps that the screen accepted, and the exact verdict."""
    end = point.copy()
    accepted = walk_on_standard_normal(end, jumps, allowances)
    trial = log_density(end) if accepted else value
    if (value + point @ point / 2) - (trial + end @ end / 2) < rng.standard_exponential():
        return end, trial, accepted, True
    return point, value, accepted, False


@compiled
def walk_on_standard_normal(point: Array, jumps: Array, allowances: Array) -> int:
    """The fast twin of `random_walk` for this one density. Moves `point` in place."""
    accepted = 0
    for step in range(len(jumps)):
        fall = 0.0
        for i in range(len(point)):
            fall += jumps[step, i] * (point[i] + jumps[step, i] / 2)
        if fall < allowances[step]:
            for i in range(len(point)):
                point[i] += jumps[step, i]
            accepted += 1
    return accepted


def retuned_stretch(stretch: int, longest: int, confirmed_share: float) -> int:
    """Shorten the stretch if the exact density often refuses it, and lengthen it if hardly ever."""
    choices = np.flatnonzero(longest % np.arange(1, longest + 1) == 0) + 1
    if confirmed_share < 0.5:
        return int(choices[choices <= max(stretch // 2, 1)][-1])
    if confirmed_share > 0.9:
        return int(choices[choices >= min(stretch + 1, longest)][0])
    return stretch
