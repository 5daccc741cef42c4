"""A known cell's modal loads: each load's projection on every Bloch wave, and the truncation error that it leaves.

A wave of shape phi and unit mass takes the modal load integral of conj(phi) f dA from a force f. An initial state is
weighted by the density too. The load is integrated against the reduced basis cell by cell, and an FFT over the cells
gives its share at each wave vector. What the model's bands do not hold of it is estimated, and not summed.
"""

import math

import numpy as np

from bnor._util.arrays import Array
from bnor._util.panels import NODES, nodes_of
from bnor.plane.cell import centres
from bnor.plane.grids import Window
from bnor.plane.request import PointLoad, SpreadLoad
from bnor.plane.splines import SPANS, from_tiles
from bnor.plane.torus import Block, OutputBasis, Torus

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
        return _projected(spectrum[None], block)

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
        self.spectra = torus.transformed(integrals.astype(np.float32))
        sizes = np.abs(self.spectra).max(axis=(0, 2))
        self._is_loaded = sizes > _NEGLIGIBLE_WAVE * sizes.max()

    def excites(self, indices: Array) -> bool:
        return bool(self._is_loaded[indices].any())

    def projected(self, block: Block) -> Array:
        """Return the modal loads (term, wave vector, band) of the block's waves."""
        return _projected(self.spectra[:, block.indices], block)

    def truncation_error(self, cutoff: float) -> Array:
        """Return the l2 norm (time) of its field above the bands: its residual times the largest response there."""
        largest = self.time_function.largest_above(min(cutoff, self.torus.lattice.complete_up_to))
        return np.linalg.norm(largest * self._residuals(cutoff), axis=1)

    def _residuals(self, cutoff: float) -> Array:
        """Return the l2 norm (term) of the part of the state or acceleration that the waves do not add up to."""
        interior = self.torus.lattice.interior
        terms = self.time_function.terms
        output = OutputBasis.at_the_points(interior)
        density = interior.density.ravel()
        is_solid = density > 0
        per_mass = is_solid / np.where(is_solid, density, 1) if self.load.is_force else is_solid
        blocks = self.torus.blocks(cutoff, self.excites)
        held = list(self.torus.summed(blocks, self.projected, terms, output, self.window.shape))
        shapes = output.shapes.reshape(-1, len(density))
        squares = np.zeros(terms)
        for strip in self.window.strips(terms * len(density)):
            residuals = strip.sampled(self.load.shapes, centres(interior.points)) * per_mass
            residuals -= np.array([term[strip.slices] for term in held]) @ shapes
            squares += np.sum((interior.amplification * residuals) ** 2, axis=(1, 2, 3))
        return np.sqrt(squares)


ModalLoad = ModalPointLoad | ModalSpreadLoad


def _projected(spectra: Array, block: Block) -> Array:
    """Return the modal loads (term, wave vector, band) of a load's spectra (term, wave vector, function)."""
    conjugates = spectra.conj().astype(np.complex64).transpose(1, 2, 0)
    return (block.waves.vectors @ conjugates).conj().transpose(2, 0, 1)


def _adaptive_integrals(
    load: SpreadLoad, window: Window, weights: Array, waves: Array
) -> tuple[Array, float]:
    """Return the integrals (term, row, column, function) of a load times the basis, and their relative error.

    Only the loaded cells are sampled finely. The error is the change with half as many samples and with half as many
    splines, as some typical `waves` (function, n) feel it. `weights` are an `Interior`'s, of volume or of mass.
    """
    integrals = _integrals(load, window, _quadrature(weights, _TILES[0]))
    loaded = _loaded_part(integrals, window)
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
    to_splines = from_tiles(tiles, spans)
    return (to_splines.T @ weights @ to_splines).reshape(len(weights), -1).T


def _integrals(load: SpreadLoad, window: Window, quadrature: Array) -> Array:
    tiles = round(np.sqrt(len(quadrature)) / NODES)
    places = nodes_of(np.linspace(0, 1, tiles + 1))
    strips = window.strips(load.time_function.terms * len(quadrature))
    return np.concatenate([strip.sampled(load.shapes, places) @ quadrature for strip in strips], axis=1)


def _loaded_part(integrals: Array, window: Window) -> Window:
    """Return the loaded cells, with one to spare on each side. If no load was seen, that is the whole window."""
    sizes = np.maximum(integrals.max(axis=(0, 3)), -integrals.min(axis=(0, 3)))
    rows, columns = np.nonzero(sizes >= _NEGLIGIBLE_CELL * sizes.max())

    def around(cells: range, loaded: Array) -> range:
        return cells[max(loaded.min() - 1, 0) : loaded.max() + 2]

    return Window(window.size, around(window.rows, rows), around(window.columns, columns))
