"""What both models of a plane share, the known cell and the scanned plate: the request for a prediction.

A `PlaneRequest` checks the arguments of a prediction, and writes each load in separated form,

    load(x, y, t) = sum over terms of shape(x, y) * time function(t)

Each model then sums its own waves on a torus of `torus_shape`, and labels the field with `dataset`.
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
from bnor._util.datasets import Variables
from bnor._util.errors import InputError, warn
from bnor._util.netcdf import axes, labelled, with_units
from bnor._util.units import Units
from bnor.plane.cell import centres
from bnor.plane.grids import Shapes, Sides, Window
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
        return evaluated("point_sources", self.pulse, times)[None]  # (1, time)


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


class PlaneRequest:
    """The checked arguments of a prediction, for cells of this `size` with so many output `points` along a side.

    `loads` are the user's functions, or None, by the names of their arguments. Those that are given are kept. `pulses`
    are the point `sources`, in groups that share a pulse. The field is wanted in the cells of `window`.
    """

    def __init__(
        self,
        size: Sides,
        points: int,
        cells: Any,
        times: Any,
        sources: Any,
        boundary: str,
        loads: dict[str, Load],
    ) -> None:
        self.loads = {name: load for name, load in loads.items() if load is not None}
        if not len(sources) and not self.loads:
            raise InputError("give a loading: point_sources, force, initial_displacement or initial_velocity")
        counts = real_array(cells)
        if counts is None or counts.shape != (2,) or not all(map(_is_a_count, counts)):
            raise InputError("cells: give two whole numbers, the cells along x and along y")
        self.window = Window(size, rows=range(int(counts[1])), columns=range(int(counts[0])))
        self.times = times_of(times)
        self.sources = [_point_source(source, self.window, points) for source in sources]
        self.boundary = one_of("boundary", boundary, "periodic", "unbounded")
        by_pulse: dict[int, list[PointSource]] = {}
        for source in self.sources:
            by_pulse.setdefault(id(source.pulse), []).append(source)
        self.pulses = list(by_pulse.values())

    def separated_loads(
        self, cutoffs: tuple[float, float], force_omega: float, places: int, fine_places: int
    ) -> Iterator[SeparatedLoad]:
        """Yield the loads in separated form. A force is separated by cross approximation.

        Args:
            cutoffs: A frequency well within the model's first band, and the one up to which it has every wave.
            force_omega: A force is first sampled once for each radian of this frequency.
            places: At how many places along a cell's side it is sampled at all of those times.
            fine_places: At how many it is sampled at a few of them.
        """
        for name in ("initial_displacement", "initial_velocity"):
            if name in self.loads:
                vibration = FreeVibration(self.times, name == "initial_velocity")
                yield SpreadLoad(partial(self._state, name), vibration)

        duration = self.times[-1] or 1 / cutoffs[1]  # even where no time passes, a faulty pulse is named
        for sources in self.pulses:
            pulse = signal_panels(sources[0].signal, duration)
            yield PointLoad(sources, Forcing(self.times, pulse, *cutoffs), pulse.sampling_error)

        if "force" in self.loads:
            grid = self.window.axes(centres(places))
            fine_grid = self.window.axes(centres(fine_places))
            steps = force_steps(force_omega, duration)
            if force := cross_approximation(self._forces, grid, fine_grid, duration, steps):
                forcing = Forcing(self.times, force.time_functions, *cutoffs)
                yield SpreadLoad(force.shapes, forcing, force.sampling_error)

    def _state(self, name: str, grid: Axes) -> Array:
        """Return the initial state of this name on a grid, as (1, y, x)."""
        y, x = grid
        return evaluated(name, self.loads[name], x, y[:, None])[None]

    def _forces(self, grid: Axes, times: Array) -> Array:
        """Return the force (time, y, x) on a grid. One that cannot take many times at once gets each in turn."""
        y, x = grid
        force_at = partial(evaluated, "force", self.loads["force"], x, y[:, None])
        try:
            return force_at(times[:, None, None])
        except InputError:
            return np.array([force_at(time) for time in times[:, None]])

    def warn_of_loads(self, loads: Sequence[SeparatedLoad], places: int, is_zero: bool) -> None:
        """Warn if the loading `is_zero` or its force was never seen, and if an unbounded plane cuts a load off."""
        spread = [load for load in loads if isinstance(load, SpreadLoad)]
        lost_the_force = "force" in self.loads and not any(load.is_force for load in spread)
        if is_zero or lost_the_force:
            warn(NOTHING_SEEN)
        if self.boundary == "unbounded" and any(load.reaches_the_rim(self.window, places) for load in spread):
            warn(_CUT_OFF)

    def torus_shape(self, speeds: Array) -> tuple[int, int]:
        """Return the torus' (rows, columns), given the largest group velocities along (x, y) in cells per time."""
        if self.boundary == "periodic":
            return self.window.shape
        crossed = speeds[::-1] * self.times[-1]  # no wave may get round the torus of an unbounded plane
        # The speeds are slopes on a grid, and a front has a precursor that grows as the cube root of its distance.
        margins = 1.1 * crossed + 5 * np.cbrt(crossed) + 12
        counts = np.minimum(self.window.shape + margins, _MOST_CELLS)  # a larger torus is refused in any case
        rows, columns = (next_fast_len(math.ceil(count), real=True) for count in counts)
        return rows, columns

    def dataset(self, points: int, units: Units, variables: Variables, **further_axes: Any) -> xr.Dataset:
        """Return a prediction's variables as a dataset over its times, and so many `points` along a cell's side."""
        y, x = self.window.axes(centres(points))
        places = {"y": ("y", y, "position along y"), "x": ("x", x, "position along x")}
        coordinates = axes(time=self.times, **further_axes) | places
        return with_units(labelled({"boundary": self.boundary}, **coordinates, **variables), units)


def _is_a_count(cells: float) -> bool:
    return 1 <= cells < _MOST_CELLS and cells == round(cells)


def _point_source(source: Any, window: Window, points: int) -> PointSource:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    extent = np.multiply(window.size, window.shape[::-1])
    if place is None or place.shape != (2,) or not np.all((place >= 0) & (place < extent)):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    column, row = (math.floor(n) for n in place // np.divide(window.size, points))
    return PointSource(row, column, source[2], (place[0], place[1]))


def force_steps(omega: float, duration: float) -> int:
    """Return at how many times a force is first sampled: some in any case, and one for each radian of `omega`."""
    return 64 + math.ceil(omega * duration)


def wave_vectors_of(k: Any) -> Array:
    vectors = real_array(k)
    if vectors is None or vectors.ndim != 2 or vectors.shape[1] != 2 or not np.isfinite(vectors).all():
        raise InputError("k: give finite wave vectors, of shape (n, 2)")
    return vectors
