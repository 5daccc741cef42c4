"""What a prediction in a plane asks for, whether its model is a known cell or a scanned plate.

Both models check their arguments with `request_of`, and both have `loads_of` write each load in separated form,

    load(x, y, t) = sum over terms of shape(x, y) * time function(t)

Each then sums its own waves on a torus of `torus_shape`, and labels the field with `field_dataset`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.fft import next_fast_len

from bnor._util.arguments import Load, evaluated, one_of, real_array, times_of
from bnor._util.arrays import Array
from bnor._util.cross_approximation import NOTHING_SEEN, Axes, cross_approximation, signal_panels
from bnor._util.errors import InputError, warn
from bnor._util.netcdf import LabelledArray, axes, labelled, with_units
from bnor._util.units import Units
from bnor.plane.cell import centres
from bnor.plane.grids import Shapes, Window
from bnor.plane.time_functions import Forcing, FreeVibration, TimeFunction

_MOST_CELLS = 1e9  # on a side, so that counts stay exact
_ON_THE_RIM = 0.01  # of a load's largest value. With more on the rim of the cells, it would go on outside.
_CUT_OFF = (
    "this loading reaches the rim of the cells, and is taken to be zero outside them. "
    "If it should go on, ask for more cells, or for the boundary 'periodic'"
)


@dataclass(frozen=True)
class PointSource:
    """A force `pulse(t)` per unit thickness, in a `row` and `column` of the output points that are resolved."""

    row: int
    column: int
    pulse: Load
    place: tuple[float, float]  # as it was given

    def signal(self, times: Array) -> Array:
        """Return the pulse (1, time) at these times."""
        return evaluated("point_sources", self.pulse, times)[None]


@dataclass(frozen=True, kw_only=True)
class PlaneRequest:
    """The checked arguments of a prediction. The loads are still the user's functions.

    The field is wanted in the cells of `window`, at so many `points` along each one's side: one, unless `resolved`.
    """

    window: Window
    points: int
    times: Array
    sources: Sequence[PointSource]
    force: Load
    initial_displacement: Load
    initial_velocity: Load
    boundary: str
    resolved: bool

    def by_pulse(self) -> list[list[PointSource]]:
        """Return the sources in groups that share a pulse."""
        groups: dict[int, list[PointSource]] = {}
        for source in self.sources:
            groups.setdefault(id(source.pulse), []).append(source)
        return list(groups.values())

    def state(self, name: str, grid: Axes) -> Array:
        """Return the initial state of this name on a grid, as (1, y, x)."""
        y, x = grid
        return evaluated(name, getattr(self, name), x, y[:, None])[None]

    def forces(self, grid: Axes, times: Array) -> Array:
        """Return the force (time, y, x) on a grid. One that cannot take many times at once gets each in turn."""
        y, x = grid
        try:
            return evaluated("force", self.force, x, y[:, None], times[:, None, None])
        except InputError:
            return np.array([evaluated("force", self.force, x, y[:, None], time) for time in times[:, None]])


def request_of(
    cells: Any,
    times: Any,
    point_sources: Any,
    *,
    size: tuple[float, float],
    points: int,
    boundary: str,
    resolved: bool,
    **loads: Load,
) -> PlaneRequest:
    """Check the arguments of `predict`, for cells of this `size` with so many output `points` along a side.

    `loads` are the force and the two initial states.
    """
    if not len(point_sources) and all(load is None for load in loads.values()):
        raise InputError("give a loading: point_sources, force, initial_displacement or initial_velocity")
    window = _window(cells, size)
    return PlaneRequest(
        window=window,
        points=points if resolved else 1,
        times=times_of(times),
        sources=[_point_source(source, window, points) for source in point_sources],
        boundary=one_of("boundary", boundary, "periodic", "unbounded"),
        resolved=resolved,
        **loads,
    )


def _window(cells: Any, size: tuple[float, float]) -> Window:
    counts = real_array(cells)
    if (
        counts is None
        or counts.shape != (2,)
        or not all(1 <= n < _MOST_CELLS and n == round(n) for n in counts)
    ):
        raise InputError("cells: give two whole numbers, the cells along x and along y")
    return Window(size, rows=range(int(counts[1])), columns=range(int(counts[0])))


def _point_source(source: Any, window: Window, points: int) -> PointSource:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    extent = np.multiply(window.size, window.shape[::-1])
    if place is None or place.shape != (2,) or not np.all((place >= 0) & (place < extent)):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    column, row = (math.floor(n) for n in place // np.divide(window.size, points))
    return PointSource(row, column, source[2], (place[0], place[1]))


def wave_vectors_of(k: Any) -> Array:
    vectors = real_array(k)
    if vectors is None or vectors.ndim != 2 or vectors.shape[1] != 2 or not np.isfinite(vectors).all():
        raise InputError("k: give finite wave vectors, of shape (n, 2)")
    return vectors


@dataclass(frozen=True)
class PointLoad:
    """The point sources that share one pulse. `sampling_error` is the relative error of that pulse's samples."""

    sources: Sequence[PointSource]
    time_function: Forcing
    sampling_error: float


@dataclass(frozen=True)
class SpreadLoad:
    """A force per unit volume, or an initial state. `sampling_error` is the share of it that its terms miss."""

    shapes: Shapes
    time_function: TimeFunction
    sampling_error: float = 0.0

    @property
    def is_force(self) -> bool:
        return isinstance(self.time_function, Forcing)

    def reaches_the_rim(self, window: Window, places: int) -> bool:
        """Return whether it is large on the rim of the window. With one place a cell, that is the outermost nodes."""
        y, x = window.axes(np.linspace(0, 1, places) if places > 1 else centres(1))
        on_the_rim = max(np.abs(self.shapes(grid)).max() for grid in ([y[[0, -1]], x], [y, x[[0, -1]]]))
        strips = window.strips(self.time_function.terms * places**2)
        largest = max(np.abs(strip.sampled(self.shapes, centres(places))).max() for strip in strips)
        return bool(on_the_rim > _ON_THE_RIM * largest)


SeparatedLoad = PointLoad | SpreadLoad


def loads_of(
    request: PlaneRequest, cutoffs: tuple[float, float], force_omega: float, places: int, fine_places: int
) -> Iterator[SeparatedLoad]:
    """Yield the request's loads in separated form. A force is separated by cross approximation.

    Args:
        request: The prediction's arguments.
        cutoffs: A frequency well within the model's first band, and the one up to which it has every wave.
        force_omega: A force is first sampled once for each radian of this frequency.
        places: At how many places along a cell's side it is sampled at all of those times.
        fine_places: At how many it is sampled at a few of them.
    """
    times = request.times
    for name in ("initial_displacement", "initial_velocity"):
        if getattr(request, name) is not None:
            yield SpreadLoad(partial(request.state, name), FreeVibration(times, name == "initial_velocity"))

    duration = times[-1] or 1 / cutoffs[1]  # even where no time passes, a faulty pulse is named
    for sources in request.by_pulse():
        pulse = signal_panels(sources[0].signal, duration)
        yield PointLoad(sources, Forcing(times, pulse, *cutoffs), pulse.sampling_error)

    if request.force is not None:
        grid = request.window.axes(centres(places))
        fine_grid = request.window.axes(centres(fine_places))
        steps = force_steps(force_omega, duration)
        if force := cross_approximation(request.forces, grid, fine_grid, duration, steps):
            yield SpreadLoad(
                force.shapes, Forcing(times, force.time_functions, *cutoffs), force.sampling_error
            )


def force_steps(omega: float, duration: float) -> int:
    """Return at how many times a force is first sampled: some in any case, and one for each radian of `omega`."""
    return 64 + math.ceil(omega * duration)


def warn_of_loads(request: PlaneRequest, loads: Sequence[SeparatedLoad], places: int, is_zero: bool) -> None:
    """Warn if the loading `is_zero` or its force was never seen, and if an unbounded plane cuts a load off."""
    spread = [load for load in loads if isinstance(load, SpreadLoad)]
    lost_the_force = request.force is not None and not any(load.is_force for load in spread)
    if is_zero or lost_the_force:
        warn(NOTHING_SEEN)
    if request.boundary == "unbounded" and any(
        load.reaches_the_rim(request.window, places) for load in spread
    ):
        warn(_CUT_OFF)


def torus_shape(request: PlaneRequest, speeds: Array) -> tuple[int, int]:
    """Return the (rows, columns) of the torus. For an unbounded plane it is so large that no wave gets round it.

    `speeds` are the largest group velocities along (x, y), in cells per time.
    """
    if request.boundary == "periodic":
        return request.window.shape
    crossed = speeds[::-1] * request.times[-1]
    # The speeds are slopes on a grid, and a front has a precursor that grows as the cube root of its distance.
    margins = 1.1 * crossed + 5 * np.cbrt(crossed) + 12
    counts = np.minimum(request.window.shape + margins, _MOST_CELLS)  # a larger torus is refused in any case
    rows, columns = (next_fast_len(math.ceil(count), real=True) for count in counts)
    return rows, columns


def field_dataset(
    request: PlaneRequest, units: Units, variables: dict[str, LabelledArray], **further_axes: Any
) -> xr.Dataset:
    """Return a prediction's variables as a dataset over the request's times and output points."""
    y, x = request.window.axes(centres(request.points))
    field = labelled(
        {"boundary": request.boundary},
        **axes(time=request.times, **further_axes),
        y=("y", y, "position along y"),
        x=("x", x, "position along x"),
        **variables,
    )
    return with_units(field, units)
