"""The misfit of cases that never reach their collars, with no time stepping.

Such a case is diagonal in Fourier space, and a mode feels the kernel only through s = (w dt)^2.
Its share of each sum is a polynomial in s, which is reduced once to a short Chebyshev series.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from bnor._simd.chebyshev import chebyshev_transform, spectral_bound
from bnor._simd.packs import LANES, aligned_zeros, load, spread, store
from bnor._util.arrays import Array
from bnor._util.jit import compiled
from bnor.cases import Cases

_PACKS = 4  # of modes, kept or dropped together
_BLOCK = _PACKS * LANES
_NEGLIGIBLE = 3e-14  # of a case's sum of squares


@dataclass(frozen=True)
class _Series:
    """Blocks of Chebyshev coefficients on 0 <= s <= `bound`.

    Sum number r owns blocks `bounds[r]` to `bounds[r + 1]`. A block's place is its index in the
    flattened array (term, block of modes).
    """

    bound: float
    terms: int
    blocks: Array
    places: Array
    bounds: Array


def mode_phases(size: int) -> Array:
    """k dx of each Fourier mode, the last one repeated to fill a block."""
    modes = size // 2 + 1
    return 2 * np.pi / size * np.minimum(np.arange(modes + -modes % _BLOCK), modes - 1)


class SpectralMisfit:
    """`symbol` is s at the phases of `mode_phases`."""

    def __init__(self, cases: Cases, members: Array, density: float) -> None:
        self._cases = cases
        self._members = members
        self._density = density
        self._steps = len(cases.time) - 1
        self._modes = len(cases.x) // 2 + 1
        self._series: dict[float, _Series] = {}

    def sums(self, symbol: Array) -> Array:
        series = self._series_for(symbol)
        table = np.empty((series.terms, len(symbol)))
        partial = np.empty((len(series.bounds) - 1, LANES))
        _contract(2 * symbol / series.bound - 1, series.blocks, series.places, series.bounds, table, partial)
        return partial.sum(axis=1).reshape(-1, 2).T

    def gradient(self, symbol: Array, weights: Array) -> Array:
        """The derivative of sum(weights * sums) with respect to the symbol."""
        series = self._series_for(symbol)
        combined = np.zeros((series.terms, len(symbol)))
        _combine(weights.T.flatten(), series.blocks, series.places, series.bounds, combined)
        slope = chebyshev.chebval(2 * symbol / series.bound - 1, chebyshev.chebder(combined), tensor=False)
        return 2 / series.bound * slope

    def _series_for(self, symbol: Array) -> _Series:
        bound = spectral_bound(symbol, self._steps)
        if bound not in self._series:
            self._series[bound] = self._reduce(bound)
        return self._series[bound]

    def _reduce(self, bound: float) -> _Series:
        nodes, to_coefficients = chebyshev_transform(bound, 2 * self._steps)  # a square turns twice as fast
        terms = len(nodes)
        cases = self._cases
        size = len(self._cases.x)
        parseval = np.where(2 * np.arange(self._modes) % size == 0, 1, 2) / size
        kept, places = [], []
        for case in self._members:
            data = np.fft.rfft(cases.displacement[case])
            inputs = np.fft.rfft(np.vstack([cases.guide[case, :2], cases.force[case, 1:-1]]))
            inputs[2:] *= cases.dt**2 / self._density
            values = np.zeros((2, self._modes, terms))
            for part in (np.real, np.imag):
                _mode_sums(part(inputs).T.copy(), part(data).T.copy(), nodes, values)
            scale = np.sum(cases.displacement[case] ** 2)
            for coefficients in to_coefficients @ values.transpose(0, 2, 1) * parseval:
                blocks = np.pad(coefficients, ((0, 0), (0, -self._modes % _BLOCK))).reshape(-1, _BLOCK)
                places.append(np.flatnonzero(np.abs(blocks).max(axis=1) > _NEGLIGIBLE * scale))
                kept.append(blocks[places[-1]])
        bounds = np.cumsum([0, *map(len, places)])
        blocks = aligned_zeros(bounds[-1], _PACKS)
        blocks[:] = np.concatenate(kept).reshape(blocks.shape)
        return _Series(bound, terms, blocks, np.concatenate(places), bounds)


@compiled
def _mode_sums(inputs: Array, data: Array, symbols: Array, sums: Array) -> None:
    """Step each mode at each trial s, and add its squares of u - data and of u to `sums`."""
    packs = len(symbols) // LANES
    for mode in range(len(data)):
        for p in range(packs):
            s = load(symbols, p)
            before = spread(0.0)
            now = spread(0.0)
            error, norm = load(sums[0], mode * packs + p), load(sums[1], mode * packs + p)
            for n in range(data.shape[1]):
                given = spread(inputs[mode, n])
                before, now = now, given if n < 2 else (given - before) + (spread(2.0) - s) * now
                residual = now - spread(data[mode, n])
                error, norm = error + residual * residual, norm + now * now
            store(sums[0], mode * packs + p, error)
            store(sums[1], mode * packs + p, norm)


@compiled
def _contract(x: Array, blocks: Array, places: Array, bounds: Array, table: Array, partial: Array) -> None:
    for k in range(len(x)):
        table[0, k], table[1, k] = 1.0, x[k]
    packs = len(x) // LANES
    for term in range(2, len(table)):
        for k in range(packs):
            last = load(table, (term - 1) * packs + k)
            store(table, term * packs + k, load(x, k) * (last + last) - load(table, (term - 2) * packs + k))
    for row in range(len(bounds) - 1):
        total = spread(0.0)
        for block in range(bounds[row], bounds[row + 1]):
            part = spread(0.0)
            for k in range(_PACKS):
                part = part + load(blocks, block * _PACKS + k) * load(table, places[block] * _PACKS + k)
            total = total + part
        store(partial, row, total)


@compiled
def _combine(weights: Array, blocks: Array, places: Array, bounds: Array, combined: Array) -> None:
    for row in range(len(weights)):
        weight = spread(weights[row])
        for block in range(bounds[row], bounds[row + 1]):
            for k in range(_PACKS):
                place = places[block] * _PACKS + k
                store(combined, place, load(combined, place) + weight * load(blocks, block * _PACKS + k))
