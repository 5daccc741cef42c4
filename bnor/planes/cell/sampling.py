"""A load that is spread over the cells, as its share on each pattern of each cell."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bnor.planes.cell import splines
from bnor.support import panels
from bnor.support.arrays import Array
from bnor.ways.separation import Axes

Shapes = Callable[[Axes], Array]  # on a grid, as (term, y, x)

_TILES = (2, 4, 8, 16, 32, 64)  # along a cell's side, tried in turn. Each has 4 x 4 samples.
FEWEST_SAMPLES = sum((tiles * panels.NODES) ** 2 for tiles in _TILES[:2])  # in a loaded cell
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


def on_patterns(
    shapes: Shapes, terms: int, weights: Array, window: Window, gauge: Array
) -> tuple[Array, float]:
    """(term, row, column, pattern), and the share of it that is in doubt. Only the loaded cells are sampled finely.

    That share is its change with half as many samples, and with half as many splines.

    Args:
        shapes: The load.
        terms: How many it has.
        weights: The lattice's `forcing`, or its `inertia`.
        window: The cells.
        gauge: (pattern, n): some typical waves, by whose pushes a change is judged.
    """
    shares = _integrated(shapes, terms, window, _by_sample(weights, _TILES[0]))
    loaded = _loaded_part(shares, window)
    part = shares[:, *loaded.slices]
    for tiles in _TILES[1:]:
        finely = _by_sample(weights, tiles)
        by_fewer_splines = (finely - _by_sample(weights, tiles, splines.SPANS // 2)) @ gauge
        both = _integrated(shapes, terms, loaded, np.hstack([finely, by_fewer_splines]))
        finer, of_the_splines = np.split(both, [len(weights)], axis=-1)
        size = np.linalg.norm(finer @ gauge) or 1
        of_the_samples = np.linalg.norm((finer - part) @ gauge) / size
        part[:] = finer
        next_samples = terms * len(loaded) * (2 * tiles * panels.NODES) ** 2
        if next_samples > (_MOST_SPARE_SAMPLES if of_the_samples > _WANTED_DOUBT else _CHEAP_SAMPLES):
            break
    return shares, min(float(np.hypot(of_the_samples, np.linalg.norm(of_the_splines) / size)), 1)


def _by_sample(weights: Array, tiles: int, spans: int = splines.SPANS) -> Array:
    """(sample, pattern)."""
    to_splines = splines.from_tiles(tiles, spans)
    return (to_splines.T @ weights @ to_splines).reshape(len(weights), -1).T


def _integrated(shapes: Shapes, terms: int, window: Window, by_sample: Array) -> Array:
    tiles = round(np.sqrt(len(by_sample)) / panels.NODES)
    places = panels.nodes_of(np.linspace(0, 1, tiles + 1))
    strips = window.strips(terms * len(by_sample))
    return np.concatenate([strip.sampled(shapes, places) @ by_sample for strip in strips], axis=1)


def _loaded_part(shares: Array, window: Window) -> Window:
    """With a cell to spare on each side. If no load was seen, it is the whole window."""
    sizes = np.maximum(shares.max(axis=(0, 3)), -shares.min(axis=(0, 3)))
    rows, columns = np.nonzero(sizes >= _NEGLIGIBLE * sizes.max())

    def around(cells: range, loaded: Array) -> range:
        return cells[max(loaded.min() - 1, 0) : loaded.max() + 2]

    return Window(window.size, around(window.rows, rows), around(window.columns, columns))
