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

from bnor.planes.cell.geometry import centres
from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.cell.limits import Effort
from bnor.planes.cell.loads import Load, loads_of
from bnor.planes.cell.sampling import Window
from bnor.planes.cell.synthesis import View, summed
from bnor.planes.cell.torus import Block, Torus
from bnor.planes.courses import Response
from bnor.planes.grids import unbounded_shape
from bnor.planes.request import CUT_OFF, PlaneRequest
from bnor.support.arrays import Array
from bnor.support.errors import InputError, warn
from bnor.support.netcdf import axes, labelled, with_units
from bnor.ways.separation import NOTHING_SEEN
from bnor.ways.stated_error import stated_error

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
    ceiling = max((load.course.ceiling for load in given), default=math.inf)
    bands = int(np.clip(np.searchsorted(lattice.bottoms, ceiling), 1, lattice.bands))
    terms = max((load.course.terms for load in given), default=1)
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
        responses = [[load.course.response(number, top) for number in numbers] for load in self.loads]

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
    doubt = math.hypot(*(load.doubt for load in loading.loads))
    parts = {"mesh": fields.mesh_errors, "bands": left_out, "samples": doubt * fields.sizes}
    highest = lattice.units.frequency_text(lattice.highest)
    causes = {_CURES[name].format(highest=highest): part for name, part in parts.items()}
    return stated_error(np.hypot(fields.sizes, left_out), causes)
