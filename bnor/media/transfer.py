"""The transfer matrix of elastic layers. Every exact result in bnor follows from it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bnor.support.arrays import Array


def layer_matrix(s: Array | complex, transit: Array | complex, impedance: Array | complex) -> Array:
    """The matrix (..., 2, 2) that carries (displacement, stress / s) across a layer, to the right.

        [[cosh(s T),    sinh(s T) / Z],
         [Z sinh(s T),  cosh(s T)    ]]

    Args:
        s: The Laplace variable, in 1 / time. A steady wave has s = i omega.
        transit: T, the width over the wave speed. A negative one carries to the left.
        impedance: Z, the square root of modulus times density. All three arguments broadcast.
    """
    growth = np.exp(np.multiply(s, transit))
    cosh = (growth + 1 / growth) / 2
    sinh = (growth - 1 / growth) / 2
    entries = np.broadcast_arrays(cosh, sinh / impedance, sinh * impedance, cosh)
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 2, 2)


def carry(matrix: Array, state: Array) -> Array:
    """matrix (..., 2, 2) times state (..., 2)."""
    return matrix[..., 0] * state[..., :1] + matrix[..., 1] * state[..., 1:]


def standing_wave(
    s: Array, layer: Callable[[int], tuple[Any, Any]], count: int, places: Array, free: bool
) -> tuple[Array, Array]:
    """A bar's displacement (place, s) and its left end's stress over s, for a unit displacement of that end.

    Args:
        s: The Laplace variable.
        layer: Gives the transit time and the impedance of each of `count` layers. They may depend on s.
        count: The number of layers.
        places: In layers from the left end, so 2.5 is the middle of the third.
        free: Whether the right end is free. Otherwise it is held.
    """
    layer_of = np.clip(places.astype(int), 0, count - 1)
    # From the far end leftwards, the way in which a damped wave grows. `growth` keeps it in range.
    state = np.tile([1, 0j] if free else [0j, 1], (len(s), 1))
    growth = np.zeros(len(s))
    u = np.empty((len(places), len(s)), complex)
    growths = np.empty((len(places), len(s)))
    for n in reversed(range(count)):
        transit, impedance = layer(n)
        if len(inside := np.flatnonzero(layer_of == n)):
            back = (places[inside, None] - (n + 1)) * transit
            u[inside] = carry(layer_matrix(s, back, impedance), state)[..., 0]
            growths[inside] = growth
        state = carry(layer_matrix(s, -transit, impedance), state)
        size = np.abs(state[:, 0])
        state = state / size[:, None]
        growth = growth + np.log(size)
    return u / state[:, 0] * np.exp(growths - growth), state[:, 1] / state[:, 0]
