"""What a mesh must know of a map of pixels: its edges, its corners and its thin features."""

from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from bnor.planes.cell.geometry import PlaneCell
from bnor.support.arrays import Array
from bnor.support.errors import InputError


class Patchwork:
    """A map whose equal neighbouring rows and columns are merged. `lines` bound them, along x and along y."""

    def __init__(self, cell: PlaneCell) -> None:
        assert cell.pixels
        self.cell = cell
        self._pixels = cell.pixels.unpacked()
        self._columns = _starts_of_runs(self._pixels.T)
        self._rows = _starts_of_runs(self._pixels)
        self.materials = self._pixels[np.ix_(self._rows, self._columns)]
        height, width = self._pixels.shape
        self.lines = (np.append(self._columns / width, 1), np.append(self._rows / height, 1))

    def material_at(self, points: Array) -> Array:
        columns, rows = (np.searchsorted(self.lines[axis], points[:, axis]) - 1 for axis in (0, 1))
        return self.materials[rows, columns]

    def is_mixed(self, low: Array, high: Array) -> Array:
        """(box, axis): whether the material changes along that axis, within boxes from `low` to `high`."""
        left, bottom = self._first_patches(low)
        right, top = self._last_patches(high)
        along_x, along_y = self._changes
        return np.column_stack(
            [
                _count(along_x, bottom, top, left + 1, right) > 0,
                _count(along_y, bottom + 1, top, left, right) > 0,
            ]
        )

    def thin_patches(self, width: float) -> Array:
        """A table for `touches`, of the features that no square fits whose side is this share of the longer one."""
        sides = width * max(self.cell.size) / np.array(self.cell.size[::-1]) * self._pixels.shape
        square = 2 * (sides // 2).astype(int) + 1
        lowest = ndimage.minimum_filter(self._pixels, square, mode="wrap")
        is_centre = lowest == ndimage.maximum_filter(self._pixels, square, mode="wrap")
        is_thin = ~ndimage.maximum_filter(is_centre, square, mode="wrap")
        by_patch = np.logical_or.reduceat(np.logical_or.reduceat(is_thin, self._rows), self._columns, axis=1)
        return _sums(by_patch)

    def touches(self, table: Array, low: Array, high: Array) -> Array:
        left, bottom = self._first_patches(low)
        right, top = self._last_patches(high)
        return _count(table, bottom, top, left, right) > 0

    @cached_property
    def corners(self) -> Array:
        """(corner, 2): where an edge bends or ends. The stress is infinite there."""
        here, left, below, across = self._round_each_crossing
        is_straight = ((here == left) & (below == across)) | ((here == below) & (left == across))
        return self._crossings(~is_straight)

    @cached_property
    def contacts(self) -> Array:
        """(contact, 2): the corners at which two solids lie crosswise, as on a chessboard. They are far sharper."""
        here, left, below, across = (np.take(self.cell.moduli, each) for each in self._round_each_crossing)
        rising = np.minimum(here, across) > np.maximum(left, below)
        falling = np.minimum(left, below) > np.maximum(here, across)
        rising &= np.maximum(left, below) > 0  # between two holes nothing passes at all
        falling &= np.maximum(here, across) > 0
        return self._crossings(rising | falling)

    def refuse_loose_parts(self) -> None:
        """On 2 x 2 cells the solid is one piece only if it hangs together in both directions."""
        is_solid = np.tile(self.cell.is_solid[self.materials], (2, 2))
        pieces, count = ndimage.label(is_solid)
        seams = np.hstack([pieces[[0, -1]], pieces[:, [0, -1]].T])
        seams = seams[:, seams.all(axis=0)]
        joined = sparse.coo_array((np.ones(seams.shape[1]), seams), (count + 1, count + 1))
        parts = connected_components(joined, directed=False)[1][pieces[is_solid]]
        sizes = np.bincount(parts, minlength=1)
        if np.count_nonzero(sizes) != 1:
            raise InputError(f"cell.pixels: {self._loose_part(is_solid, parts, sizes)}")

    def _loose_part(self, is_solid: Array, parts: Array, sizes: Array) -> str:
        if not len(parts):
            return "every pixel is a hole; give the material of some a modulus above 0"
        smallest = parts[sizes[parts].argmin()]
        row, column = np.argwhere(is_solid)[np.argmax(parts == smallest)] % self.materials.shape
        x = self.cell.size[0] * self.lines[0][column : column + 2].mean()
        y = self.cell.size[1] * self.lines[1][row : row + 2].mean()
        return (
            f"the holes cut the solid apart, so that its part at x = {x:.3g}, y = {y:.3g} is loose. Join it to the "
            "rest by an edge of a pixel, make it a hole, or fill the holes with a soft material"
        )

    @cached_property
    def _changes(self) -> tuple[Array, Array]:
        here, left, below, _ = self._round_each_crossing
        return _sums(here != left), _sums(here != below)

    @property
    def _round_each_crossing(self) -> list[Array]:
        """The four materials at each patch's lower left corner."""
        return [np.roll(self.materials, shift, (0, 1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]

    def _crossings(self, chosen: Array) -> Array:
        rows, columns = np.nonzero(chosen)
        return np.column_stack([self.lines[0][columns], self.lines[1][rows]])

    def _first_patches(self, low: Array) -> list[Array]:
        return [np.searchsorted(self.lines[axis], low[:, axis], side="right") - 1 for axis in (0, 1)]

    def _last_patches(self, high: Array) -> list[Array]:
        return [np.searchsorted(self.lines[axis], high[:, axis]) for axis in (0, 1)]


def _starts_of_runs(rows: Array) -> Array:
    return np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))


def _sums(flags: Array) -> Array:
    """From the origin to each crossing, so that any rectangle's sum takes four terms."""
    return np.pad(flags.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), ((1, 0), (1, 0)))


def _count(sums: Array, bottom: Array, top: Array, left: Array, right: Array) -> Array:
    return sums[top, right] - sums[bottom, right] - sums[top, left] + sums[bottom, left]
