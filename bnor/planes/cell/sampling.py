"""A load that is spread over the cells, as its share on each pattern of each cell."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bnor.planes.cell.lattice import TILES
from bnor.support import panels
from bnor.support.arrays import Array
from bnor.ways.separation import Axes

Shapes = Callable[[Axes], Array]  # on a grid, as (term, y, x)

_TILES = (2, 4, 8, 16, 32, 64)  # along a cell's side, tried in turn. Each has 4 x 4 samples.
_NEGLIGIBLE = 1e-10  # of the most loaded cell's
_WANTED_DOUBT = 1e-5
_CHEAP_SAMPLES = 1e6  # these are taken in any case, since two coarse grids can miss the same thing
_MOST_SPARE_SAMPLES = 3e7
_SAMPLES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Window:
    """Some rows and columns of cells of this `size`."""

    size: tuple[float, float]
    rows: range
    columns: range

    def __len__(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)

    def axes(self, within: Array) -> Axes:
        """(y, x) of the places at these shares of each cell's sides."""
        sides = zip(self.size[::-1], (self.rows, self.columns), strict=True)
        return [side * np.add.outer(cells, within).ravel() for side, cells in sides]

    def strips(self, values_in_a_cell: int) -> Iterator["Window"]:
        """Its rows, in parts that are small enough to hold."""
        height = max(_SAMPLES_AT_ONCE // (values_in_a_cell * len(self.columns)), 1)
        for first in range(0, len(self.rows), height):
            yield Window(self.size, self.rows[first : first + height], self.columns)

    def sampled(self, shapes: Shapes, within: Array) -> Array:
        """(term, row, column, place)."""
        side = len(within)
        samples = shapes(self.axes(within)).reshape(-1, len(self.rows), side, len(self.columns), side)
        return samples.swapaxes(2, 3).reshape(-1, len(self.rows), len(self.columns), side**2)


def on_patterns(shapes: Shapes, terms: int, weights: Array, window: Window) -> tuple[Array, float]:
    """(term, row, column, pattern), and the share by which that changed when its samples were last doubled.

    `weights` are the lattice's `forcing` or its `inertia`. Only the loaded cells are sampled finely.
    """
    shares = _with_tiles(_TILES[0], shapes, terms, weights, window)
    loaded = _loaded_part(shares, window)
    part = shares[:, *loaded.slices]
    for tiles in _TILES[1:]:
        finer = _with_tiles(tiles, shapes, terms, weights, loaded)
        part -= finer
        doubt = float(np.linalg.norm(part) / (np.linalg.norm(finer) or 1))
        part[:] = finer
        next_samples = terms * len(loaded) * (2 * tiles * panels.NODES) ** 2
        if next_samples > (_MOST_SPARE_SAMPLES if doubt > _WANTED_DOUBT else _CHEAP_SAMPLES):
            break
    return shares, min(doubt, 1)


def _with_tiles(tiles: int, shapes: Shapes, terms: int, weights: Array, window: Window) -> Array:
    edges = np.linspace(0, 1, tiles + 1)
    to_the_lattices = panels.projection(edges, TILES).toarray()
    by_sample = (to_the_lattices.T @ weights @ to_the_lattices).reshape(len(weights), -1).T
    strips = window.strips(terms * len(by_sample))
    return np.concatenate([strip.sampled(shapes, panels.nodes_of(edges)) @ by_sample for strip in strips], axis=1)


def _loaded_part(shares: Array, window: Window) -> Window:
    """With a cell to spare on each side. If no load was seen, it is the whole window."""
    sizes = np.maximum(shares.max(axis=(0, 3)), -shares.min(axis=(0, 3)))
    rows, columns = np.nonzero(sizes >= _NEGLIGIBLE * sizes.max())

    def around(cells: range, loaded: Array) -> range:
        return cells[max(loaded.min() - 1, 0) : loaded.max() + 2]

    return Window(window.size, around(window.rows, rows), around(window.columns, columns))


def samples_in_a_cell() -> int:
    """At least these are taken of a load that covers every cell."""
    return math.ceil(sum((tiles * panels.NODES) ** 2 for tiles in _TILES[:2]))
