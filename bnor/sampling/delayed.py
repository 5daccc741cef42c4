"""Delayed acceptance: walk on a cheap Gaussian, then ask the exact density about the end point alone.

The walk is reversible for the screen g, so accepting its end y with probability
min(1, p(y) g(x) / (p(x) g(y))) leaves p invariant, however wrong g is (Liu's surrogate transitions).
"""

import math

import numpy as np

from bnor.sampling.metropolis import LogDensity
from bnor.support.arrays import Array
from bnor.support.jit import compiled


def screened_subchain(
    log_density: LogDensity,
    point: Array,
    value: float,
    jumps: Array,
    thresholds: Array,
    rng: np.random.Generator,
) -> tuple[Array, float, int, bool]:
    """The new point and its log-density, the steps that the screen accepted, and the exact verdict."""
    end = point.copy()
    accepted = walk_on_screen(end, jumps, thresholds)
    trial = log_density(end) if accepted else value
    if (value - screen(point)) - (trial - screen(end)) < rng.standard_exponential():
        return end, trial, accepted, True
    return point, value, accepted, False


@compiled
def screen(point: Array) -> float:
    """The log-density of a standard normal whose far tail, past all but a trace of it, is a power law.

    Where the target's tail is the heavier, a purely Gaussian screen would hardly ever lead a chain there,
    and then would not let it leave.
    """
    squared = 0.0
    far = len(point) + 4 * math.sqrt(2 * len(point))
    for value in point:
        squared += value * value
    return -squared / 2 if squared < far else -far / 2 * (1 + math.log(squared / far))


@compiled
def walk_on_screen(point: Array, jumps: Array, thresholds: Array) -> int:
    """The fast twin of `random_walk` for this one density. Moves `point` in place."""
    accepted = 0
    value = screen(point)
    trial = point.copy()
    for step in range(len(jumps)):
        for i in range(len(point)):
            trial[i] = point[i] + jumps[step, i]
        reached = screen(trial)
        if value - reached < thresholds[step]:
            for i in range(len(point)):
                point[i] = trial[i]
            value = reached
            accepted = accepted + 1
    return accepted


def retuned_length(length: int, longest: int, confirmed_share: float) -> int:
    """Shorten the subchains if the exact density often refuses them, and lengthen them if hardly ever."""
    choices = np.flatnonzero(longest % np.arange(1, longest + 1) == 0) + 1
    if confirmed_share < 0.5:
        return int(choices[choices <= max(length // 2, 1)][-1])
    if confirmed_share > 0.9:
        return int(choices[choices >= min(length + 1, longest)][0])
    return length
