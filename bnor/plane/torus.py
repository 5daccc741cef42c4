"""From the amplitudes of a torus' waves to the field in its cells."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bnor._util.arrays import Array
from bnor.plane.grids import real_phases, wave_vectors_on
from bnor.plane.lattice import Interior, PlaneLattice, Waves

# A torus of cells, and the waves that fit on it. They are those of a real FFT over its cells.


_MOST_SOLVED_SINGLY = 3000  # wave vectors. From here on, patches of the zone are quicker.
_PATCH = 2 * np.pi / 16
_MOST_KEPT_VALUES = 2.5e7  # of the waves' vectors, for the next prediction: 200 MB


@dataclass(frozen=True)
class Block:
    """Some of a torus' wave vectors, by their `indices`."""

    indices: Array
    waves: Waves


class Torus:
    """`shape` is (rows, columns) of cells."""

    def __init__(self, lattice: PlaneLattice, shape: tuple[int, int]) -> None:
        self.lattice = lattice
        self.shape = shape
        self._kept: dict[int, tuple[float, Block]] = {}  # by patch, each with its ceiling

    @staticmethod
    def is_patched(shape: tuple[int, int]) -> bool:
        return wave_vectors_on(shape) > _MOST_SOLVED_SINGLY

    @cached_property
    def phases(self) -> Array:
        """(wave vector, 2)."""
        return real_phases(self.shape).reshape(-1, 2)

    def blocks(self, ceiling: float, is_loaded: Callable[[Array], bool]) -> Iterator[Block]:
        """They hold all waves up to the frequency `ceiling`, at the indices that are loaded."""
        if not self.is_patched(self.shape):
            yield self._whole
            return
        for number, (low, indices) in enumerate(self._patches):
            if number in self._kept and self._kept[number][0] >= ceiling:
                yield self._kept[number][1]
            elif is_loaded(indices):
                solve = self.lattice.solver_within(low, low + _PATCH, ceiling)
                block = Block(indices, solve(self.phases[indices]))
                if self._kept_values() + block.waves.vectors.size <= _MOST_KEPT_VALUES:
                    self._kept[number] = (ceiling, block)
                yield block

    def transformed(self, by_cell: Array) -> Array:
        """(..., wave vector, n) from (..., row, column, n), which may cover only the first cells."""
        spectra = fft.rfft2(by_cell, self.shape, axes=(-3, -2))
        return spectra.reshape(*by_cell.shape[:-3], -1, by_cell.shape[-1])

    def by_cell(self, spectra: Array, cells: tuple[int, int]) -> Array:
        """(row, column, n) over the first `cells`, from (wave vector, n). That is overwritten."""
        on_the_grid = spectra.reshape(self.shape[0], -1, spectra.shape[-1])
        down = fft.ifft(on_the_grid, axis=0, overwrite_x=True)[: cells[0]]
        return fft.irfft(down, self.shape[1], axis=1)[:, : cells[1]]

    @cached_property
    def _whole(self) -> Block:
        return Block(np.arange(len(self.phases)), self.lattice.waves(self.phases))

    @cached_property
    def _patches(self) -> list[tuple[Array, Array]]:
        """Each one's lowest phases, and its indices."""
        last = round(np.pi / _PATCH) - 1
        places = np.clip(np.floor(self.phases / _PATCH), -last - 1, last)
        numbers = places @ [1, last + 1]
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, 1 + np.flatnonzero(np.diff(numbers[order])))
        return [(_PATCH * places[indices[0]], indices) for indices in groups]

    def _kept_values(self) -> int:
        return sum(block.waves.vectors.size for _, block in self._kept.values())


# From the amplitudes of a torus' waves to the field in its cells.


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
