"""A torus of cells: the Bloch waves that fit on it, and the field that they sum to.

The wave vectors are those of a real FFT over the cells, so the sum over them is an inverse FFT. On a large torus the
Brillouin zone is cut into square patches, and each is solved in a small basis of its own.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bnor._util.arrays import Array
from bnor.plane.grids import real_phases, wave_vectors_on
from bnor.plane.lattice import Interior, PlaneLattice, Waves

_MOST_SOLVED_SINGLY = 3000  # wave vectors. From here on, patches of the zone are quicker.
_PATCH = 2 * np.pi / 16  # its side
_MOST_KEPT_VALUES = 2.5e7  # of the waves' vectors, for the next prediction: 200 MB


@dataclass(frozen=True)
class Block:
    """The waves at some of a torus' wave vectors, which have these `indices`."""

    indices: Array
    waves: Waves


@dataclass(frozen=True)
class OutputBasis:
    """Orthonormal `shapes` (n, y, x) at a cell's output points, so that a field has the norm of its coefficients.

    `transform` (function, n) gives those from the coefficients in the reduced basis. Single precision is far finer
    than the mesh, and twice as quick.
    """

    transform: Array
    shapes: Array

    @classmethod
    def at_the_points(cls, interior: Interior) -> "OutputBasis":
        shapes, triangle = np.linalg.qr(interior.basis.T)
        squares = shapes.T.reshape(-1, interior.points, interior.points)
        return cls(triangle.T.astype(np.complex64), squares.astype(np.float32))

    @classmethod
    def at_the_nodes(cls, interior: Interior) -> "OutputBasis":
        return cls(interior.means[:, None].astype(np.complex64), np.ones((1, 1, 1)))

    def write(self, coefficients: Array, field: Array) -> None:
        """Fill `field` (y, x) from (row, column, n). A small product for each row of points spares a transpose."""
        rows, columns, _ = coefficients.shape
        points = self.shapes.shape[1]
        by_row = np.ascontiguousarray(self.shapes.swapaxes(0, 1))
        np.matmul(coefficients[:, None], by_row, out=field.reshape(rows, points, columns, points))


def is_patched(shape: tuple[int, int]) -> bool:
    """Return whether a torus of this shape is solved patch by patch."""
    return wave_vectors_on(shape) > _MOST_SOLVED_SINGLY


class Torus:
    """A block of (rows, columns) cells whose opposite sides are joined. It keeps the waves that it has solved for."""

    def __init__(self, lattice: PlaneLattice, shape: tuple[int, int]) -> None:
        self.lattice = lattice
        self.shape = shape
        self.phases = real_phases(shape)
        self._kept: dict[int, tuple[float, Block]] = {}  # by patch, each with its cutoff

    def blocks(self, cutoff: float, is_loaded: Callable[[Array], bool]) -> Iterator[Block]:
        """Yield blocks that hold every wave up to the frequency `cutoff`, at all the indices that are loaded."""
        if not is_patched(self.shape):
            yield self._whole
            return
        for number, (low, indices) in enumerate(self._patches):
            if number in self._kept and self._kept[number][0] >= cutoff:
                yield self._kept[number][1]
            elif is_loaded(indices):
                waves = self.lattice.waves_in_patch(self.phases[indices], low, low + _PATCH, cutoff)
                block = Block(indices, waves)
                kept_values = sum(kept.waves.vectors.size for _, kept in self._kept.values())
                if kept_values + waves.vectors.size <= _MOST_KEPT_VALUES:
                    self._kept[number] = (cutoff, block)
                yield block

    def transformed(self, by_cell: Array) -> Array:
        """Return the FFT (..., wave vector, n) of (..., row, column, n), which may cover only the first cells."""
        spectra = fft.rfft2(by_cell, self.shape, axes=(-3, -2))
        return spectra.reshape(*by_cell.shape[:-3], -1, by_cell.shape[-1])

    def summed(
        self,
        blocks: Iterable[Block],
        amplitudes: Callable[[Block], Array],
        count: int,
        output: OutputBasis,
        cells: tuple[int, int],
    ) -> Iterator[Array]:
        """Yield the coefficients (row, column, n) of `count` fields in the first `cells`.

        `amplitudes` gives those (field, wave vector, band) of a block's waves.
        """
        spectra = np.zeros((count, len(self.phases), output.transform.shape[1]), np.complex64)
        for block in blocks:
            by_wave = amplitudes(block).astype(np.complex64).swapaxes(0, 1)
            in_the_basis = (by_wave @ block.waves.vectors).swapaxes(0, 1)
            spectra[:, block.indices] = np.ascontiguousarray(in_the_basis) @ output.transform
        return (self._inverse(spectrum, cells) for spectrum in spectra)

    def _inverse(self, spectrum: Array, cells: tuple[int, int]) -> Array:
        """Return the inverse FFT (row, column, n) in the first `cells`. It overwrites `spectrum` (wave vector, n)."""
        on_the_grid = spectrum.reshape(self.shape[0], -1, spectrum.shape[-1])
        by_row = fft.ifft(on_the_grid, axis=0, overwrite_x=True)[: cells[0]]
        return fft.irfft(by_row, self.shape[1], axis=1)[:, : cells[1]]

    @cached_property
    def _whole(self) -> Block:
        return Block(np.arange(len(self.phases)), self.lattice.waves(self.phases))

    @cached_property
    def _patches(self) -> list[tuple[Array, Array]]:
        """Return each patch's lower left corner, and the indices of its wave vectors."""
        last = round(np.pi / _PATCH) - 1
        places = np.clip(np.floor(self.phases / _PATCH), -last - 1, last)
        numbers = places @ [1, last + 1]
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, 1 + np.flatnonzero(np.diff(numbers[order])))
        return [(_PATCH * places[indices[0]], indices) for indices in groups]
