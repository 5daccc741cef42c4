"""Chebyshev series in s = (w dt)^2, on 0 <= s <= a bound that suits the kernel at hand."""

import math

from numpy.polynomial import chebyshev

from bnor._simd.packs import LANES
from bnor._util.arrays import Array

_LEAST_ANGLE = 8.0  # w * window, in radians
_RATIO = 1.3


def spectral_bound(symbol: Array, steps: int) -> float:
    """A higher bound needs more terms, so each kernel gets the lowest of a geometric sequence that holds it."""
    power = max(0, math.ceil(math.log(steps * math.sqrt(symbol.max()) / _LEAST_ANGLE, _RATIO)))
    return min((_LEAST_ANGLE * _RATIO**power / steps) ** 2, 4.0)


def chebyshev_transform(bound: float, steps: int) -> tuple[Array, Array]:
    """Nodes in s, and the matrix from values there to coefficients, for an oscillator after `steps` steps.

    Past half the angle that it turns, its coefficients die like Bessel functions.
    """
    half_angle = steps * math.asin(math.sqrt(bound) / 2)
    terms = LANES * math.ceil((half_angle + 8 * half_angle ** (1 / 3) + 2) / LANES)
    nodes = chebyshev.chebpts1(terms)
    to_coefficients = chebyshev.chebvander(nodes, terms - 1).T * 2 / terms
    to_coefficients[0] /= 2
    return bound * (nodes + 1) / 2, to_coefficients
