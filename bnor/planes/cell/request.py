"""The arguments of a plane's `predict`, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnor.planes.cell.lattice import PlaneLattice
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.ways.arguments import Load, evaluated, real_array
from bnor.ways.separation import Axes

_MOST_CELLS = 1e9  # on a side, so that counts stay exact


@dataclass(frozen=True)
class PointSource:
    """A force `pulse(t)` per unit thickness, at an output point of the whole grid."""

    row: int
    column: int
    pulse: Load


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


def cell_counts(cells: Any) -> tuple[int, int]:
    """(rows, columns), from the user's counts along (x, y)."""
    counts = real_array(cells)
    if (
        counts is None
        or counts.shape != (2,)
        or not all(1 <= n < _MOST_CELLS and n == round(n) for n in counts)
    ):
        raise InputError("cells: give two whole numbers, the cells along x and along y")
    return int(counts[1]), int(counts[0])


def point_source(source: Any, lattice: PlaneLattice, cells: tuple[int, int]) -> PointSource:
    place = real_array(source[:2]) if isinstance(source, tuple | list) and len(source) == 3 else None
    extent = np.multiply(lattice.size, cells[::-1])
    if place is None or place.shape != (2,) or not np.all((place >= 0) & (place < extent)):
        raise InputError("point_sources: give a list of (x, y, pulse), each within the cells")
    points = lattice.interior.points
    column, row = (math.floor(n) for n in place // np.divide(lattice.size, points))
    if not lattice.interior.density[row % points, column % points]:
        raise InputError(
            f"point_sources: the output point nearest to ({place[0]:g}, {place[1]:g}) lies in a hole; "
            "move the source, or fit with more points"
        )
    return PointSource(row, column, source[2])
