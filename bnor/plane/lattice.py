"""The lattice of a known cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import Check
from bnor._util.units import Units
from bnor.plane.bands import BANDS, SOLVED_BANDS, Superelement
from bnor.plane.grids import offsets

# The first band as a nonlocal kernel between the cells' nodes. With the offsets r between cells,
#
#     node_tt[n] = sum_r weights[r] (node[n + r] - 2 node[n] + node[n - r]),  over half of the offsets
#
# so the weights are the cosine series of that band's w^2.


TOLERANCE = 1e-3  # the relative error of frequency within which the kernel is said to hold
_SAMPLED_TOLERANCE = 0.6 * TOLERANCE  # the error is larger between the samples
_WANTED_ERROR = 1e-5  # no kernel is made longer for more than this
_REACHES = (1, 2, 3, 4, 6, 8, 10, 12)
_LEAST_WEIGHT = 1e-3  # of a wave by a crossing of bands. It is enough to keep the kernel stable there.


def symbols(phases: Array, reach: int) -> Array:
    """The matrix (..., offset) that takes weights to w^2, at `phases` (..., 2) = k * size."""
    return 4 * np.sin(phases @ offsets(reach, half=True).T / 2) ** 2


@dataclass(frozen=True, kw_only=True)
class PlaneKernel:
    """It gives every wave below the frequency `holds_up_to`. `mean_density` turns weights into a kernel."""

    reach: int
    weights: Array
    mean_density: float
    holds_up_to: float

    def frequency(self, phases: Array) -> Array:
        return np.sqrt(np.maximum(symbols(phases, self.reach) @ self.weights, 0))


def cosine_series(phases: Array, omega: Array, is_fitted: Array, mean_density: float) -> PlaneKernel:
    """From the two lowest bands (phase, band). The phases that are not fitted only judge the result."""
    first, second = omega[:, 0], omega[:, 1]
    # Where two bands cross, the first has a kink that no series follows. Such waves must not spoil the rest.
    clearance = (second**2 - first**2) / (second**2 + first**2)
    importance = np.maximum(clearance**3, _LEAST_WEIGHT) * is_fitted
    kernels = []
    for reach in _REACHES:
        terms = symbols(phases, reach) / first[:, None] ** 2
        weights = np.linalg.lstsq(terms * importance[:, None], importance)[0]
        fitted = first * np.sqrt(np.maximum(terms @ weights, 0))
        errors = np.abs(fitted / first - 1)
        holds_up_to = np.minimum(first, fitted)[errors > _SAMPLED_TOLERANCE].min(initial=first.max())
        kernels.append(
            PlaneKernel(reach=reach, weights=weights, mean_density=mean_density, holds_up_to=holds_up_to)
        )
        if errors.max() < _WANTED_ERROR:
            return kernels[-1]
    return max(reversed(kernels), key=lambda kernel: (is_stable(kernel), kernel.holds_up_to))


def is_stable(kernel: PlaneKernel) -> bool:
    """Whether every wave has a positive w^2."""
    along = np.pi * (np.arange(4 * kernel.reach) + 0.5) / (4 * kernel.reach)
    phases = np.stack(np.meshgrid(np.append(-along, along), along), axis=-1)
    return bool(kernel.frequency(phases).min() > 0)


# What a plane's model holds, whether it was computed or is a stored one that was learnt.
#
# The field in cell n is sum_p a[n, p] patterns[p], and a wave is a[n] = vector * exp(i phase . n).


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


# The lattice of a known cell.


_SHAPE_POWER = 0.75  # with quadratic elements of size h, a shape's error goes as h^3 and a frequency's as h^4
_BASIS_TOLERANCE = 3e-4  # the root of the share of a wave's energy that a patch's basis may drop
_DIP = 0.98  # between a patch's samples, a band stays above this share of its lowest one
_NEAR = 1.2  # a band within this factor of the last one may cross it, or lend it its shape
_STEEP = 0.5  # of the first band's height: what a wave may climb between two samples
_ASKEW = np.array([0.7, -1.6])  # a step that follows no likely direction of layers
_SAMPLES = np.array([(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)])
_PROBES = np.array([(0.21, 0.21), (0.79, 0.79)])  # where a quadratic through the samples errs most


@dataclass(frozen=True, kw_only=True)
class ComputedLattice(PlaneLattice):
    """`drifts` (y, x, band) are the frequencies' relative errors, in equal parts of the zone.

    `elements` counts the mesh's. `shares` are the materials' of the area, and `materials` (y, x) is a map of them.
    """

    superelement: Superelement
    drifts: Array
    elements: int
    shares: Array
    materials: Array

    def description(self) -> dict[str, str]:
        shares = ", ".join(f"{100 * share:.3g} %" for share in self.shares)
        gaps = "; ".join(f"{lower:.5g} to {upper:.5g}" for lower, upper in self.gaps)
        holds = self.units.frequency_text(self.kernel.holds_up_to)
        return {
            "gaps": gaps or f"none among the lowest {self.bands + 1} bands",
            "cell": f"{self.size[0]:.4g} x {self.size[1]:.4g}, of which the materials fill {shares}",
            "computed from": f"{self.elements:,} quadratic elements, as {len(self.superelement.unknown)} patterns",
            "kernel": f"{len(self.kernel.weights)} weights within {self.kernel.reach} cells; it holds up to {holds}",
        }

    def picture(self) -> tuple[Array, str]:
        return self.materials, "material"

    def table_constants(self) -> dict[str, float]:
        return super().table_constants() | {"dy": self.size[1], "holds_up_to": self.kernel.holds_up_to}

    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        omega, rounding = self.superelement.rounded_frequencies(phases, count)
        return omega, self._drifts_at(phases)[:, :count] + rounding

    def waves(self, phases: Array) -> Waves:
        return self._as_waves(phases, *self.superelement.couplings.modes(phases, BANDS))

    def solver_within(self, low: Array, high: Array, ceiling: float) -> Solver:
        """The waves at the patch's corners, its sides' middles and its centre span all those within it."""
        couplings = self.superelement.couplings
        sampled, probes = self._samples_and_probes(low, high)
        samples = [self._modes_at(phase) for phase in sampled]
        omega, vectors = (np.array(part) for part in zip(*samples, strict=True))
        count = min(int(np.sum(_DIP * omega.min(axis=0) < ceiling)), BANDS)
        if not count:
            return lambda phases: self._as_waves(phases, *couplings.modes(phases, 0))
        spanning = np.count_nonzero(omega.min(axis=0) < _NEAR * omega[:, count - 1].max())
        basis = couplings.basis_of(
            vectors[:, :spanning], omega[:, :spanning], (low + high) / 2, _BASIS_TOLERANCE
        )
        local = couplings.within(basis)

        missed = np.abs(local.modes(probes, count)[0] / couplings.modes(probes, count)[0] - 1).max(axis=0)

        def solve(phases: Array) -> Waves:
            found, mixtures = local.modes(phases, count)
            return self._as_waves(phases, found, mixtures @ basis.T, missed)

        return solve

    def _samples_and_probes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Phases (n, 2). A wave in stiff layers or a stiff net may leave the bands just beside a sample."""
        samples = low + _SAMPLES * (high - low)
        probes = low + _PROBES * (high - low)
        step = _STEEP * self.superelement.typical / self.speeds[0].max()
        if step > np.max(high - low) / 2:
            return samples, probes
        beside = [samples + offset for offset in step * np.eye(2)]
        return np.vstack([samples, *beside]), np.vstack([probes, samples + step * _ASKEW])

    def _as_waves(self, phases: Array, omega: Array, vectors: Array, missed: Array | float = 0.0) -> Waves:
        # The whole plane's translation is exact, though rounding would turn it into a slow wave.
        omega[~phases.any(axis=1), :1] = 0
        rounding = self.superelement.rounding_errors(omega) * (omega > 0)
        drift = self._drifts_at(phases)[:, : omega.shape[1]] + missed + rounding
        on_patterns = self.superelement.on_patterns(phases, vectors).astype(np.complex64)
        return Waves(omega, on_patterns, drift, drift**_SHAPE_POWER)

    def _drifts_at(self, phases: Array) -> Array:
        side = len(self.drifts)
        columns, rows = (np.floor((phases / np.pi + 1) * side / 2) % side).astype(int).T
        return self.drifts[rows, columns]

    @cached_property
    def _known_modes(self) -> dict[tuple[float, ...], tuple[Array, Array]]:
        return {}

    def _modes_at(self, phase: Array) -> tuple[Array, Array]:
        """Neighbouring patches share most of their samples."""
        key = tuple(phase.round(9))
        if key not in self._known_modes:
            [omega], [vectors] = self.superelement.couplings.modes(phase[None], SOLVED_BANDS)
            self._known_modes[key] = (omega, vectors)
        return self._known_modes[key]
