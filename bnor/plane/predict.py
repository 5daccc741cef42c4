"""A plane's answer to a loading, as a sum of Bloch waves on a torus of cells, with the error that it states.

That error has three parts: the field of the waves' own errors, what the loads make in the bands that are left out,
and what their samples may have missed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from bnor._util.arguments import refuse_too_much, stated_error
from bnor._util.arrays import Array
from bnor._util.cross_approximation import NOTHING_SEEN, TIME_PANELS
from bnor._util.errors import InputError, warn
from bnor._util.netcdf import axes, labelled, with_units
from bnor._util.panels import NODES
from bnor.plane.cell import centres
from bnor.plane.grids import unbounded_shape, wave_vectors_on
from bnor.plane.lattice import PlaneLattice
from bnor.plane.loads import FEWEST_SAMPLES, SURVEYED_PLACES, Load, Window, loads_of, surveyed_steps
from bnor.plane.request import CUT_OFF, PlaneRequest
from bnor.plane.time_functions import PADDING, Response
from bnor.plane.torus import Block, Torus, View, summed

# What a plane's prediction will hold and do, so that too much is refused before it starts.
#
# Memory is counted in values of 8 bytes. Work is counted in updates, of which one core does about 1e10 a second.


_CURE = "ask for fewer cells or point sources, for fewer or earlier times, or for resolved=False"
_PATCHES = 100  # the largest one holds no more than one in so many of the wave vectors
_VALUES_IN_A_BATCH = 2e7  # of the snapshots that are worked on together

# Measured updates.
_EIGENPROBLEM = 5e6  # at one wave vector
_SMALL_EIGENPROBLEM = 2e5  # in a patch, for one band
_SAMPLE = 200  # of a user's function
_PULSE = 1e8  # made ready for one time
_PANEL = 1e4  # of that pulse, besides
_RESPONSE = 1500  # of one wave to one term
_PATTERN = 500  # at one wave vector, through a sum and an FFT
_SOURCE = 600  # at one wave vector


@dataclass(frozen=True, kw_only=True)
class Effort:
    """For a torus of this `shape` and so many `bands`. A force has `force_terms`."""

    request: PlaneRequest
    lattice: PlaneLattice
    shape: tuple[int, int]
    bands: int = 1
    force_terms: int = 1

    def refuse_if_too_much(self) -> None:
        refuse_too_much(self._values(), self._updates(), _CURE)

    @property
    def batch(self) -> int:
        """How many snapshots are worked on together."""
        return max(int(_VALUES_IN_A_BATCH // self._values_of_a_snapshot), 1)

    def _values(self) -> float:
        times = len(self.request.times)
        fields = times * self._output_points * (0.5 if self.request.resolved else 1)
        snapshots = (min(self.batch, times) + 1) * self._values_of_a_snapshot
        spread = 3 * self._spread_terms * self._wave_vectors * self._patterns
        a_patch = 4 * self._wave_vectors / _PATCHES * self.bands * self._patterns
        pulses = self._pulses * NODES * TIME_PANELS + 3 * self._most_rows * PADDING * self._panels
        return fields + max(snapshots, spread) + spread / 3 + a_patch + 4 * self._wave_vectors + pulses

    def _updates(self) -> float:
        request = self.request
        times = len(request.times)
        passes = math.ceil(times / self.batch) + bool(self._spread_terms)
        solves = (
            _SMALL_EIGENPROBLEM * self.bands**1.5 * passes if Torus.is_patched(self.shape) else _EIGENPROBLEM
        )
        sources = _SOURCE * passes * (len(request.sources) + self._pulses * self._patterns / 5)
        responses = _RESPONSE * times * self.bands * (self._pulses + self._spread_terms)
        sums = _PATTERN * self._patterns * (2 * times + 2 * self._spread_terms)
        pulses = times * (self._pulses + self._force_terms) * (_PULSE + _PANEL * self._panels)
        return self._wave_vectors * (solves + sources + responses + sums) + pulses + _SAMPLE * self._samples

    @property
    def _values_of_a_snapshot(self) -> float:
        """Its field's spectrum and its error's, their amplitudes in one block, and the splines of its responses."""
        shown = self._patterns if self.request.resolved else 1
        block = self._wave_vectors / (_PATCHES if Torus.is_patched(self.shape) else 1)
        splines = (self._pulses + self._force_terms) * PADDING * self._panels
        return 2 * self._wave_vectors * shown + 4 * block * self._patterns + splines

    @property
    def _samples(self) -> float:
        in_a_cell: float = self._spread_terms * (FEWEST_SAMPLES + self.lattice.interior.points**2)
        if self._force_terms:
            steps = surveyed_steps(self.lattice, self.request.times[-1])
            in_a_cell += SURVEYED_PLACES**2 * steps * (1 + self._force_terms / 100)
        return math.prod(self.request.cells) * in_a_cell

    @property
    def _output_points(self) -> int:
        return math.prod(self.request.cells) * (
            self.lattice.interior.points**2 if self.request.resolved else 1
        )

    @property
    def _wave_vectors(self) -> int:
        return wave_vectors_on(self.shape)

    @property
    def _patterns(self) -> int:
        return len(self.lattice.interior.patterns)

    @property
    def _panels(self) -> float:
        """Into which the last time is cut: one for each radian of the quickest wave."""
        return 1.5 * self.lattice.highest * self.request.times[-1]

    @property
    def _pulses(self) -> int:
        return len({id(source.pulse) for source in self.request.sources})

    @property
    def _force_terms(self) -> int:
        return 0 if self.request.force is None else self.force_terms

    @property
    def _spread_terms(self) -> int:
        states = (self.request.initial_displacement, self.request.initial_velocity)
        return self._force_terms + sum(state is not None for state in states)

    @property
    def _most_rows(self) -> int:
        return max(self._force_terms, bool(self._pulses))


# A plane's answer to a loading, as a sum of Bloch waves on a torus of cells, with the error that it states.
#
# That error has three parts: the field of the waves' own errors, what the loads make in the bands that are left out,
# and what their samples may have missed.


_CURES = {
    "mesh": "the waves' frequencies are not exact enough for so late a time; look earlier, and see the checks",
    "bands": "this loading reaches past the model's bands, which end at {highest}, or a point source still acts; "
    "make it slower or wider, or look later",
    "samples": "this loading is too narrow or too brief to be sampled; make it smoother",
}


def answer(
    request: PlaneRequest, lattice: PlaneLattice, torus_of: Callable[[tuple[int, int]], Torus]
) -> xr.Dataset:
    _refuse_sources_in_holes(request, lattice)
    Effort(request=request, lattice=lattice, shape=_shape(request, lattice, bands=1)).refuse_if_too_much()
    given = list(loads_of(request, lattice))
    ceiling = max((load.time_function.ceiling for load in given), default=math.inf)
    bands = int(np.clip(np.searchsorted(lattice.bottoms, ceiling), 1, lattice.bands))
    terms = max((load.time_function.terms for load in given), default=1)
    shape = _shape(request, lattice, bands)
    effort = Effort(request=request, lattice=lattice, shape=shape, bands=bands, force_terms=terms)
    effort.refuse_if_too_much()

    torus = torus_of(shape)
    loads = [load.on(torus) for load in given]
    loading = _Loading(torus, loads, ceiling if Torus.is_patched(shape) else math.inf)
    lost_the_force = request.force is not None and not any(load.is_force for load in given)
    if lost_the_force or not loading.stirs(np.arange(len(torus.phases))):
        warn(NOTHING_SEEN)
    if request.boundary == "unbounded" and any(load.is_cut_off for load in given):
        warn(CUT_OFF)
    fields = _fields(request, loading, effort.batch)
    error = _error(request, loading, fields)

    within = centres(lattice.interior.points if request.resolved else 1)
    y, x = Window(lattice.size, *map(range, request.cells)).axes(within)
    wave = labelled(
        {"boundary": request.boundary},
        **axes(time=request.times),
        y=("y", y, "position along y"),
        x=("x", x, "position along x"),
        mean=("time y x", fields.mean, "displacement"),
        error=("time", error, "relative l2 error, as the model estimates it"),
    )
    return with_units(wave, lattice.units)


def _refuse_sources_in_holes(request: PlaneRequest, lattice: PlaneLattice) -> None:
    points = lattice.interior.points
    for source in request.sources:
        if not lattice.interior.density[source.row % points, source.column % points]:
            raise InputError(
                f"point_sources: the output point nearest to ({source.place[0]:g}, {source.place[1]:g}) lies in a "
                "hole; move the source, or fit with more points"
            )


def _shape(request: PlaneRequest, lattice: PlaneLattice, bands: int) -> tuple[int, int]:
    if request.boundary == "periodic":
        return request.cells
    return unbounded_shape(request.cells, lattice.speeds[:bands].max(axis=0) * request.times[-1])


@dataclass(frozen=True)
class _Loading:
    """All loads together. Waves above the frequency `ceiling` may be left out."""

    torus: Torus
    loads: Sequence[Load]
    ceiling: float

    def stirs(self, indices: Array) -> bool:
        return any(load.stirs(indices) for load in self.loads)

    def snapshots(self, numbers: range, view: View, cells: tuple[int, int]) -> Iterator[Array]:
        """For each in turn, the coefficients of its field, and then those of the field of the waves' errors."""
        top = self.torus.lattice.top
        responses = [[load.time_function.response(number, top) for number in numbers] for load in self.loads]

        def amplitudes(block: Block) -> Array:
            total = np.zeros((len(numbers), 2, *block.waves.omega.shape), complex)
            for load, over_time in zip(self.loads, responses, strict=True):
                pushes = load.pushes(block)
                for snapshot, response in zip(total, over_time, strict=True):
                    snapshot += _moved(block, pushes, response)
            return total.reshape(2 * len(numbers), *block.waves.omega.shape)

        blocks = self.torus.blocks(self.ceiling, self.stirs)
        return summed(self.torus, blocks, amplitudes, 2 * len(numbers), view, cells)


def _moved(block: Block, pushes: Array, response: Response) -> Array:
    """The amplitudes (wave vector, band), and their errors."""
    waves = block.waves
    amplitudes = np.sum(pushes * response(waves.omega), axis=0)
    detuned = np.sum(pushes * response(waves.omega * (1 + waves.drift)), axis=0)
    # A shape errs twice: once where the load enters, and once in the field.
    return np.array([amplitudes, detuned - amplitudes + 2 * waves.blur * amplitudes])


class _Fields(NamedTuple):
    """`mean` is (time, y, x). The others are l2 norms (time): its own, and that of the waves' errors."""

    mean: Array
    sizes: Array
    mesh_errors: Array


def _fields(request: PlaneRequest, loading: _Loading, batch: int) -> _Fields:
    interior = loading.torus.lattice.interior
    view = View.of_the_points(interior) if request.resolved else View.of_the_nodes(interior)
    count = len(request.times)
    rows, columns = request.cells
    points = view.shapes.shape[1]
    fields = _Fields(
        np.empty((count, rows * points, columns * points), view.shapes.dtype), *np.zeros((2, count))
    )
    for first in range(0, count, batch):
        numbers = range(count)[first : first + batch]
        found = loading.snapshots(numbers, view, request.cells)
        for number in numbers:
            coefficients = next(found)
            view.draw(coefficients, fields.mean[number])
            fields.sizes[number] = _norm(coefficients)
            fields.mesh_errors[number] = _norm(next(found))
    if request.resolved:
        np.copyto(
            fields.mean.reshape(-1, points, columns, points), np.nan, where=interior.density[:, None] == 0
        )
    return fields


def _norm(coefficients: Array) -> float:
    """In double precision, since the square of a displacement in metres may be too small for single."""
    return math.sqrt(np.einsum("rcn,rcn->", coefficients, coefficients, dtype=float))


def _error(request: PlaneRequest, loading: _Loading, fields: _Fields) -> Array:
    lattice = loading.torus.lattice
    left_out = np.hypot.reduce(
        [0 * request.times, *(load.left_out(loading.ceiling) for load in loading.loads)]
    )
    if not request.resolved:  # a cell's mean errs by no more than its points do
        left_out /= math.sqrt(np.count_nonzero(lattice.interior.density))
    sampling_error = math.hypot(*(load.sampling_error for load in loading.loads))
    parts = {"mesh": fields.mesh_errors, "bands": left_out, "samples": sampling_error * fields.sizes}
    highest = lattice.units.frequency_text(lattice.highest)
    causes = {_CURES[name].format(highest=highest): part for name, part in parts.items()}
    return stated_error(np.hypot(fields.sizes, left_out), causes)
