"""A wave that travels on from one cell: at each frequency it is one shape that shrinks from cell to cell."""

import numpy as np

from bnor._util.arrays import Array

_BLOCK = 256  # frequencies, and cells, that are summed at once: enough for BLAS, and few enough for the cache
_SPENT = 23.0  # e-foldings, after which a wave no longer counts
_VANISHED = 1e-100  # smaller factors become zero, since subnormal numbers are a hundred times slower


def add_wave(field: Array, amplitudes: Array, shape: Array, g: Array, growth: float) -> None:
    """Add Re sum_s amplitudes[time, s] shape[s, depth] exp(-g[s] cell) to `field` (time, cell, depth).

    The amplitudes are up to exp(`growth`) times as large as the field that they add up to.
    """
    for first in range(0, len(g), _BLOCK):
        some = slice(first, first + _BLOCK)
        if amplitudes[:, some].any():
            reached = min(reached_cells(g[some], growth), field.shape[1])
            _add_block(field[:, :reached], amplitudes[:, some], shape[some], g[some])


def reached_cells(g: Array, growth: float) -> int:
    return int((growth + _SPENT) / max(g.real.min(), 1e-12)) + 1


def _add_block(field: Array, amplitudes: Array, shape: Array, g: Array) -> None:
    powers = _powers(g, min(_BLOCK, field.shape[1]))
    for first in range(0, field.shape[1], _BLOCK):
        arrived = amplitudes * _flushed(-first * g)
        for snapshot, amplitude in zip(field[:, first : first + _BLOCK], arrived, strict=True):
            # The real part of a product, as one real product of half the work.
            weights = np.multiply(amplitude, shape.T, order="C").conj()
            snapshot += powers[: len(snapshot)].view(float) @ weights.view(float).T


def _powers(g: Array, count: int) -> Array:
    """exp(-g cell) as (cell, s). Two short tables and their products spare most of the exponentials."""
    side = int(np.ceil(np.sqrt(count)))
    steps = np.arange(side)[:, None]
    return (_flushed(-side * steps * g)[:, None] * _flushed(-steps * g)).reshape(-1, len(g))[:count]


def _flushed(exponents: Array) -> Array:
    floor = np.log(_VANISHED) / 2
    return np.exp(np.maximum(exponents.real, floor) + 1j * exponents.imag) * (exponents.real > floor)
