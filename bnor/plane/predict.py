"""A known cell's prediction by modal superposition: a sum of Bloch waves on a torus of cells, with its error.

Each wave is an oscillator of its own, so nothing is stepped in time. With the shape phi of unit mass, the modal load p
of torus.py and the response r of time_functions.py,

    u(x, y, T) = sum over wave vectors, bands and the loads' terms of phi(x, y) p r(w, T)

The stated error has three parts: the field of the waves' own errors, which come from the mesh; the truncation error
of the bands that are left out; and the loads' sampling error.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from bnor._util.arguments import SAMPLE_UPDATES, UNSAMPLED, refuse_too_much, stated_error
from bnor._util.arrays import Array
from bnor._util.cross_approximation import TIME_PANELS
from bnor._util.errors import InputError
from bnor._util.panels import NODES
from bnor.plane.grids import wave_vectors_on
from bnor.plane.lattice import PlaneLattice
from bnor.plane.request import PlaneRequest, SeparatedLoad, force_steps
from bnor.plane.time_functions import PADDING
from bnor.plane.torus import FEWEST_SAMPLES, Block, OutputBasis, Torus, is_patched, modal_load

_PLACES = 4  # along a cell's side, at which a force is sampled at every step
_FINE_PLACES = 12  # and at which it is sampled now and then
_SLOW = 0.3  # of the first band's top. Slower waves move far, so they are no measure of what is negligible.
_CURES = {
    "mesh": "the waves' frequencies are not exact enough for so late a time; look earlier, and see the checks",
    "bands": "this loading reaches past the model's bands, which end at {end}, or a point source still acts; "
    "make it slower or wider, or look later",
    "samples": UNSAMPLED,
}


def predict(
    request: PlaneRequest, lattice: PlaneLattice, torus_of: Callable[[tuple[int, int]], Torus], resolved: bool
) -> xr.Dataset:
    """Return the displacement and its stated error. `torus_of` gives the torus of a shape, perhaps a kept one."""
    points = lattice.interior.points
    for source in request.sources:
        if not lattice.interior.density[source.row % points, source.column % points]:
            raise InputError(
                f"point_sources: the output point nearest to ({source.place[0]:g}, {source.place[1]:g}) lies in a "
                "hole; move the source, or fit with more points"
            )

    _torus_and_batch(
        request, lattice, resolved, bands=1, terms=1
    )  # it may refuse, before any load is sampled
    cutoffs = (_SLOW * lattice.first_band_top, lattice.complete_up_to)
    loads = list(request.separated_loads(cutoffs, lattice.band_bottoms[1], _PLACES, _FINE_PLACES))
    cutoff = max((load.time_function.cutoff for load in loads), default=math.inf)
    bands = int(np.clip(np.searchsorted(lattice.band_bottoms, cutoff), 1, lattice.bands))
    terms = max((load.time_function.terms for load in loads), default=1)
    shape, batch = _torus_and_batch(request, lattice, resolved, bands, terms)

    torus = torus_of(shape)
    loading = _Loading(request, loads, torus, cutoff)
    request.warn_of_loads(loads, _PLACES, is_zero=not loading.excites(np.arange(len(torus.phases))))
    mean, sizes, mesh_errors = loading.fields(resolved, batch)
    error = loading.error(sizes, mesh_errors, resolved)
    variables = {
        "mean": ("time y x", mean, "displacement"),
        "error": ("time", error, "relative l2 error, as the model estimates it"),
    }
    return request.dataset(points if resolved else 1, lattice.units, variables)


class _Loading:
    """All loads together, on a torus. They excite no wave above the `cutoff`, so patches leave those out."""

    def __init__(
        self, request: PlaneRequest, loads: list[SeparatedLoad], torus: Torus, cutoff: float
    ) -> None:
        self.request = request
        self.torus = torus
        self.cutoff = cutoff if is_patched(torus.shape) else math.inf
        self.loads = [modal_load(load, request.window, torus) for load in loads]

    def excites(self, indices: Array) -> bool:
        return any(load.excites(indices) for load in self.loads)

    def fields(self, resolved: bool, batch: int) -> tuple[Array, Array, Array]:
        """Return the displacement (time, y, x), its l2 norms (time), and those of the errors that the mesh leaves."""
        interior = self.torus.lattice.interior
        output = OutputBasis(interior, resolved)
        count = len(self.request.times)
        rows, columns = self.request.window.shape
        points = output.shapes.shape[1]
        mean = np.empty((count, rows * points, columns * points), output.shapes.dtype)
        sizes, mesh_errors = np.zeros((2, count))
        for first in range(0, count, batch):
            numbers = range(count)[first : first + batch]
            found = self._snapshots(numbers, output)
            for number in numbers:
                coefficients = next(found)
                output.write(coefficients, mean[number])
                sizes[number] = _norm(coefficients)
                mesh_errors[number] = _norm(next(found))
        if resolved:
            np.copyto(mean.reshape(-1, points, columns, points), np.nan, where=interior.density[:, None] == 0)
        return mean, sizes, mesh_errors

    def _snapshots(self, numbers: range, output: OutputBasis) -> Iterator[Array]:
        """Yield for each of these snapshots the coefficients of its field, and then those of that field's error."""
        up_to = self.torus.lattice.max_frequency
        responses = [[load.time_function.response(n, up_to) for n in numbers] for load in self.loads]

        def amplitudes(block: Block) -> Array:
            waves = block.waves
            detuned_omega = waves.omega * (1 + waves.frequency_error)
            total = np.zeros((len(numbers), 2, *waves.omega.shape), complex)
            for load, over_time in zip(self.loads, responses, strict=True):
                modal_loads = load.projected(block)
                for (field, error), response in zip(total, over_time, strict=True):
                    best = np.sum(modal_loads * response(waves.omega), axis=0)
                    detuned = np.sum(modal_loads * response(detuned_omega), axis=0)
                    field += best
                    # A shape errs twice: once where the load enters, and once in the field.
                    error += detuned - best + 2 * waves.shape_error * best
            return total.reshape(2 * len(numbers), *waves.omega.shape)

        blocks = self.torus.blocks(self.cutoff, self.excites)
        return self.torus.summed(blocks, amplitudes, 2 * len(numbers), output, self.request.window)

    def error(self, sizes: Array, mesh_errors: Array, resolved: bool) -> Array:
        """Return the relative l2 error (time), and warn of a large one with its cause."""
        lattice = self.torus.lattice
        by_load = [load.truncation_error(self.cutoff) for load in self.loads]
        truncation = np.hypot.reduce([0 * self.request.times, *by_load])
        if not resolved:  # a cell's mean errs by no more than its points do
            truncation /= math.sqrt(np.count_nonzero(lattice.interior.density))
        sampling_error = math.hypot(*(load.sampling_error for load in self.loads))
        parts = {"mesh": mesh_errors, "bands": truncation, "samples": sampling_error * sizes}
        end = lattice.units.frequency_text(lattice.complete_up_to)
        causes = {_CURES[name].format(end=end): part for name, part in parts.items()}
        return stated_error(np.hypot(sizes, truncation), causes)


def _norm(coefficients: Array) -> float:
    """Return the l2 norm in double precision, since the square of a length in metres may be too small for single."""
    return math.sqrt(np.einsum("rcn,rcn->", coefficients, coefficients, dtype=float))


# What a prediction costs.

_LESS = "ask for fewer cells or point sources, for fewer or earlier times, or for resolved=False"
_PATCHES = 100  # the largest one holds no more than one in so many of the wave vectors
_VALUES_IN_A_BATCH = 2e7  # of the snapshots that are worked on together

# Measured updates.
_EIGENPROBLEM = 5e6  # at one wave vector
_SMALL_EIGENPROBLEM = 2e5  # in a patch, for one band
_PULSE = 1e8  # made ready for one time
_PANEL = 1e4  # of that pulse, besides
_RESPONSE = 1500  # of one wave to one term
_BASIS_FUNCTION = 500  # at one wave vector, through a sum and an FFT
_SOURCE = 600  # at one wave vector


def _torus_and_batch(
    request: PlaneRequest, lattice: PlaneLattice, resolved: bool, bands: int, terms: int
) -> tuple[tuple[int, int], int]:
    """Return the torus' shape and how many snapshots make a batch, or refuse a prediction that costs too much."""
    shape = request.torus_shape(lattice.speeds[:bands].max(axis=0))
    wave_vectors = wave_vectors_on(shape)
    functions, points = lattice.interior.basis.shape
    times = len(request.times)
    panels = 1.5 * lattice.complete_up_to * request.times[-1]  # one a radian of the quickest wave
    pulses = len(request.pulses)
    force_terms = terms if "force" in request.loads else 0
    spread_terms = force_terms + len(request.loads.keys() - {"force"})

    # Memory, in values of 8 bytes. A snapshot has two spectra, their amplitudes in a block, and its responses' splines.
    block = wave_vectors / (_PATCHES if is_patched(shape) else 1)
    splines = (pulses + force_terms) * PADDING * panels
    a_snapshot = 2 * wave_vectors * (functions if resolved else 1) + 4 * block * functions + splines
    batch = max(int(_VALUES_IN_A_BATCH // a_snapshot), 1)
    snapshots = (min(batch, times) + 1) * a_snapshot
    fields = times * len(request.window) * (points / 2 if resolved else 1)  # points have single precision
    spread = 3 * spread_terms * wave_vectors * functions
    a_patch = 4 * wave_vectors / _PATCHES * bands * functions
    signals = pulses * NODES * TIME_PANELS + 3 * max(force_terms, bool(pulses)) * PADDING * panels
    values = fields + max(snapshots, spread) + spread / 3 + a_patch + 4 * wave_vectors + signals

    # Work, in updates, of which one core does about 1e10 a second.
    passes = math.ceil(times / batch) + bool(spread_terms)
    solves = _SMALL_EIGENPROBLEM * bands**1.5 * passes if is_patched(shape) else _EIGENPROBLEM
    sources = _SOURCE * passes * (len(request.sources) + pulses * functions / 5)
    responses = _RESPONSE * times * bands * (pulses + spread_terms)
    sums = _BASIS_FUNCTION * functions * (2 * times + 2 * spread_terms)
    preparing = times * (pulses + force_terms) * (_PULSE + _PANEL * panels)
    steps = force_steps(lattice.band_bottoms[1], request.times[-1]) if force_terms else 0
    samples = spread_terms * (FEWEST_SAMPLES + points) + _PLACES**2 * steps * (1 + force_terms / 100)
    sampling = SAMPLE_UPDATES * len(request.window) * samples
    updates = wave_vectors * (solves + sources + responses + sums) + preparing + sampling
    refuse_too_much(values, updates, _LESS)
    return shape, batch
