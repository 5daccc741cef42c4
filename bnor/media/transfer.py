"""The transfer matrix of elastic layers. Every exact result in bnor follows from it."""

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
