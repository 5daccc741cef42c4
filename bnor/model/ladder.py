"""Chebyshev series in s = (w dt)^2, on 0 <= s <= a ceiling that suits the kernel at hand."""

import math

from numpy.polynomial import chebyshev

from bnor.model.simd import LANES
from bnor.support.arrays import Array

_LOWEST_TURN = 8.0  # w * window, in radians
_RATIO = 1.3


def ceiling_above(symbol: Array, steps: int) -> float:
    """A higher ceiling needs more terms, so each kernel gets the lowest of a fixed ladder that holds it."""
    rung = max(0, math.ceil(math.log(steps * math.sqrt(symbol.max()) / _LOWEST_TURN, _RATIO)))
    return min((_LOWEST_TURN * _RATIO**rung / steps) ** 2, 4.0)


def chebyshev_transform(ceiling: float, steps: int) -> tuple[Array, Array]:
    """Nodes in s, and the matrix from values there to coefficients, for an oscillator after `steps` steps.

    Past half the angle that it turns, its coefficients die like Bessel functions.
    """
    half_turn = steps * math.asin(math.sqrt(ceiling) / 2)
    terms = LANES * math.ceil((half_turn + 8 * half_turn ** (1 / 3) + 2) / LANES)
    nodes = chebyshev.chebpts1(terms)
    to_coefficients = chebyshev.chebvander(nodes, terms - 1).T * 2 / terms
    to_coefficients[0] /= 2
    return ceiling * (nodes + 1) / 2, to_coefficients
