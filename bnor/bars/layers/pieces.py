"""A cell cut into uniform pieces, and its Bloch waves in the Laplace domain.

A layer with the loss factor eta has Kjartansson's modulus E (s / w0)^(2 gamma), where gamma = arctan(eta) / pi.
That is the one causal law whose loss factor is the same at every frequency. w0 is the band stop without loss.
"""

from dataclasses import dataclass, replace

import numpy as np

from bnor.media.cell import Cell
from bnor.support.arrays import Array

_SAME_PLACE = 1e-10  # of the period


@dataclass(frozen=True)
class Pieces:
    """From left to right. `transits` and `impedances` hold at the frequency `reference`."""

    widths: Array
    densities: Array
    transits: Array
    impedances: Array
    gammas: Array
    reference: float

    @classmethod
    def of(cls, cell: Cell, cuts: Array) -> "Pieces":
        """Cut at the layers' faces, and at the depths `cuts`, which include both of the cell's own faces."""
        faces = np.cumsum(cell.widths)[:-1]
        nearest = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, faces)]
        edges = np.union1d(cuts, faces[np.abs(faces - nearest) > _SAME_PLACE * cell.period])
        layer = np.searchsorted(faces, (edges[1:] + edges[:-1]) / 2)
        widths = np.diff(edges)
        return cls(
            widths=widths,
            densities=np.take(cell.densities, layer),
            transits=widths / cell.speeds[layer],
            impedances=cell.impedances[layer],
            gammas=cell.loss_exponents[layer],
            reference=(cell.lowest_stop_band or cell.stop_band)[0],
        )

    @classmethod
    def of_layers(cls, cell: Cell) -> "Pieces":
        return cls.of(cell, np.array([0, cell.period]))

    @property
    def edges(self) -> Array:
        return np.append(0, np.cumsum(self.widths))

    def mirrored(self) -> "Pieces":
        return self._taken(np.arange(len(self.widths))[::-1], 1)

    def divided(self, parts: Array) -> "Pieces":
        """Each into so many equal `parts`."""
        return self._taken(np.repeat(np.arange(len(parts)), parts), np.repeat(parts, parts))

    def at(self, s: Array) -> tuple[Array, Array]:
        """Each piece's exponent, by which a wave in it falls, and its impedance. Both are (piece, s)."""
        gammas, kind = np.unique(self.gammas, return_inverse=True)
        stiffening = ((s / self.reference) ** gammas[:, None])[kind]
        return self.transits[:, None] * s / stiffening, self.impedances[:, None] * stiffening

    def bloch_wave(self, s: Array) -> tuple[Array, Array, Array]:
        """g, of a wave that falls by exp(-g) in a period; and the impedances to a face's left and to its right."""
        exponents, impedances = self.at(s)
        (a, b), (c, d), logarithm = _scaled_transfer(exponents, impedances / self.impedances[0])
        cosh = (a + d) / 2
        skew = (a - d) / 2
        sinh = np.sqrt(skew**2 + b * c)
        sinh = np.where((cosh.conj() * sinh).real < 0, -sinh, sinh)
        with np.errstate(divide="ignore", invalid="ignore"):  # b has zeros, but only at undamped frequencies
            to_the_left = self.impedances[0] * (sinh - skew) / b
            to_the_right = self.impedances[0] * (sinh + skew) / b
        return np.log(cosh + sinh) + logarithm, to_the_left, to_the_right

    def _taken(self, order: Array, parts: Array | int) -> "Pieces":
        return replace(
            self,
            widths=self.widths[order] / parts,
            densities=self.densities[order],
            transits=self.transits[order] / parts,
            impedances=self.impedances[order],
            gammas=self.gammas[order],
        )


def _scaled_transfer(exponents: Array, impedances: Array) -> tuple[Array, Array, Array]:
    """Both rows (column, s) of the cell's matrix for (displacement, stress / s), over exp of the third value.

    The matrix itself would overflow in a cell of many layers. Neighbours are multiplied in pairs, which is quick.
    """
    fall = np.exp(-2 * exponents)
    cosh = (1 + fall) / 2
    sinh = -np.expm1(-2 * exponents) / 2
    matrices = np.array([[cosh, sinh / impedances], [sinh * impedances, cosh]])
    logarithm = exponents.sum(axis=0)
    while (count := matrices.shape[2]) > 1:
        earlier = matrices[:, :, : count - 1 : 2]
        later = matrices[:, :, 1::2]
        products = later[:, :1] * earlier[:1] + later[:, 1:] * earlier[1:]
        sizes = np.abs(products).max(axis=(0, 1))
        logarithm += np.log(sizes).sum(axis=0)
        matrices = np.concatenate([products / sizes, matrices[:, :, count - count % 2 :]], axis=2)
    return matrices[0, :, 0], matrices[1, :, 0], logarithm
