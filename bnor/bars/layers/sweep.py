"""The waves that travel one way along an endless bar, at a block of frequencies. The other way is the mirror image.

With the impedances Z of the bar behind a point and ahead of it, a force there moves it by G = 1 / (s (Z + Z')).
By reciprocity, a load further back acts there as the force

    L(x) = integral over y < x of load(y) b(y) / b(x)

where b is the wave that travels backwards. So u = G L, and L is carried from piece to piece by ratios of b. Those are
never large, so no digits are lost in a stop band, however many layers there are.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bnor.bars.layers.pieces import Pieces
from bnor.support import panels
from bnor.support.arrays import Array

_SHORT_PIECE = 0.2  # half its exponent. Below this Gauss's rule is exact enough, and the closed form is not.


@dataclass(frozen=True)
class Backwards:
    """The wave b in a cell. `behind` (edge, s) are the impedances, and `ratios` (piece, s) its left over its right."""

    pieces: Pieces
    exponents: Array
    echoes: Array
    behind: Array
    ratios: Array

    @classmethod
    def of(cls, pieces: Pieces, s: Array, behind_the_cell: Array) -> "Backwards":
        exponents, impedances = pieces.at(s)
        falls = np.exp(-exponents)
        echoes = np.empty_like(falls)  # each piece's reflection at its left face
        behind = np.empty((len(falls) + 1, len(s)), complex)
        behind[0] = behind_the_cell
        for n, impedance in enumerate(impedances):
            echoes[n] = (impedance - behind[n]) / (impedance + behind[n])
            returned = echoes[n] * falls[n] ** 2
            behind[n + 1] = impedance * (1 - returned) / (1 + returned)
        return cls(pieces, exponents, echoes, behind, (1 + echoes) * falls / (1 + echoes * falls**2))

    @cached_property
    def gathers(self) -> Array:
        """(piece, node, s): the L at a piece's right face, from a cubic load that is 1 at one of its nodes."""
        falls = np.exp(-self.exponents)
        from_the_left = _moments(self.exponents / 2)
        both = from_the_left[:, ::-1] + (self.echoes * falls)[:, None] * from_the_left
        return both * (self.pieces.widths[:, None] / 2 / (1 + self.echoes * falls**2))[:, None]


def _moments(a: Array) -> Array:
    """(piece, node, s): the integral from -1 to 1 of each node's cubic times exp(-a (1 + x))."""
    by_gauss = panels.WEIGHTS[:, None] * np.exp(-a[:, None] * (1 + panels.ABSCISSAE[:, None]))
    is_short = np.abs(a) < _SHORT_PIECE
    if is_short.all():
        return by_gauss
    # Legendre's polynomials have the modified spherical Bessel functions as their integrals.
    a = np.where(is_short, 1, a)
    fall = np.exp(-2 * a)
    integrals = [(1 - fall) / a]
    integrals.append(integrals[0] / a - (1 + fall) / a)
    for degree in range(1, panels.NODES - 1):
        integrals.append(integrals[-2] + (2 * degree + 1) / a * integrals[-1])
    return np.where(is_short[:, None], by_gauss, panels.TO_LEGENDRE.T @ np.stack(integrals, axis=1))


@dataclass(frozen=True)
class Sweep:
    """`stops` are the edges at which there are output points, with both faces. `mobilities` (stop, s) are G there."""

    wave: Backwards
    stops: Array
    mobilities: Array
    g: Array

    @cached_property
    def shape(self) -> Array:
        """(s, depth): the wave that travels forwards, if it is 1 at the cell's left face."""
        carried = np.cumprod(np.vstack([np.ones_like(self.g), self.wave.ratios]), axis=0)[self.stops[:-1]]
        return (carried * self.mobilities[:-1] / self.mobilities[0]).T

    def add_loads(self, field: Array, weights: Array, loads: Array, spectra: Array) -> Array:
        """Add the forward waves within the loaded cells to `field`, and return their displacement (s) as they leave.

        Args:
            field: (snapshot, cell, depth).
            weights: (snapshot, s), whose products with a displacement's transform add up to the snapshots.
            loads: (cell, piece, node, term).
            spectra: (term, s), the transforms of the terms' courses in time.
        """
        forces = np.zeros((len(loads), len(self.g)), complex)  # L from each cell's own loads
        for depth, (start, stop) in enumerate(pairwise(self.stops)):
            field[..., depth] += _real_product(weights * self.mobilities[depth], forces)
            # From each piece's left face.
            onwards = np.cumprod(self.wave.ratios[start:stop][::-1], axis=0)[::-1]
            gathers = self.wave.gathers[start:stop] * np.vstack([onwards[1:], np.ones_like(self.g)])[:, None]
            table = (gathers[:, :, None] * spectra).reshape(-1, len(self.g))
            forces *= onwards[0]
            forces += (loads[:, start:stop].reshape(len(loads), -1) @ table.view(float)).view(complex)

        decay = np.exp(-self.g)
        for cell in range(1, len(forces)):  # now from all cells behind
            forces[cell] += decay * forces[cell - 1]
        arriving = weights[:, None] * self.shape.T * self.mobilities[0]
        for snapshot, its_weights in zip(field, arriving, strict=True):
            snapshot[1:] += _real_product(its_weights, forces[:-1]).T
        return forces[-1] * self.mobilities[0]


def _real_product(first: Array, second: Array) -> Array:
    """Re(first @ second.T), as one real product of half the work."""
    return np.ascontiguousarray(first.conj()).view(float) @ second.view(float).T
