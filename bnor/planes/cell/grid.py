"""A square cell of a plane in antiplane shear, density u_tt = div(modulus grad u), on a grid of points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.support.arrays import Array

_SUBSAMPLES = 8  # on each side of a point's square
_CONVERGED = 0.004  # change in the Bloch frequencies when the points are doubled
_POINTS = (12, 16, 24, 32, 48)


@dataclass(frozen=True)
class PlaneCell:
    """`pixels` [row][column] index the materials, with y along the rows' index and x along the columns'.

    With a `radius` in their place, a disc of material 1 lies in the middle of material 0.
    """

    size: float
    moduli: tuple[float, ...]
    densities: tuple[float, ...]
    pixels: tuple[tuple[int, ...], ...] | None = None
    radius: float | None = None

    def materials(self, count: int) -> Array:
        """The material (y, x) at the centres of count x count squares."""
        centres = (np.arange(count) + 0.5) / count
        if self.pixels is None:
            from_the_middle = self.size * np.hypot(*np.meshgrid(centres - 0.5, centres - 0.5))
            return (from_the_middle < (self.radius or 0)).astype(int)
        pixels = np.array(self.pixels)
        return pixels[np.ix_(*((centres * extent).astype(int) for extent in pixels.shape))]

    def grid(self, points: int) -> "CellGrid":
        """A bond is its materials in series along it, and in parallel across it."""
        materials = self.materials(points * _SUBSAMPLES)
        shape = (points, _SUBSAMPLES) * 2
        compliance = 1 / np.take(self.moduli, materials)

        def bonds(axis: int) -> Array:
            between_points = np.roll(compliance, -_SUBSAMPLES // 2, axis).reshape(shape)
            in_series = 1 / between_points.mean(axis=2 * axis + 1, keepdims=True)
            return in_series.mean(axis=(1, 3))

        density = np.take(self.densities, materials).reshape(shape).mean(axis=(1, 3))
        return CellGrid(self.size, density, east=bonds(1), north=bonds(0))

    def converged_grid(self) -> tuple["CellGrid", float]:
        """The coarsest grid whose two lowest bands hardly change on one twice as fine, and that change."""
        k = np.pi / self.size * np.array([[0.3, 0.1], [1, 0], [0, 1], [1, 1]])
        # A few large pixels get whole numbers of points, so that none of their edges is smeared.
        side = math.lcm(*np.shape(self.pixels)) if self.pixels else 1
        multiple = side if side <= _POINTS[2] else 1
        for points in sorted({multiple * math.ceil(n / multiple) for n in _POINTS}):
            coarse, fine = (self.grid(n).bloch_frequencies(k) for n in (points, 2 * points))
            # The second band of long waves is left out: no model here comes near it.
            if (change := float(np.delete(np.abs(coarse / fine - 1).ravel(), [1, -1]).max())) < _CONVERGED:
                break
        return self.grid(points), change


@dataclass(frozen=True)
class CellGrid:
    """Arrays (y, x): each point's `density`, and the moduli of its bonds to the next point `east` and `north`."""

    size: float
    density: Array
    east: Array
    north: Array

    @property
    def points(self) -> int:
        return len(self.density)

    @property
    def spacing(self) -> float:
        return self.size / self.points

    def bloch_frequencies(self, k: Array, bands: int = 2) -> Array:
        """The lowest angular frequencies (n, band) at the wave vectors k (n, 2)."""
        from scipy import sparse  # slow to import, and the Snakefile needs only the cell
        from scipy.sparse.linalg import eigsh

        forward = sparse.eye(self.points, k=1) - sparse.eye(self.points)
        wrap = sparse.eye(self.points, k=1 - self.points)
        same = sparse.eye(self.points)
        light = sparse.diags(self.density.ravel() ** -0.5 / self.spacing)
        east, north = (sparse.diags(moduli.ravel()) for moduli in (self.east, self.north))
        below_all = -1e-3 * self.east.min() / (self.density.max() * self.size**2)
        start = np.cos(np.arange(self.density.size) ** 2) + 0j  # ARPACK's own would be random
        found = []
        for x_phase, y_phase in np.exp(1j * self.size * np.asarray(k)):
            along_x = sparse.kron(same, forward + x_phase * wrap) @ light
            along_y = sparse.kron(forward + y_phase * wrap, same) @ light
            matrix = sparse.csc_matrix(along_x.conj().T @ east @ along_x + along_y.conj().T @ north @ along_y)
            squares = eigsh(matrix, bands + 1, sigma=below_all, v0=start, return_eigenvectors=False)
            found.append(np.sort(squares.real)[:bands])
        return np.sqrt(np.maximum(found, 0))

    @cached_property
    def band_limits(self) -> tuple[float, float]:
        """The top of the first band, and the bottom of the second."""
        k = np.stack(np.meshgrid(np.linspace(-1, 1, 9)[1:], np.linspace(0, 1, 5)), axis=-1).reshape(-1, 2)
        first, second = self.bloch_frequencies(np.pi / self.size * k).T
        return float(first.max()), float(second.min())

    def homogenised(self) -> Array:
        """The matrix (2, 2) of classical homogenisation: w^2 = k . matrix . k for long waves."""
        step = 0.01 / self.size
        long_waves = step * np.array([[1, 0], [0, 1], [1, 1]])
        xx, yy, both = (self.bloch_frequencies(long_waves, 1)[:, 0] / step) ** 2
        return np.array([[xx, (both - xx - yy) / 2], [(both - xx - yy) / 2, yy]])


def band_path(size: float, per_leg: int = 40) -> Array:
    """Wave vectors (n, 2) through the zone's corners. With no mirror symmetry, both diagonals are needed."""
    corners = np.pi / size * np.array([[0, 0], [1, 0], [1, 1], [0, 0], [0, 1], [-1, 1], [0, 0]])
    along = np.linspace(0, len(corners) - 1, per_leg * (len(corners) - 1) + 1)
    return np.column_stack([np.interp(along, np.arange(len(corners)), corners[:, axis]) for axis in (0, 1)])
