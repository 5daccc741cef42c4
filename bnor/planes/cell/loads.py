"""A request's loads. Each pushes every wave, follows a course in time, and leaves something to the higher bands."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bnor.planes.cell.geometry import centres
from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.cell.sampling import Shapes, Window, on_patterns
from bnor.planes.cell.synthesis import View, summed
from bnor.planes.cell.torus import Block, Torus
from bnor.planes.courses import Course, Push, Release
from bnor.planes.request import ON_THE_RIM, PlaneRequest, PointSource
from bnor.support.arrays import Array
from bnor.ways.separation import separated, signal_panels

SURVEYED_PLACES = 4  # along a cell's side, at which a force is watched at every step
_FINE_PLACES = 12  # and at which it is watched now and then
_TYPICAL_PHASE = np.array([[1.3, 0.7]])
_SLOW = 0.3  # of the first band's top. Slower waves drift far, so they are no measure of what is negligible.
_NEGLIGIBLE = 1e-7  # of a load's largest Fourier coefficient


@dataclass(frozen=True)
class Points:
    """The point sources that share one pulse."""

    sources: Sequence[PointSource]
    course: Push
    is_force = False
    is_cut_off = False

    def on(self, torus: Torus) -> "PointLoad":
        points = torus.lattice.interior.points
        cells, within = np.divmod([(source.column, source.row) for source in self.sources], points)
        return PointLoad(torus, self.course, cells, within @ [1, points], self.course.pulses.doubt)


@dataclass(frozen=True)
class Spread:
    """A force per unit volume, or an initial state."""

    shapes: Shapes
    course: Course
    window: Window
    doubt: float = 0.0

    @property
    def is_force(self) -> bool:
        return isinstance(self.course, Push)

    @property
    def is_cut_off(self) -> bool:
        """Whether it reaches the rim of its window."""
        y, x = self.window.axes(np.linspace(0, 1, SURVEYED_PLACES))
        on_the_rim = max(np.abs(self.shapes(axes)).max() for axes in ([y[[0, -1]], x], [y, x[[0, -1]]]))
        strips = self.window.strips(self.course.terms * SURVEYED_PLACES**2)
        largest = max(np.abs(strip.sampled(self.shapes, centres(SURVEYED_PLACES))).max() for strip in strips)
        return bool(on_the_rim > ON_THE_RIM * largest)

    def on(self, torus: Torus) -> "SpreadLoad":
        interior = torus.lattice.interior
        weights = interior.forcing if self.is_force else interior.inertia
        typical = torus.lattice.waves(_TYPICAL_PHASE).vectors[0].T
        gauge = np.hstack([typical.real, typical.imag])
        shares, doubt = on_patterns(self.shapes, self.course.terms, weights, self.window, gauge)
        spectra = torus.transformed(shares.astype(np.float32))
        sizes = np.abs(spectra).max(axis=(0, 2))
        is_loaded = sizes > _NEGLIGIBLE * sizes.max()
        return SpreadLoad(torus, self.course, self, spectra, is_loaded, math.hypot(doubt, self.doubt))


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
        if force := separated(
            request.forces, places, fine_places, duration, surveyed_steps(lattice, duration)
        ):
            yield Spread(force.shapes, push(force.courses), window, force.doubt)


def surveyed_steps(lattice: PlaneLattice, duration: float) -> int:
    """One for each radian at the bottom of the second band."""
    return 64 + math.ceil(lattice.bottoms[1] * duration)


@dataclass(frozen=True)
class PointLoad:
    """Unit forces in `cells` (source, 2), at their output `points`. `doubt` is the share that sampling may miss."""

    torus: Torus
    course: Push
    cells: Array
    points: Array
    doubt: float

    def stirs(self, indices: Array) -> bool:
        return bool(self.course.pulses.values.any())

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
        radiated = self.course.radiated_above(min(ceiling, lattice.highest))[:, 0]
        return np.linalg.norm(by_cell) * np.sqrt(radiated / (2 * np.pi * area))


@dataclass(frozen=True)
class SpreadLoad:
    """`spectra` are (term, wave vector, pattern). `doubt` is the share that sampling may miss."""

    torus: Torus
    course: Course
    given: Spread
    spectra: Array
    is_loaded: Array
    doubt: float

    def stirs(self, indices: Array) -> bool:
        return bool(self.is_loaded[indices].any())

    def pushes(self, block: Block) -> Array:
        """(term, wave vector, band)."""
        return _projected(self.spectra[:, block.indices], block)

    def left_out(self, ceiling: float) -> Array:
        """The l2 norm (time) of its field above the bands: what they leave of its shape, times the most it can move."""
        largest = self.course.largest_above(min(ceiling, self.torus.lattice.highest))
        return np.linalg.norm(largest * self._rests(ceiling), axis=1)

    def _rests(self, ceiling: float) -> Array:
        """(term): the l2 norm of the state or acceleration that the waves do not add up to, at its largest."""
        interior = self.torus.lattice.interior
        window = self.given.window
        terms = self.course.terms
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
