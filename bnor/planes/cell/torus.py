"""A torus of cells, and the waves that fit on it. They are those of a real FFT over its cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bnor.planes.cell.lattice import PlaneLattice, Waves
from bnor.planes.grids import real_phases, wave_vectors_on
from bnor.support.arrays import Array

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
