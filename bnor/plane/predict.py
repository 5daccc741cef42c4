"""A known cell's prediction by modal superposition: a sum of Bloch waves on a torus of cells, with its error.

Each wave is an oscillator of its own, so nothing is stepped in time. With the shape phi of unit mass, the modal load p
of loads.py and the response r of time_functions.py,

    u(x, y, T) = sum over wave vectors, bands and the loads' terms of phi(x, y) p r(w, T)

The stated error has three parts: the field of the waves' own errors, which come from the mesh; the truncation error
of the bands that are left out; and the loads' sampling error.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from bnor._util.arguments import refuse_too_much, stated_error
from bnor._util.arrays import Array
from bnor._util.cross_approximation import TIME_PANELS
from bnor._util.errors import InputError
from bnor._util.panels import NODES
from bnor.plane.grids import wave_vectors_on
from bnor.plane.lattice import PlaneLattice, Waves
from bnor.plane.loads import FEWEST_SAMPLES, ModalLoad, ModalPointLoad, ModalSpreadLoad
from bnor.plane.request import (
    PlaneRequest,
    PointLoad,
    field_dataset,
    force_steps,
    loads_of,
    torus_shape,
    warn_of_loads,
)
from bnor.plane.time_functions import PADDING, Response
from bnor.plane.torus import Block, OutputBasis, Torus, is_patched

_PLACES = 4  # along a cell's side, at which a force is sampled at every step
_FINE_PLACES = 12  # and at which it is sampled now and then
_SLOW = 0.3  # of the first band's top. Slower waves move far, so they are no measure of what is negligible.
_CURES = {
    "mesh": "the waves' frequencies are not exact enough for so late a time; look earlier, and see the checks",
    "bands": "this loading reaches past the model's bands, which end at {end}, or a point source still acts; "
    "make it slower or wider, or look later",
    "samples": "this loading is too narrow or too brief to be sampled; make it smoother",
}


def predict(
    request: PlaneRequest, lattice: PlaneLattice, torus_of: Callable[[tuple[int, int]], Torus]
) -> xr.Dataset:
    """Return the displacement and its stated error. `torus_of` gives the torus of a shape, perhaps a kept one."""
    _refuse_sources_in_holes(request, lattice)
    _Cost(request, lattice, bands=1, force_terms=1).refuse_if_too_much()  # before any load is sampled
    cutoffs = (_SLOW * lattice.first_band_top, lattice.complete_up_to)
    loads = list(loads_of(request, cutoffs, lattice.band_bottoms[1], _PLACES, _FINE_PLACES))
    cutoff = max((load.time_function.cutoff for load in loads), default=math.inf)
    bands = int(np.clip(np.searchsorted(lattice.band_bottoms, cutoff), 1, lattice.bands))
    terms = max((load.time_function.terms for load in loads), default=1)
    cost = _Cost(request, lattice, bands, terms)
    cost.refuse_if_too_much()

    torus = torus_of(cost.shape)
    modal_loads = [
        ModalPointLoad(load, torus)
        if isinstance(load, PointLoad)
        else ModalSpreadLoad(load, request.window, torus)
        for load in loads
    ]
    loading = _Loading(torus, modal_loads, cutoff if is_patched(torus.shape) else math.inf)
    warn_of_loads(request, loads, _PLACES, is_zero=not loading.excites(np.arange(len(torus.phases))))
    fields = _fields(request, loading, cost.batch)
    variables = {
        "mean": ("time y x", fields.mean, "displacement"),
        "error": ("time", _error(request, loading, fields), "relative l2 error, as the model estimates it"),
    }
    return field_dataset(request, lattice.units, variables)


def _refuse_sources_in_holes(request: PlaneRequest, lattice: PlaneLattice) -> None:
    points = lattice.interior.points
    for source in request.sources:
        if not lattice.interior.density[source.row % points, source.column % points]:
            raise InputError(
                f"point_sources: the output point nearest to ({source.place[0]:g}, {source.place[1]:g}) lies in a "
                "hole; move the source, or fit with more points"
            )


@dataclass(frozen=True)
class _Loading:
    """All loads together. They excite no wave above the frequency `cutoff`, so those may be left out."""

    torus: Torus
    loads: Sequence[ModalLoad]
    cutoff: float

    def excites(self, indices: Array) -> bool:
        return any(load.excites(indices) for load in self.loads)

    def snapshots(self, numbers: range, output: OutputBasis, cells: tuple[int, int]) -> Iterator[Array]:
        """Yield for each of these snapshots the coefficients of its field, and then those of that field's error."""
        up_to = self.torus.lattice.max_frequency
        responses = [[load.time_function.response(n, up_to) for n in numbers] for load in self.loads]

        def amplitudes(block: Block) -> Array:
            total = np.zeros((len(numbers), 2, *block.waves.omega.shape), complex)
            for load, over_time in zip(self.loads, responses, strict=True):
                modal_loads = load.projected(block)
                for snapshot, response in zip(total, over_time, strict=True):
                    snapshot += _amplitudes_and_errors(block.waves, modal_loads, response)
            return total.reshape(2 * len(numbers), *block.waves.omega.shape)

        blocks = self.torus.blocks(self.cutoff, self.excites)
        return self.torus.summed(blocks, amplitudes, 2 * len(numbers), output, cells)


def _amplitudes_and_errors(waves: Waves, modal_loads: Array, response: Response) -> Array:
    """Return the waves' amplitudes (wave vector, band), stacked on the errors that the mesh leaves in them."""
    amplitudes = np.sum(modal_loads * response(waves.omega), axis=0)
    detuned = np.sum(modal_loads * response(waves.omega * (1 + waves.frequency_error)), axis=0)
    # A shape errs twice: once where the load enters, and once in the field.
    return np.array([amplitudes, detuned - amplitudes + 2 * waves.shape_error * amplitudes])


class _Fields(NamedTuple):
    """The displacement `mean` (time, y, x), its l2 `sizes` (time), and the l2 norms of its `mesh_errors`."""

    mean: Array
    sizes: Array
    mesh_errors: Array


def _fields(request: PlaneRequest, loading: _Loading, batch: int) -> _Fields:
    interior = loading.torus.lattice.interior
    output = OutputBasis.at_the_points(interior) if request.resolved else OutputBasis.at_the_nodes(interior)
    count = len(request.times)
    rows, columns = request.window.shape
    points = request.points
    mean = np.empty((count, rows * points, columns * points), output.shapes.dtype)
    sizes, mesh_errors = np.zeros((2, count))
    for first in range(0, count, batch):
        numbers = range(count)[first : first + batch]
        found = loading.snapshots(numbers, output, (rows, columns))
        for number in numbers:
            coefficients = next(found)
            output.write(coefficients, mean[number])
            sizes[number] = _norm(coefficients)
            mesh_errors[number] = _norm(next(found))
    if request.resolved:
        np.copyto(mean.reshape(-1, points, columns, points), np.nan, where=interior.density[:, None] == 0)
    return _Fields(mean, sizes, mesh_errors)


def _norm(coefficients: Array) -> float:
    """Return the l2 norm in double precision, since the square of a length in metres may be too small for single."""
    return math.sqrt(np.einsum("rcn,rcn->", coefficients, coefficients, dtype=float))


def _error(request: PlaneRequest, loading: _Loading, fields: _Fields) -> Array:
    """Return the relative l2 error (time), and warn of a large one with its cause."""
    lattice = loading.torus.lattice
    by_load = [load.truncation_error(loading.cutoff) for load in loading.loads]
    truncation = np.hypot.reduce([0 * request.times, *by_load])
    if not request.resolved:  # a cell's mean errs by no more than its points do
        truncation /= math.sqrt(np.count_nonzero(lattice.interior.density))
    sampling_error = math.hypot(*(load.sampling_error for load in loading.loads))
    parts = {"mesh": fields.mesh_errors, "bands": truncation, "samples": sampling_error * fields.sizes}
    end = lattice.units.frequency_text(lattice.complete_up_to)
    causes = {_CURES[name].format(end=end): part for name, part in parts.items()}
    return stated_error(np.hypot(fields.sizes, truncation), causes)


# What a prediction costs.

_LESS = "ask for fewer cells or point sources, for fewer or earlier times, or for resolved=False"
_PATCHES = 100  # the largest one holds no more than one in so many of the wave vectors
_VALUES_IN_A_BATCH = 2e7  # of the snapshots that are worked on together

# Measured updates.
_EIGENPROBLEM = 5e6  # at one wave vector
_SMALL_EIGENPROBLEM = 2e5  # in a patch, for one band
_SAMPLE = 200  # of a user's function
_PULSE = 1e8  # made ready for one time
_PANEL = 1e4  # of that pulse, besides
_RESPONSE = 1500  # of one wave to one term
_BASIS_FUNCTION = 500  # at one wave vector, through a sum and an FFT
_SOURCE = 600  # at one wave vector


class _Cost:
    """The memory and the work of a prediction with so many `bands`, so that too much is refused before it starts.

    Memory is counted in values of 8 bytes. Work is counted in updates, of which one core does about 1e10 a second.
    `shape` is that of the torus, and `batch` is how many snapshots are worked on together.
    """

    def __init__(self, request: PlaneRequest, lattice: PlaneLattice, bands: int, force_terms: int) -> None:
        self.request = request
        self.lattice = lattice
        self.bands = bands
        self.shape = torus_shape(request, lattice.speeds[:bands].max(axis=0))
        self.wave_vectors = wave_vectors_on(self.shape)
        self.functions = len(lattice.interior.basis)
        self.panels = 1.5 * lattice.complete_up_to * request.times[-1]  # one a radian of the quickest wave
        self.pulses = len(request.by_pulse())
        self.force_terms = 0 if request.force is None else force_terms
        states = (request.initial_displacement, request.initial_velocity)
        self.spread_terms = self.force_terms + sum(state is not None for state in states)
        self.batch = max(int(_VALUES_IN_A_BATCH // self._values_of_a_snapshot()), 1)

    def refuse_if_too_much(self) -> None:
        refuse_too_much(self._values(), self._updates(), _LESS)

    def _values_of_a_snapshot(self) -> float:
        """Count the spectra of its field and its error, their amplitudes in a block, and its responses' splines."""
        shown = self.functions if self.request.resolved else 1
        block = self.wave_vectors / (_PATCHES if is_patched(self.shape) else 1)
        splines = (self.pulses + self.force_terms) * PADDING * self.panels
        return 2 * self.wave_vectors * shown + 4 * block * self.functions + splines

    def _values(self) -> float:
        request = self.request
        times = len(request.times)
        fields = times * len(request.window) * request.points**2 * (0.5 if request.resolved else 1)
        snapshots = (min(self.batch, times) + 1) * self._values_of_a_snapshot()
        spread = 3 * self.spread_terms * self.wave_vectors * self.functions
        a_patch = 4 * self.wave_vectors / _PATCHES * self.bands * self.functions
        most_terms = max(self.force_terms, bool(self.pulses))
        pulses = self.pulses * NODES * TIME_PANELS + 3 * most_terms * PADDING * self.panels
        return fields + max(snapshots, spread) + spread / 3 + a_patch + 4 * self.wave_vectors + pulses

    def _updates(self) -> float:
        times = len(self.request.times)
        passes = math.ceil(times / self.batch) + bool(self.spread_terms)
        solves = _SMALL_EIGENPROBLEM * self.bands**1.5 * passes if is_patched(self.shape) else _EIGENPROBLEM
        sources = _SOURCE * passes * (len(self.request.sources) + self.pulses * self.functions / 5)
        responses = _RESPONSE * times * self.bands * (self.pulses + self.spread_terms)
        sums = _BASIS_FUNCTION * self.functions * (2 * times + 2 * self.spread_terms)
        pulses = times * (self.pulses + self.force_terms) * (_PULSE + _PANEL * self.panels)
        return self.wave_vectors * (solves + sources + responses + sums) + pulses + _SAMPLE * self._samples()

    def _samples(self) -> float:
        in_a_cell: float = self.spread_terms * (FEWEST_SAMPLES + self.lattice.interior.points**2)
        if self.force_terms:
            steps = force_steps(self.lattice.band_bottoms[1], self.request.times[-1])
            in_a_cell += _PLACES**2 * steps * (1 + self.force_terms / 100)
        return len(self.request.window) * in_a_cell
