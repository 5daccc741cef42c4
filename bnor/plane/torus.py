"""A known cell's torus: the Bloch waves that fit on it, their modal loads, and the field that they sum to.

The wave vectors are those of a real FFT over the cells, so the sum over them is an inverse FFT. On a large torus the
Brillouin zone is cut into square patches, and each is solved in a small basis of its own.

A wave of shape phi and unit mass takes the modal load integral of conj(phi) f dA from a force f. An initial state is
weighted by the density too. The load is integrated against the reduced basis cell by cell, and an FFT over the cells
gives its share at each wave vector. What the model's bands do not hold of it is estimated, as the truncation error.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import fft

from bnor._util.arrays import Array
from bnor._util.panels import NODES, interpolation, nodes_of, weights_of
from bnor.plane.cell import centres
from bnor.plane.grids import SPANS, Window, real_phases, splines_at, wave_vectors_on
from bnor.plane.lattice import Interior, PlaneLattice, Waves
from bnor.plane.request import PointLoad, SeparatedLoad, SpreadLoad

_MOST_SOLVED_SINGLY = 3000  # wave vectors. From here on, patches of the zone are quicker.
_PATCH = 2 * np.pi / 16  # its side
_MOST_KEPT_VALUES = 2.5e7  # of the waves' vectors, for the next prediction: 200 MB


@dataclass(frozen=True)
class Block:
    """The waves at some of a torus' wave vectors, which have these `indices`."""

    indices: Array
    waves: Waves

    def projected(self, spectra: Array) -> Array:
        """Return the modal loads (term, wave vector, band) of a load's spectra (term, wave vector, function)."""
        conjugates = spectra.conj().astype(np.complex64).transpose(1, 2, 0)
        return (self.waves.vectors @ conjugates).conj().transpose(2, 0, 1)


Amplitudes = Callable[[Block], Array]  # gives those (field, wave vector, band) of a block's waves


class OutputBasis:
    """Orthonormal `shapes` (n, y, x) at a cell's output points, so that a field has the norm of its coefficients.

    `transform` (function, n) gives those from the coefficients in the reduced basis. Single precision is far finer
    than the mesh, and twice as quick. Unless the field is `resolved`, the one output point is the cell's node.
    """

    def __init__(self, interior: Interior, resolved: bool) -> None:
        if resolved:
            shapes, triangle = np.linalg.qr(interior.basis.T)
            self.transform = triangle.T.astype(np.complex64)
            self.shapes: Array = shapes.T.reshape(-1, interior.points, interior.points).astype(np.float32)
        else:
            self.transform = interior.means[:, None].astype(np.complex64)
            self.shapes = np.ones((1, 1, 1))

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

    def summed(
        self, blocks: Iterable[Block], amplitudes: Amplitudes, count: int, output: OutputBasis, cells: Window
    ) -> Iterator[Array]:
        """Yield the coefficients (row, column, n) of `count` fields in the torus' first `cells`."""
        spectra = np.zeros((count, len(self.phases), output.transform.shape[1]), np.complex64)
        for block in blocks:
            by_wave = amplitudes(block).astype(np.complex64).swapaxes(0, 1)
            in_the_basis = (by_wave @ block.waves.vectors).swapaxes(0, 1)
            spectra[:, block.indices] = np.ascontiguousarray(in_the_basis) @ output.transform
        return (self._inverse(spectrum, cells.shape) for spectrum in spectra)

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


# The modal loads.
_TILES = (2, 4, 8, 16, 32, 64)  # along a cell's side, tried in turn. Each has 4 x 4 samples.
FEWEST_SAMPLES = sum((tiles * NODES) ** 2 for tiles in _TILES[:2])  # in a loaded cell
_WANTED_SAMPLING_ERROR = 1e-5
_CHEAP_SAMPLES = 1e6  # these are taken in any case, since two coarse grids can miss the same thing
_MOST_SPARE_SAMPLES = 3e7
_TYPICAL_PHASE = np.array([[1.3, 0.7]])  # of the waves by whose modal loads the sampling is judged
_NEGLIGIBLE_CELL = 1e-10  # of the most loaded cell's
_NEGLIGIBLE_WAVE = 1e-7  # of a load's largest Fourier coefficient


class ModalPointLoad:
    """Point sources that share a pulse, on a torus. They lie in `cells` (source, 2), at those cells' `points`."""

    def __init__(self, load: PointLoad, torus: Torus) -> None:
        self.torus = torus
        self.time_function = load.time_function
        self.sampling_error = load.sampling_error
        side = torus.lattice.interior.points
        self.cells, within = np.divmod([(source.column, source.row) for source in load.sources], side)
        self.points = within @ [1, side]

    def excites(self, indices: Array) -> bool:
        return not self.time_function.is_zero

    def projected(self, block: Block) -> Array:
        """Return the modal loads (1, wave vector, band) of the block's waves."""
        phases = self.torus.phases[block.indices]
        basis = self.torus.lattice.interior.basis
        spectrum = np.zeros((len(phases), len(basis)), complex)
        for some in np.array_split(np.arange(len(self.points)), 1 + len(self.points) // len(basis)):
            spectrum += np.exp(-1j * phases @ self.cells[some].T) @ basis[:, self.points[some]].T
        return block.projected(spectrum[None])

    def truncation_error(self, cutoff: float) -> Array:
        """Return the l2 norm (time) of its field above the bands: a dent while it acts, and the waves sent out.

        By Weyl's law, a point of modulus m has the density w / (2 pi m) of such waves over frequency.
        """
        lattice = self.torus.lattice
        interior = lattice.interior
        area = np.prod(lattice.size) / interior.density.size
        impedances = np.sqrt(interior.modulus * interior.density).ravel()[self.points]
        strengths = interior.amplification[self.points] / impedances
        # Sources in one cell may act in step.
        by_cell = np.bincount(np.unique(self.cells, axis=0, return_inverse=True)[1], strengths)
        radiated = self.time_function.radiated_above(min(cutoff, lattice.complete_up_to))[:, 0]
        return np.linalg.norm(by_cell) * np.sqrt(radiated / (2 * np.pi * area))


class ModalSpreadLoad:
    """A force or an initial state in the cells of `window`, on a torus. `spectra` are (term, wave vector, function)."""

    def __init__(self, load: SpreadLoad, window: Window, torus: Torus) -> None:
        self.load = load
        self.window = window
        self.torus = torus
        self.time_function = load.time_function
        interior = torus.lattice.interior
        weights = interior.volume_weights if load.is_force else interior.mass_weights
        typical = torus.lattice.waves(_TYPICAL_PHASE).vectors[0].T
        integrals, error = _adaptive_integrals(load, window, weights, np.hstack([typical.real, typical.imag]))
        self.sampling_error = math.hypot(error, load.sampling_error)
        spectra = fft.rfft2(integrals.astype(np.float32), torus.shape, axes=(1, 2))
        self.spectra = spectra.reshape(len(spectra), -1, len(weights))
        sizes = np.abs(self.spectra).max(axis=(0, 2))
        self._is_loaded = sizes > _NEGLIGIBLE_WAVE * sizes.max()

    def excites(self, indices: Array) -> bool:
        return bool(self._is_loaded[indices].any())

    def projected(self, block: Block) -> Array:
        """Return the modal loads (term, wave vector, band) of the block's waves."""
        return block.projected(self.spectra[:, block.indices])

    def truncation_error(self, cutoff: float) -> Array:
        """Return the l2 norm (time) of its field above the bands: its residual times the largest response there."""
        largest = self.time_function.largest_above(min(cutoff, self.torus.lattice.complete_up_to))
        return np.linalg.norm(largest * self._residuals(cutoff), axis=1)

    def _residuals(self, cutoff: float) -> Array:
        """Return the l2 norm (term) of the part of the state or acceleration that the waves do not add up to."""
        interior = self.torus.lattice.interior
        terms = self.time_function.terms
        output = OutputBasis(interior, resolved=True)
        density = interior.density.ravel()
        is_solid = density > 0
        per_mass = is_solid / np.where(is_solid, density, 1) if self.load.is_force else is_solid
        blocks = self.torus.blocks(cutoff, self.excites)
        held = list(self.torus.summed(blocks, self.projected, terms, output, self.window))
        shapes = output.shapes.reshape(-1, len(density))
        squares = np.zeros(terms)
        for strip in self.window.strips(terms * len(density)):
            residuals = strip.sampled(self.load.shapes, centres(interior.points)) * per_mass
            residuals -= np.array([term[strip.slices] for term in held]) @ shapes
            squares += np.sum((interior.amplification * residuals) ** 2, axis=(1, 2, 3))
        return np.sqrt(squares)


def modal_load(load: SeparatedLoad, window: Window, torus: Torus) -> ModalPointLoad | ModalSpreadLoad:
    if isinstance(load, PointLoad):
        return ModalPointLoad(load, torus)
    return ModalSpreadLoad(load, window, torus)


def _adaptive_integrals(load: SpreadLoad, cells: Window, weights: Array, waves: Array) -> tuple[Array, float]:
    """Return the integrals (term, row, column, function) of a load times the basis, and their relative error.

    Only the loaded cells are sampled finely. The error is the change with half as many samples and with half as many
    splines, as some typical `waves` (function, n) feel it. `weights` are an `Interior`'s, of volume or of mass.
    """
    integrals = _integrals(load, cells, _quadrature(weights, _TILES[0]))
    sizes = np.maximum(integrals.max(axis=(0, 3)), -integrals.min(axis=(0, 3)))
    rows, columns = np.nonzero(sizes >= _NEGLIGIBLE_CELL * sizes.max())  # all cells, if no load was seen
    bounds = [slice(max(each.min() - 1, 0), each.max() + 2) for each in (rows, columns)]  # one to spare
    loaded = Window(cells.size, cells.rows[bounds[0]], cells.columns[bounds[1]])
    part = integrals[:, *loaded.slices]

    for tiles in _TILES[1:]:
        quadrature = _quadrature(weights, tiles)
        by_fewer_splines = (quadrature - _quadrature(weights, tiles, SPANS // 2)) @ waves
        both = _integrals(load, loaded, np.hstack([quadrature, by_fewer_splines]))
        finer, spline_change = np.split(both, [len(weights)], axis=-1)
        size = np.linalg.norm(finer @ waves) or 1
        error = np.linalg.norm((finer - part) @ waves) / size
        part[:] = finer
        next_samples = load.time_function.terms * len(loaded) * (2 * tiles * NODES) ** 2
        if next_samples > (_MOST_SPARE_SAMPLES if error > _WANTED_SAMPLING_ERROR else _CHEAP_SAMPLES):
            break
    return integrals, min(float(np.hypot(error, np.linalg.norm(spline_change) / size)), 1)


def _quadrature(weights: Array, tiles: int, spans: int = SPANS) -> Array:
    """Return the matrix (sample, function) from a load's samples in a cell to its integrals with the basis."""
    to_splines = _from_tiles(tiles, spans)
    return (to_splines.T @ weights @ to_splines).reshape(len(weights), -1).T


@cache
def _from_tiles(tiles: int, spans: int) -> Array:
    """Return the matrix (spline, node) from values at Gauss's nodes on equal tiles to the splines' coefficients.

    It takes a cubic on each tile, and then the least-squares spline with so many `spans`.
    """
    edges = np.linspace(0, 1, max(tiles, SPANS) + 1)
    x = nodes_of(edges)
    root = np.sqrt(weights_of(edges))[:, None]
    values = root * interpolation(np.linspace(0, 1, tiles + 1), x).toarray()
    coarse = root * splines_at(x, spans).toarray()
    nearest = coarse @ np.linalg.lstsq(coarse, values)[0]
    return np.linalg.lstsq(root * splines_at(x).toarray(), nearest)[0]


def _integrals(load: SpreadLoad, window: Window, quadrature: Array) -> Array:
    tiles = round(np.sqrt(len(quadrature)) / NODES)
    places = nodes_of(np.linspace(0, 1, tiles + 1))
    strips = window.strips(load.time_function.terms * len(quadrature))
    return np.concatenate([strip.sampled(load.shapes, places) @ quadrature for strip in strips], axis=1)
