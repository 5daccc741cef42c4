"""What a plane's model holds, whether it was computed or is a stored one that was learnt.

The field in cell n is sum_p a[n, p] patterns[p], and a wave is a[n] = vector * exp(i phase . n).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bnor.planes.cell.kernel import PlaneKernel
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.units import Units


@dataclass(frozen=True)
class Waves:
    """`omega` is (phase, band), and `vectors` (phase, band, pattern) are of unit mass.

    `drift` is the relative error of each frequency, and `blur` that of each shape.
    """

    omega: Array
    vectors: Array
    drift: Array
    blur: Array


Solver = Callable[[Array], Waves]  # from phases (n, 2)


@dataclass(frozen=True, kw_only=True)
class Interior:
    """The cell at its output points (y, x). `density` and `modulus` are 0 in a hole, and so are `patterns`.

    `means` are the patterns' over the solid. `forcing` and `inertia` (pattern, y, x) give each pattern's share
    of a load that is a product of two splines: of a force per unit volume, and of one per unit mass.
    """

    patterns: Array
    density: Array
    modulus: Array
    means: Array
    forcing: Array
    inertia: Array

    @property
    def points(self) -> int:
        return len(self.density)

    @property
    def leaks(self) -> Array:
        """(point): by how much a motion there may grow in the l2 norm, when its energy passes to the lightest material.

        That is at most the root of the densities' ratio. Half of that is taken, since the energy never gathers wholly.
        """
        density = self.density.ravel()
        return np.maximum(np.sqrt(density / density[density > 0].min()) / 2, 1)


@dataclass(frozen=True, kw_only=True)
class PlaneLattice(ABC):
    """`bottoms` are the bands' lowest frequencies, with one more for the first that is left out.

    `speeds` (band, axis) are their quickest waves', in cells per time. `gaps` are (gap, edge).
    No wave of the model has a frequency above `top`.
    """

    size: tuple[float, float]
    interior: Interior
    kernel: PlaneKernel
    bottoms: Array
    top: float
    speeds: Array
    gaps: Array
    band_stop: float
    checks: dict[str, Check]
    units: Units

    caveat: ClassVar[str] = ""  # what users are told of its accuracy when they open it

    @property
    def bands(self) -> int:
        return len(self.speeds)

    @property
    def highest(self) -> float:
        """It holds every wave up to this frequency."""
        return float(self.bottoms[-1])

    @cached_property
    def first_top(self) -> float:
        """The first band's highest frequency at the zone's corners and its edges' middles."""
        return float(self.frequencies(np.pi * np.array([[1, 0], [0, 1], [1, 1]]), 1)[0].max())

    def table_constants(self) -> dict[str, float]:
        """The columns of the kernel's table that are the same in every row."""
        return {"dx": self.size[0], "density": self.kernel.mean_density}

    @abstractmethod
    def description(self) -> dict[str, str]:
        """What is printed of it."""

    @abstractmethod
    def picture(self) -> tuple[Array, str]:
        """The cell (y, x), and what that shows."""

    @abstractmethod
    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        """The lowest (phase, band), and their relative errors."""

    @abstractmethod
    def waves(self, phases: Array) -> Waves:
        """Those of all its bands."""

    def solver_within(self, low: Array, high: Array, ceiling: float) -> Solver:
        """For a small patch of the zone, a quicker `waves` that may leave out the bands above `ceiling`."""
        return self.waves
