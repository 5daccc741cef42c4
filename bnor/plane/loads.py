"""A request's loads. Each pushes every wave, follows a course in time, and leaves something to the higher bands."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bnor._util.arrays import Array
from bnor._util.cross_approximation import Axes, cross_approximation, signal_panels
from bnor._util.panels import NODES, nodes_of
from bnor.plane.cell import centres
from bnor.plane.lattice import PlaneLattice
from bnor.plane.request import ON_THE_RIM, PlaneRequest, PointSource
from bnor.plane.splines import SPANS, from_tiles
from bnor.plane.time_functions import Push, Release, TimeFunction
from bnor.plane.torus import Block, Torus, View, summed

# A load that is spread over the cells, as its share on each pattern of each cell.


Shapes = Callable[[Axes], Array]  # on a grid, as (term, y, x)

_TILES = (2, 4, 8, 16, 32, 64)  # along a cell's side, tried in turn. Each has 4 x 4 samples.
FEWEST_SAMPLES = sum((tiles * NODES) ** 2 for tiles in _TILES[:2])  # in a loaded cell
_NEGLIGIBLE_CELL = 1e-10  # of the most loaded cell's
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
        by_fewer_splines = (finely - _by_sample(weights, tiles, SPANS // 2)) @ gauge
        both = _integrated(shapes, terms, loaded, np.hstack([finely, by_fewer_splines]))
        finer, of_the_splines = np.split(both, [len(weights)], axis=-1)
        size = np.linalg.norm(finer @ gauge) or 1
        of_the_samples = np.linalg.norm((finer - part) @ gauge) / size
        part[:] = finer
        next_samples = terms * len(loaded) * (2 * tiles * NODES) ** 2
        if next_samples > (_MOST_SPARE_SAMPLES if of_the_samples > _WANTED_DOUBT else _CHEAP_SAMPLES):
            break
    return shares, min(float(np.hypot(of_the_samples, np.linalg.norm(of_the_splines) / size)), 1)


def _by_sample(weights: Array, tiles: int, spans: int = SPANS) -> Array:
    """(sample, pattern)."""
    to_splines = from_tiles(tiles, spans)
    return (to_splines.T @ weights @ to_splines).reshape(len(weights), -1).T


def _integrated(shapes: Shapes, terms: int, window: Window, by_sample: Array) -> Array:
    tiles = round(np.sqrt(len(by_sample)) / NODES)
    places = nodes_of(np.linspace(0, 1, tiles + 1))
    strips = window.strips(terms * len(by_sample))
    return np.concatenate([strip.sampled(shapes, places) @ by_sample for strip in strips], axis=1)


def _loaded_part(shares: Array, window: Window) -> Window:
    """With a cell to spare on each side. If no load was seen, it is the whole window."""
    sizes = np.maximum(shares.max(axis=(0, 3)), -shares.min(axis=(0, 3)))
    rows, columns = np.nonzero(sizes >= _NEGLIGIBLE_CELL * sizes.max())

    def around(cells: range, loaded: Array) -> range:
        return cells[max(loaded.min() - 1, 0) : loaded.max() + 2]

    return Window(window.size, around(window.rows, rows), around(window.columns, columns))


# A request's loads. Each pushes every wave, follows a course in time, and leaves something to the higher bands.


SURVEYED_PLACES = 4  # along a cell's side, at which a force is watched at every step
_FINE_PLACES = 12  # and at which it is watched now and then
_TYPICAL_PHASE = np.array([[1.3, 0.7]])
_SLOW = 0.3  # of the first band's top. Slower waves drift far, so they are no measure of what is negligible.
_NEGLIGIBLE_WAVE = 1e-7  # of a load's largest Fourier coefficient


@dataclass(frozen=True)
class Points:
    """The point sources that share one pulse."""

    sources: Sequence[PointSource]
    time_function: Push
    is_force = False
    is_cut_off = False

    def on(self, torus: Torus) -> "PointLoad":
        points = torus.lattice.interior.points
        cells, within = np.divmod([(source.column, source.row) for source in self.sources], points)
        return PointLoad(
            torus, self.time_function, cells, within @ [1, points], self.time_function.pulses.sampling_error
        )


@dataclass(frozen=True)
class Spread:
    """A force per unit volume, or an initial state."""

    shapes: Shapes
    time_function: TimeFunction
    window: Window
    sampling_error: float = 0.0

    @property
    def is_force(self) -> bool:
        return isinstance(self.time_function, Push)

    @property
    def is_cut_off(self) -> bool:
        """Whether it reaches the rim of its window."""
        y, x = self.window.axes(np.linspace(0, 1, SURVEYED_PLACES))
        on_the_rim = max(np.abs(self.shapes(axes)).max() for axes in ([y[[0, -1]], x], [y, x[[0, -1]]]))
        strips = self.window.strips(self.time_function.terms * SURVEYED_PLACES**2)
        largest = max(np.abs(strip.sampled(self.shapes, centres(SURVEYED_PLACES))).max() for strip in strips)
        return bool(on_the_rim > ON_THE_RIM * largest)

    def on(self, torus: Torus) -> "SpreadLoad":
        interior = torus.lattice.interior
        weights = interior.forcing if self.is_force else interior.inertia
        typical = torus.lattice.waves(_TYPICAL_PHASE).vectors[0].T
        gauge = np.hstack([typical.real, typical.imag])
        shares, sampling_error = on_patterns(
            self.shapes, self.time_function.terms, weights, self.window, gauge
        )
        spectra = torus.transformed(shares.astype(np.float32))
        sizes = np.abs(spectra).max(axis=(0, 2))
        is_loaded = sizes > _NEGLIGIBLE_WAVE * sizes.max()
        return SpreadLoad(
            torus,
            self.time_function,
            self,
            spectra,
            is_loaded,
            math.hypot(sampling_error, self.sampling_error),
        )


def loads_of(request: PlaneRequest, lattice: PlaneLattice) -> Iterator[Points | Spread]:
    times = request.times
    window = Window(lattice.size, *map(range, request.cells))
    for name in ("initial_displacement", "initial_velocity"):
        if getattr(request, name) is not None:
            yield Spread(partial(request.state, name), Release(times, name == "initial_velocity"), window)

    push = partial(Push, times, slow=_SLOW * lattice.first_top, highest=lattice.highest)
    duration = times[-1] or 1 / lattice.highest  # even where no time passes, a faulty pulse is named
    for sources in request.by_pulse():
        pulse = signal_panels(sources[0].signal, duration)
        yield Points(sources, push(pulse))

    if request.force is not None:
        places = window.axes(centres(SURVEYED_PLACES))
        fine_places = window.axes(centres(_FINE_PLACES))
        if force := cross_approximation(
            request.forces, places, fine_places, duration, surveyed_steps(lattice, duration)
        ):
            yield Spread(force.shapes, push(force.time_functions), window, force.sampling_error)


def surveyed_steps(lattice: PlaneLattice, duration: float) -> int:
    """One for each radian at the bottom of the second band."""
    return 64 + math.ceil(lattice.bottoms[1] * duration)


@dataclass(frozen=True)
class PointLoad:
    """Unit forces in `cells` (source, 2), at their output `points`."""

    torus: Torus
    time_function: Push
    cells: Array
    points: Array
    sampling_error: float

    def stirs(self, indices: Array) -> bool:
        return bool(self.time_function.pulses.values.any())

    def pushes(self, block: Block) -> Array:
        """(term, wave vector, band)."""
        phases = self.torus.phases[block.indices]
        patterns = self.torus.lattice.interior.patterns
        spectrum = np.zeros((len(phases), len(patterns)), complex)
        for some in np.array_split(np.arange(len(self.points)), 1 + len(self.points) // len(patterns)):
            spectrum += np.exp(-1j * phases @ self.cells[some].T) @ patterns[:, self.points[some]].T
        return _projected(spectrum[None], block)

    def left_out(self, ceiling: float) -> Array:
        """The l2 norm (time) of its field above the bands: a dent while it acts, and the waves that it sends out.

        By Weyl's law, a point of modulus m has the density w / (2 pi m) of such waves over frequency.
        """
        lattice = self.torus.lattice
        interior = lattice.interior
        area = np.prod(lattice.size) / interior.density.size
        impedances = np.sqrt(interior.modulus * interior.density).ravel()[self.points]
        strengths = interior.leaks[self.points] / impedances
        # Sources in one cell may act in step.
        by_cell = np.bincount(np.unique(self.cells, axis=0, return_inverse=True)[1], strengths)
        radiated = self.time_function.radiated_above(min(ceiling, lattice.highest))[:, 0]
        return np.linalg.norm(by_cell) * np.sqrt(radiated / (2 * np.pi * area))


@dataclass(frozen=True)
class SpreadLoad:
    """`spectra` are (term, wave vector, pattern)."""

    torus: Torus
    time_function: TimeFunction
    given: Spread
    spectra: Array
    is_loaded: Array
    sampling_error: float

    def stirs(self, indices: Array) -> bool:
        return bool(self.is_loaded[indices].any())

    def pushes(self, block: Block) -> Array:
        """(term, wave vector, band)."""
        return _projected(self.spectra[:, block.indices], block)

    def left_out(self, ceiling: float) -> Array:
        """The l2 norm (time) of its field above the bands: what they leave of its shape, times the most it can move."""
        largest = self.time_function.largest_above(min(ceiling, self.torus.lattice.highest))
        return np.linalg.norm(largest * self._rests(ceiling), axis=1)

    def _rests(self, ceiling: float) -> Array:
        """(term): the l2 norm of the state or acceleration that the waves do not add up to, at its largest."""
        interior = self.torus.lattice.interior
        window = self.given.window
        terms = self.time_function.terms
        view = View.of_the_points(interior)
        density = interior.density.ravel()
        is_solid = density > 0
        per_mass = is_solid / np.where(is_solid, density, 1) if self.given.is_force else is_solid
        cells = (len(window.rows), len(window.columns))
        held = list(
            summed(self.torus, self.torus.blocks(ceiling, self.stirs), self.pushes, terms, view, cells)
        )
        squares = np.zeros(terms)
        for strip in window.strips(terms * len(density)):
            rests = strip.sampled(self.given.shapes, centres(interior.points)) * per_mass
            rests -= np.array([term[strip.slices] for term in held]) @ view.shapes.reshape(-1, len(density))
            squares += np.sum((interior.leaks * rests) ** 2, axis=(1, 2, 3))
        return np.sqrt(squares)


Load = PointLoad | SpreadLoad


def _projected(spectra: Array, block: Block) -> Array:
    """(term, wave vector, band) from (term, wave vector, pattern)."""
    conjugates = spectra.conj().astype(np.complex64).transpose(1, 2, 0)
    return (block.waves.vectors @ conjugates).conj().transpose(2, 0, 1)
