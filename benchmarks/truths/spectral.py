"""Spectral elements for density u_tt = div(modulus grad u) + f in a lattice. A modulus of 0 is a hole."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.truths.bloch import Chart, SpectralCell

CORE = 0.65  # of the radius, to the corners of the rectangle in a disc: keeps the elements around it square
RING_RATIO = 3.0  # of a ring's outer to its inner radius at most, as the field falls by powers of the radius
GRADING = 0.17  # of each layer to the last: (sqrt(2) - 1)^2 is the best ratio at a power-law singularity
LONGEST = 1 / 3  # of the cell's side: the longest element, for the waves of the lowest bands


def _between(start: float, end: float, xi: np.ndarray) -> np.ndarray:
    return start + (end - start) * (xi + 1) / 2


def disc_cell(
    size: tuple[float, float],
    moduli: Sequence[float],
    densities: Sequence[float],
    radius: float,
    order: int = 8,
) -> SpectralCell:
    """A disc of material 1 in the middle of material 0. Each quadrant has a core, and rings of two elements."""
    if not 0 < 2 * radius < min(size):
        raise ValueError("The disc must lie inside its cell.")
    half = np.array(size)[:, None] / 2
    corner = np.linalg.norm(half)
    shrink = CORE * radius / corner

    def along(axis: int, xi: np.ndarray) -> np.ndarray:
        """From a side's middle to its end, evenly in the angle at the disc's centre."""
        return half[1 - axis] * np.tan(_between(0, np.arctan2(size[axis], size[1 - axis]), xi))

    def ray(axis: int, xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A point of the cell's side, from the centre, and the part of the way to it that is in the disc."""
        side = np.array([along(axis, xi), np.full(xi.shape, half[1 - axis])])[:: -1 if axis else 1]
        return side, radius / np.sqrt((side**2).sum(axis=0))

    def core(signs: np.ndarray, xi: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return half + signs * shrink * np.array([along(0, xi), along(1, eta)])

    def rim(signs: np.ndarray, axis: int, xi: np.ndarray, eta: np.ndarray) -> np.ndarray:
        side, inside = ray(axis, xi)
        return half + signs * side * (shrink + (inside - shrink) * _between(0, 1, eta))

    def ring(signs: np.ndarray, axis: int, span: tuple, xi: np.ndarray, eta: np.ndarray) -> np.ndarray:
        side, inside = ray(axis, xi)
        return half + signs * side * inside ** _between(span[0], span[1], eta)

    rings = int(np.ceil(np.log(corner / radius) / np.log(RING_RATIO)))
    spans = list(pairwise(np.linspace(0, 1, rings + 1)))
    quadrants = np.array(list(product((-1, 1), repeat=2)))[..., None]
    charts: list[tuple[Chart, int]] = [(partial(core, signs), 1) for signs in quadrants]
    for signs, axis in product(quadrants, (0, 1)):
        charts.append((partial(rim, signs, axis), 1))
        charts += [(partial(ring, signs, axis, span), 0) for span in spans]
    return SpectralCell(size, [(chart, moduli[index], densities[index]) for chart, index in charts], order)


def _breaks(pixels: np.ndarray, layers: int) -> np.ndarray:
    """The elements' edges across the columns, counted in pixels."""
    columns = pixels.shape[1]
    changes = pixels != np.roll(pixels, 1, axis=1)
    steps = pixels != np.roll(pixels, 1, axis=0)
    # A vertex is a corner if interfaces of both directions meet in it.
    cornered = ((changes | np.roll(changes, 1, axis=0)) & (steps | np.roll(steps, 1, axis=1))).any(axis=0)
    breaks = []
    for start, end in pairwise(np.union1d(np.flatnonzero(changes.any(axis=0)), [0, columns])):
        graded_ends = int(cornered[start]) + int(cornered[end % columns])
        pieces = max(int(np.ceil((end - start) / (LONGEST * columns))), graded_ends)
        offsets = (end - start) / pieces * GRADING ** np.arange(1, layers + 1)
        breaks += list(np.linspace(start, end, pieces + 1))
        if cornered[start]:
            breaks += list(start + offsets)
        if cornered[end % columns]:
            breaks += list(end - offsets)
    return np.unique(breaks)


def pixel_cell(
    size: tuple[float, float],
    moduli: Sequence[float],
    densities: Sequence[float],
    pixels: ArrayLike,
    order: int = 5,
    layers: int = 3,
) -> SpectralCell:
    """pixels[row][column] index the materials, from y = 0. Solids that touch at a corner are joined there."""
    pixels = np.asarray(pixels, int)
    pixel_size = np.divide(size, pixels.shape[::-1])[:, None]

    def box(across: tuple, up: tuple, xi: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return pixel_size * np.array([_between(across[0], across[1], xi), _between(up[0], up[1], eta)])

    elements: list[tuple[Chart, float, float]] = []
    for across, up in product(pairwise(_breaks(pixels, layers)), pairwise(_breaks(pixels.T, layers))):
        index = pixels[int(np.mean(up)), int(np.mean(across))]
        elements.append((partial(box, across, up), moduli[index], densities[index]))
    return SpectralCell(size, elements, order)
