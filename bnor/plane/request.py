"""The arguments of a plane's methods, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnor._util.arguments import Load, evaluated, one_of, real_array, times_of
from bnor._util.arrays import Array
from bnor._util.cross_approximation import Axes
from bnor._util.errors import InputError

_MOST_CELLS = 1e9  # on a side, so that counts stay exact
ON_THE_RIM = (
    0.01  # of a load's largest value. With more than this on the rim of the cells, it goes on outside.
)
CUT_OFF = (
    "this loading reaches the rim of the cells, and is taken to be zero outside them. "
    "If it should go on, ask for more cells, or for the boundary 'periodic'"
)


@dataclass(frozen=True)
class PointSource:
    """A force `pulse(t)` per unit thickness, at an output point of the whole grid."""

    row: int
    column: int
    pulse: Load
    place: tuple[float, float]  # as it was given

    def signal(self, times: Array) -> Array:
        """(1, time)."""
        return evaluated("point_sources", self.pulse, times)[None]


@dataclass(frozen=True, kw_only=True)
class PlaneRequest:
    """`cells` is (rows, columns). The loads are still the user's functions."""

    cells: tuple[int, int]
    times: Array
    sources: Sequence[PointSource]
    force: Load
    initial_displacement: Load
    initial_velocity: Load
    boundary: str
    resolved: bool

    def by_pulse(self) -> list[list[PointSource]]:
        """The sources that share each pulse."""
        groups: dict[int, list[PointSource]] = {}
        for source in self.sources:
            groups.setdefault(id(source.pulse), []).append(source)
        return list(groups.values())

    def state(self, name: str, axes: Axes) -> Array:
        """An initial one, as (1, y, x)."""
        y, x = axes
        return evaluated(name, getattr(self, name), x, y[:, None])[None]

    def forces(self, axes: Axes, times: Array) -> Array:
        """(time, y, x). A force that cannot take many times at once gets one after another."""
        y, x = axes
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
    """For cells of this `size`, with so many output `points` along a side. `loads` are the force and the states."""
    if not len(point_sources) and all(load is None for load in loads.values()):
        raise InputError("give a loading: point_sources, force, initial_displacement or initial_velocity")
    counts = _cell_counts(cells)
    return PlaneRequest(
        cells=counts,
        times=times_of(times),
        sources=[_point_source(source, size, points, counts) for source in point_sources],
        boundary=one_of("boundary", boundary, "periodic", "unbounded"),
        resolved=resolved,
        **loads,
    )


def _cell_counts(cells: Any) -> tuple[int, int]:
    """(rows, columns), from the user's counts along (x, y)."""
    counts = real_array(cells)
    if (
        counts is None
        or counts.shape != (2,)
        or not all(1 <= n < _MOST_CELLS and n == round(n) for n in counts)
    ):
        raise InputError("cells: give two whole numbers, the cells along x and along y")
    return int(counts[1]), int(counts[0])


def _point_source(source: Any, size: tuple[float, float], points: int, cells: tuple[int, int]) -> PointSource:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    extent = np.multiply(size, cells[::-1])
    if place is None or place.shape != (2,) or not np.all((place >= 0) & (place < extent)):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    column, row = (math.floor(n) for n in place // np.divide(size, points))
    return PointSource(row, column, source[2], (place[0], place[1]))


def wave_vectors_of(k: Any) -> Array:
    vectors = real_array(k)
    if vectors is None or vectors.ndim != 2 or vectors.shape[1] != 2 or not np.isfinite(vectors).all():
        raise InputError("k: give finite wave vectors, of shape (n, 2)")
    return vectors
