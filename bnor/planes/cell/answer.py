"""A plane's answer to a user's loading. Each kind of load gives amplitudes, and what those lack."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from bnor.planes.cell.dns import PointSource
from bnor.planes.cell.lattice import PlaneLattice
from bnor.planes.cell.prediction import Torus, forced, near_field, response, stated_error
from bnor.support.arrays import Array, quick_length
from bnor.support.errors import warn
from bnor.support.netcdf import axes, labelled
from bnor.ways.arguments import Load, evaluated, refuse_too_much

_STEP_ANGLE = 0.25  # radians, at the highest trained frequency
_HIGHER_BANDS = 2  # their typical frequency, over the highest trained one
_TOLERATED_ERROR = 0.05


@dataclass(frozen=True, kw_only=True)
class PlaneRequest:
    """The checked arguments of a `predict`. `cells` is (rows, columns)."""

    cells: tuple[int, int]
    times: Array
    sources: Sequence[PointSource]
    force: Load
    initial_displacement: Load
    initial_velocity: Load
    boundary: str
    resolved: bool


class _Part(NamedTuple):
    """The nodes' amplitudes (time, ...), and the l2 norm (time) of what the load makes in the higher bands."""

    amplitudes: Array
    lacking: Array


def torus_shape(request: PlaneRequest, lattice: PlaneLattice) -> tuple[int, int]:
    """For an unbounded plane, one so large that nothing gets round it in time."""
    rows, columns = request.cells
    if request.boundary == "unbounded":
        long_waves = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) * 1e-3 / lattice.size
        crossed = 1e3 * lattice.frequency(long_waves).max() * request.times[-1]
        rows, columns = (quick_length(math.ceil(n + crossed + 2 * lattice.reach + 8)) for n in request.cells)

    is_forced = request.force is not None
    points = math.prod(request.cells) * lattice.density.size if request.resolved or is_forced else 0
    nodes = rows * columns
    steps = _steps(request, lattice)
    values = (points + 6 * nodes) * len(request.times) + 4 * nodes * len(lattice.patterns) + 256 * steps
    refuse_too_much(values, 200.0 * steps * (points + nodes * len(request.times)) * is_forced)
    return rows, columns


def answer(request: PlaneRequest, torus: Torus) -> xr.Dataset:
    loading = _Loading(request, torus)
    parts = [loading.point_source(source) for source in request.sources]
    if request.force is not None:
        parts.append(loading.force())
    if request.initial_displacement is not None:
        parts.append(loading.initial_displacement())
    if request.initial_velocity is not None:
        parts.append(loading.initial_velocity())
    amplitudes = reduce(np.add, (part.amplitudes for part in parts))
    error = stated_error(torus, amplitudes, request.times, np.hypot.reduce([part.lacking for part in parts]))

    at_its_largest = error[torus.norm(amplitudes).argmax()]  # an early snapshot may be all error, and tiny
    if at_its_largest > _TOLERATED_ERROR:
        warn(
            f"the error is about {at_its_largest:.0%}: this loading reaches the second band or frequencies above "
            f"{torus.lattice.trained:.4g}, or a point source still acts; make it slower or wider, or look later"
        )

    rows, columns = request.cells
    if request.resolved:
        spacing = loading.spacing
        fields = [torus.field(snapshot, request.cells) for snapshot in amplitudes]
        mean = fields[0][None] if len(fields) == 1 else np.array(fields)  # a copy would double the time
    else:
        spacing = torus.lattice.size
        mean = torus.nodes(amplitudes)[:, :rows, :columns]
    return labelled(
        {"boundary": request.boundary},
        **axes(time=request.times),
        y=("y", _centres(mean.shape[1], spacing), "position along y"),
        x=("x", _centres(mean.shape[2], spacing), "position along x"),
        mean=("time y x", mean, "displacement"),
        error=("time", error, "relative l2 error, as the model estimates it"),
    )


class _Loading:
    """A request's loads on the points of its cells."""

    def __init__(self, request: PlaneRequest, torus: Torus) -> None:
        lattice = torus.lattice
        self._request = request
        self._torus = torus
        self._times = request.times
        self._dt = _STEP_ANGLE / lattice.trained
        self._clock = self._dt * np.arange(_steps(request, lattice))
        self._ringing = _HIGHER_BANDS * lattice.trained
        self.spacing = lattice.size / len(lattice.density)

    def point_source(self, source: PointSource) -> _Part:
        pulse = evaluated("point_sources", source.pulse, self._clock)
        course = np.array([response(self._torus.omega, pulse, self._dt, time) for time in self._times])
        push = self._torus.push_at(*source.point(self.spacing))
        return _Part(push * course, near_field(self._torus, pulse, self._dt, self._times))

    def force(self) -> _Part:
        """Its part in the higher bands follows it at once."""
        forces = (self._on_points("force", time) for time in self._clock[:, None])
        amplitudes = forced(self._torus, forces, self._dt, self._times)
        rests = [
            self._split(self._on_points("force", time) / self._density)[1] for time in self._times[:, None]
        ]
        return _Part(amplitudes, np.array(rests) / self._ringing**2)

    def initial_displacement(self) -> _Part:
        """Its part in the higher bands rings, with half of its square on average."""
        start, rest = self._split(self._on_points("initial_displacement"))
        course = np.cos(self._torus.omega * self._times[:, None, None])
        return _Part(course * start, np.full(len(self._times), np.sqrt(0.5) * rest))

    def initial_velocity(self) -> _Part:
        """Its part in the higher bands rings too, once it has had time to move."""
        start, rest = self._split(self._on_points("initial_velocity"))
        course = np.sin(self._torus.omega * self._times[:, None, None]) / self._torus.omega
        moved = np.sqrt(0.5) * np.minimum(self._ringing * self._times, 1)
        return _Part(course * start, moved * rest / self._ringing)

    @property
    def _density(self) -> Array:
        return np.tile(self._torus.lattice.density, self._request.cells)

    def _on_points(self, load: str, *time: Array) -> Array:
        y, x = (_centres(n * len(self._torus.lattice.density), self.spacing) for n in self._request.cells)
        return evaluated(load, getattr(self._request, load), x, y[:, None], *time)

    def _split(self, field: Array) -> tuple[Array, float]:
        """A field's amplitudes in the first band, and the l2 norm of what is left of it."""
        amplitudes = self._torus.push(field * self._density)
        return amplitudes, float(np.linalg.norm(field - self._torus.field(amplitudes, self._request.cells)))


def _steps(request: PlaneRequest, lattice: PlaneLattice) -> int:
    return math.ceil(request.times[-1] / (_STEP_ANGLE / lattice.trained)) + 2


def _centres(count: int, spacing: float) -> Array:
    return spacing * (np.arange(count) + 0.5)
