"""A scanned plate's answer to a loading: for each draw, a sum of damped waves on a torus of nodes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import fft

from bnor._util.arguments import refuse_too_much, stated_error
from bnor._util.arrays import QUANTILES, Array
from bnor._util.cross_approximation import NOTHING_SEEN, cross_approximation, signal_panels
from bnor._util.errors import warn
from bnor._util.netcdf import axes, labelled, with_units
from bnor.plane.grids import real_phases, unbounded_shape, wave_vectors_on
from bnor.plane.request import CUT_OFF, ON_THE_RIM, PlaneRequest
from bnor.plane.time_functions import Push, Release, TimeFunction, damped_response
from bnor.scan.posterior import ScannedPlate, Waves
from bnor.scan.relation import MAP

_CURES = {
    "trained": "the scan does not fix the waves' frequencies well enough for so late a time; look earlier",
    "untrained": "this loading stirs waves that the scan did not hold; make it slower or wider, or see where "
    "dispersion(k) is trained",
    "samples": "this loading is too brief to be sampled; make it smoother",
}
_LESS = "ask for fewer cells, for fewer or earlier times, or for fewer members"
_RESPONSE = 3000  # updates, for one wave's answer to one term
_PHASES_AT_ONCE = 4096
_ARRAYS = 14  # of a value for each draw and wave, that are held at once
_QUICKER = 1.2  # than the best fit's quickest wave, as a draw's may be


@dataclass(frozen=True)
class _Load:
    """`shapes` (term, y, x) are accelerations or initial states. `sampling_error` is their relative error."""

    shapes: Array
    time_function: TimeFunction
    sampling_error: float = 0.0
    is_spread: bool = True

    @property
    def is_cut_off(self) -> bool:
        sizes = np.abs(self.shapes).max(axis=0)
        on_the_rim = max(sizes[[0, -1]].max(), sizes[:, [0, -1]].max())
        return bool(self.is_spread and on_the_rim > ON_THE_RIM * sizes.max())


def answer(request: PlaneRequest, plate: ScannedPlate, members: int) -> xr.Dataset:
    shape = _torus(request, plate)
    draws = 1 + members
    _refuse_if_too_much(request, shape, draws, terms=1)
    rows, columns = request.cells
    x = (np.arange(columns) + 0.5) * plate.size[0]
    y = (np.arange(rows) + 0.5) * plate.size[1]
    loads = list(_loads(request, plate, y, x))
    _refuse_if_too_much(request, shape, draws, terms=sum(len(load.shapes) for load in loads))
    _warn_of(loads, request)

    mean = np.empty((len(request.times), rows, columns))
    bands = np.empty((len(QUANTILES), *mean.shape))
    spreads = np.empty((2, len(mean)))
    for snapshot, (known, unknown) in enumerate(_snapshots(request, plate.waves, loads, shape, draws)):
        mean[snapshot] = known[0] + unknown[0]
        bands[:, snapshot] = np.quantile((known + unknown)[1:], QUANTILES, axis=0)
        spreads[:, snapshot] = _spread(known), _spread(unknown)

    sizes = np.linalg.norm(mean, axis=(1, 2))
    causes = [*spreads, math.hypot(*(load.sampling_error for load in loads)) * sizes]
    error = stated_error(sizes, dict(zip(_CURES.values(), causes, strict=True)))
    wave = labelled(
        {"boundary": request.boundary},
        **axes(time=request.times, quantile=QUANTILES),
        y=("y", y, "position along y"),
        x=("x", x, "position along x"),
        mean=("time y x", mean, "displacement of the nodes"),
        bands=("quantile time y x", bands, "its quantiles"),
        error=("time", error, "relative l2 error, as the draws' spread"),
    )
    return with_units(wave, plate.units)


def _snapshots(
    request: PlaneRequest, waves: Waves, loads: list[_Load], shape: tuple[int, int], draws: int
) -> Iterator[tuple[Array, Array]]:
    """For each time, the fields (draw, y, x) of the trained waves and of the others, on a torus of this `shape`."""
    phases = real_phases(shape).reshape(-1, 2)
    parts = np.array_split(phases, 1 + len(phases) // _PHASES_AT_ONCE)
    omega = np.hstack([waves.frequency(part, draws) for part in parts])
    decay = np.hstack([waves.decay(part, draws) for part in parts])
    trained = waves.is_trained(phases)
    pushes = [fft.rfft2(load.shapes, shape).reshape(len(load.shapes), -1) for load in loads]
    rows, columns = request.cells

    def at_the_nodes(spectra: Array) -> Array:
        return fft.irfft2(spectra.reshape(draws, shape[0], -1), shape)[:, :rows, :columns]

    for snapshot in range(len(request.times)):
        spectra = np.zeros(omega.shape, complex)
        for load, push in zip(loads, pushes, strict=True):
            spectra += np.einsum(
                "tdp,tp->dp", damped_response(load.time_function, snapshot, omega, decay), push
            )
        yield at_the_nodes(spectra * trained), at_the_nodes(spectra * ~trained)


def _spread(fields: Array) -> float:
    """The RMS l2 distance of the draws from the first."""
    return math.sqrt(np.sum((fields[1:] - fields[0]) ** 2) / (len(fields) - 1))


def _torus(request: PlaneRequest, plate: ScannedPlate) -> tuple[int, int]:
    if request.boundary == "periodic":
        return request.cells
    frequency = plate.waves.relation.frequency(MAP)
    rises = np.array([np.abs(np.diff(frequency, axis=axis)).max() for axis in (1, 0)])
    speeds = rises * len(frequency) / (2 * np.pi)
    return unbounded_shape(request.cells, _QUICKER * speeds * request.times[-1])


def _refuse_if_too_much(request: PlaneRequest, shape: tuple[int, int], draws: int, terms: int) -> None:
    waves = float(draws) * wave_vectors_on(shape)
    output = (1.0 + len(QUANTILES)) * len(request.times) * math.prod(request.cells)
    refuse_too_much(output + (_ARRAYS + terms) * waves, _RESPONSE * waves * terms * len(request.times), _LESS)


def _loads(request: PlaneRequest, plate: ScannedPlate, y: Array, x: Array) -> Iterator[_Load]:
    times = request.times
    for name in ("initial_displacement", "initial_velocity"):
        if getattr(request, name) is not None:
            yield _Load(request.state(name, (y, x)), Release(times, name == "initial_velocity"))

    top = float(plate.waves.relation.frequency(MAP).max())
    push = partial(Push, times, slow=plate.band[0], highest=top)
    duration = times[-1] or 1 / top  # even where no time passes, a faulty pulse is named
    for sources in request.by_pulse():
        shapes = np.zeros((1, len(y), len(x)))
        for source in sources:
            shapes[0, source.row, source.column] += 1 / (plate.density * np.prod(plate.size))
        pulse = signal_panels(sources[0].signal, duration)
        yield _Load(shapes, push(pulse), pulse.sampling_error, is_spread=False)

    steps = 64 + math.ceil(top * duration)  # one for each radian of the quickest wave
    if request.force is not None and (
        force := cross_approximation(request.forces, (y, x), (y, x), duration, steps)
    ):
        yield _Load(force.shapes((y, x)) / plate.density, push(force.time_functions), force.sampling_error)


def _warn_of(loads: list[_Load], request: PlaneRequest) -> None:
    def is_nothing(load: _Load) -> bool:
        return not load.shapes.any() or (
            isinstance(load.time_function, Push) and not load.time_function.pulses.values.any()
        )

    has_a_force = any(load.is_spread and isinstance(load.time_function, Push) for load in loads)
    if all(map(is_nothing, loads)) or (request.force is not None and not has_a_force):
        warn(NOTHING_SEEN)
    if request.boundary == "unbounded" and any(load.is_cut_off for load in loads):
        warn(CUT_OFF)
