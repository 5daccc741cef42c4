"""From the amplitudes of a torus' waves to the field in its cells."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bnor.planes.cell.lattice import Interior
from bnor.planes.cell.torus import Block, Torus
from bnor.support.arrays import Array


@dataclass(frozen=True)
class View:
    """What is shown of a cell. `into` (pattern, n) leads to the coefficients of the orthonormal `shapes` (n, y, x).

    So a field has the norm of its coefficients. Single precision is far finer than the mesh, and twice as quick.
    """

    into: Array
    shapes: Array

    @classmethod
    def of_the_points(cls, interior: Interior) -> "View":
        shapes, mixtures = np.linalg.qr(interior.patterns.T)
        squares = shapes.T.reshape(-1, interior.points, interior.points)
        return cls(mixtures.T.astype(np.complex64), squares.astype(np.float32))

    @classmethod
    def of_the_nodes(cls, interior: Interior) -> "View":
        return cls(interior.means[:, None].astype(np.complex64), np.ones((1, 1, 1)))

    def draw(self, coefficients: Array, field: Array) -> None:
        """Write `field` (y, x) from (row, column, n). One small product for each row of points keeps it in order."""
        rows, columns, _ = coefficients.shape
        points = self.shapes.shape[1]
        by_row = np.ascontiguousarray(self.shapes.swapaxes(0, 1))
        np.matmul(coefficients[:, None], by_row, out=field.reshape(rows, points, columns, points))


def summed(
    torus: Torus,
    blocks: Iterable[Block],
    amplitudes: Callable[[Block], Array],
    count: int,
    view: View,
    cells: tuple[int, int],
) -> Iterator[Array]:
    """The coefficients (row, column, n) of `count` fields, whose `amplitudes` are (field, wave vector, band)."""
    spectra = np.zeros((count, len(torus.phases), view.into.shape[1]), np.complex64)
    for block in blocks:
        by_wave = amplitudes(block).astype(np.complex64).swapaxes(0, 1)
        on_patterns = (by_wave @ block.waves.vectors).swapaxes(0, 1)
        spectra[:, block.indices] = np.ascontiguousarray(on_patterns) @ view.into
    return (torus.by_cell(spectrum, cells) for spectrum in spectra)
