"""What a plane's model holds: its Bloch waves with their errors, its cell's interior, and its nonlocal kernel.

The field in cell n is sum_p a[n, p] basis[p], and a wave is a[n] = vector * exp(i phase . n), with phase = k * size.

The kernel gives the first band alone, between the cells' nodes. With the offsets r between cells,

    node_tt[n] = sum_r weights[r] (node[n + r] - 2 node[n] + node[n - r]),  over half of the offsets

so the weights are the cosine series of that band's w^2.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor._util.datasets import kernel_dataset
from bnor._util.errors import Check
from bnor._util.units import Units
from bnor.plane.bands import BANDS, SOLVED_BANDS, Superelement, Zone
from bnor.plane.grids import offsets

TOLERANCE = 1e-3  # the relative error of frequency within which the kernel is said to hold
_SAMPLED_TOLERANCE = 0.6 * TOLERANCE  # the error is larger between the samples
_WANTED_ERROR = 1e-5  # no kernel is made longer for more than this
_REACHES = (1, 2, 3, 4, 6, 8, 10, 12)
_LEAST_WEIGHT = 1e-3  # of a wave by a crossing of bands. It is enough to keep the kernel stable there.


def _symbols(phases: Array, reach: int) -> Array:
    """Return the matrix (..., offset) that takes weights to w^2, at `phases` (..., 2)."""
    return 4 * np.sin(phases @ offsets(reach, half=True).T / 2) ** 2


@dataclass(frozen=True)
class PlaneKernel:
    """The first band's kernel. It holds below `holds_up_to`. K is `weights` * `mean_density` / the cell's area."""

    reach: int
    weights: Array
    mean_density: float
    holds_up_to: float

    def frequency(self, phases: Array) -> Array:
        return np.sqrt(np.maximum(_symbols(phases, self.reach) @ self.weights, 0))

    def is_stable(self) -> bool:
        """Return whether every wave has a positive w^2."""
        along = np.pi * (np.arange(4 * self.reach) + 0.5) / (4 * self.reach)
        phases = np.stack(np.meshgrid(np.append(-along, along), along), axis=-1)
        return bool(self.frequency(phases).min() > 0)


def cosine_series(zone: Zone, unseen: Array, unseen_omega: Array, mean_density: float) -> PlaneKernel:
    """Fit the kernel by weighted least squares on the zone's grid, and judge it at the `unseen` phases too."""
    moves = zone.omega[..., 0] > 0
    phases = np.vstack([zone.phases[moves], unseen])
    first, second = np.vstack([zone.omega[moves][:, :2], unseen_omega[:, :2]]).T
    is_fitted = np.arange(len(phases)) < moves.sum()
    # Where two bands cross, the first has a kink that no series follows. Such waves must not spoil the rest.
    clearance = (second**2 - first**2) / (second**2 + first**2)
    importance = np.maximum(clearance**3, _LEAST_WEIGHT) * is_fitted
    kernels = []
    for reach in _REACHES:
        terms = _symbols(phases, reach) / first[:, None] ** 2
        weights = np.linalg.lstsq(terms * importance[:, None], importance)[0]
        fitted = first * np.sqrt(np.maximum(terms @ weights, 0))
        errors = np.abs(fitted / first - 1)
        holds_up_to = np.minimum(first, fitted)[errors > _SAMPLED_TOLERANCE].min(initial=first.max())
        kernels.append(PlaneKernel(reach, weights, mean_density, holds_up_to))
        if errors.max() < _WANTED_ERROR:
            return kernels[-1]
    return max(reversed(kernels), key=lambda kernel: (kernel.is_stable(), kernel.holds_up_to))


@dataclass(frozen=True)
class Waves:
    """Bloch waves: their frequencies `omega` (phase, band), and their `vectors` (phase, band, function) of unit mass.

    Each has a relative error of its frequency, and one of its mode shape.
    """

    omega: Array
    vectors: Array
    frequency_error: Array
    shape_error: Array


@dataclass(frozen=True, kw_only=True)
class Interior:
    """The cell at its output points (y, x). `density`, `modulus` and the `basis` (function, point) are 0 in a hole.

    `means` are the basis functions' over the solid. `volume_weights` and `mass_weights` (function, y, x) are their
    integrals with each product of two splines: for a force per unit volume, and for one per unit mass.
    """

    basis: Array
    density: Array
    modulus: Array
    means: Array
    volume_weights: Array
    mass_weights: Array

    @property
    def points(self) -> int:
        return len(self.density)

    @property
    def amplification(self) -> Array:
        """Return how far a motion at each point may grow in l2 when its energy passes to the lightest material."""
        density = self.density.ravel()
        # It is at most the root of the densities' ratio. Half of that is taken, since the energy never gathers wholly.
        return np.maximum(np.sqrt(density / density[density > 0].min()) / 2, 1)


@dataclass(frozen=True, kw_only=True)
class PlaneLattice(ABC):
    """A plane's waves, whether they were computed or are those that release 0.2 learnt.

    `band_bottoms` are the bands' lowest frequencies, with one more for the first band that is left out. So the model
    has every wave below that last one, `complete_up_to`. It has some above, but none above `max_frequency`.
    `speeds` (band, axis) are the largest group velocities, in cells per time. `gaps` are (gap, edge).
    """

    size: tuple[float, float]
    interior: Interior
    kernel: PlaneKernel
    band_bottoms: Array
    max_frequency: float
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
    def complete_up_to(self) -> float:
        """Return the frequency up to which it holds every wave."""
        return float(self.band_bottoms[-1])

    @cached_property
    def first_band_top(self) -> float:
        """Return the first band's highest frequency at the zone's corners and its edges' middles."""
        return float(self.frequencies(np.pi * np.array([[1, 0], [0, 1], [1, 1]]), 1)[0].max())

    def bonds(self) -> xr.Dataset:
        """Return the kernel K over the offsets between cells."""
        kernel = self.kernel
        x, y = kernel.reach + offsets(kernel.reach, half=True).T
        half = np.zeros((2 * kernel.reach + 1,) * 2)
        half[y, x] = kernel.weights * kernel.mean_density / np.prod(self.size)
        whole = half + half[::-1, ::-1]
        return kernel_dataset(whole[None], self.size, self.units, holds_up_to=kernel.holds_up_to)

    def table_constants(self) -> dict[str, float]:
        """Return the columns of the kernel's table that are the same in every row."""
        return {"dx": self.size[0], "density": self.kernel.mean_density}

    @abstractmethod
    def description(self) -> dict[str, str]:
        """Return the rows that are printed of it."""

    @abstractmethod
    def picture(self) -> tuple[Array, str]:
        """Return an image (y, x) of the cell, and the name of what it shows."""

    @abstractmethod
    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        """Return the lowest frequencies (phase, band), and their relative errors."""

    @abstractmethod
    def waves(self, phases: Array) -> Waves:
        """Return the waves of all its bands at `phases` (phase, 2)."""

    def waves_in_patch(self, phases: Array, low: Array, high: Array, cutoff: float) -> Waves:
        """Return `waves` in the patch of the zone from `low` to `high`. Bands above `cutoff` may be left out."""
        return self.waves(phases)


_SHAPE_POWER = 0.75  # with quadratic elements of size h, a shape's error goes as h^3 and a frequency's as h^4
_DIP = 0.98  # between a patch's samples, a band stays above this share of its lowest one
_NEAR = 1.2  # a band within this factor of the last one may cross it, or lend it its shape
_STEEP = 0.5  # of the first band's height: what a wave may climb between two samples
_ASKEW = np.array([0.7, -1.6])  # a step that follows no likely direction of layers
_SAMPLES = np.array([(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)])
_PROBES = np.array([(0.21, 0.21), (0.79, 0.79)])  # where a quadratic through the samples errs most


@dataclass(frozen=True, kw_only=True)
class ComputedLattice(PlaneLattice):
    """The lattice of a known cell. `frequency_errors` (y, x, band) are relative, in equal parts of the zone.

    `elements` counts the mesh's. `shares` are the materials' of the area, and `materials` (y, x) is a map of them.
    """

    superelement: Superelement
    frequency_errors: Array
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
            "computed from": f"{self.elements:,} quadratic elements, as {len(self.interior.basis)} basis functions",
            "kernel": f"{len(self.kernel.weights)} weights within {self.kernel.reach} cells; it holds up to {holds}",
        }

    def picture(self) -> tuple[Array, str]:
        return self.materials, "material"

    def table_constants(self) -> dict[str, float]:
        return super().table_constants() | {"dy": self.size[1], "holds_up_to": self.kernel.holds_up_to}

    def frequencies(self, phases: Array, count: int) -> tuple[Array, Array]:
        omega, rounding = self.superelement.frequencies_and_errors(phases, count)
        return omega, self._errors_at(phases)[:, :count] + rounding

    def waves(self, phases: Array) -> Waves:
        return self._as_waves(phases, *self.superelement.couplings.modes(phases, BANDS))

    def waves_in_patch(self, phases: Array, low: Array, high: Array, cutoff: float) -> Waves:
        """Return the waves in a local basis, made of those at the patch's corners, sides' middles and centre."""
        couplings = self.superelement.couplings
        sampled, probes = self._samples_and_probes(low, high)
        samples = [self._modes_at(phase) for phase in sampled]
        omega, vectors = (np.array(part) for part in zip(*samples, strict=True))
        count = min(int(np.sum(_DIP * omega.min(axis=0) < cutoff)), BANDS)
        if not count:
            return self._as_waves(phases, *couplings.modes(phases, 0))
        spanning = np.count_nonzero(omega.min(axis=0) < _NEAR * omega[:, count - 1].max())
        middle = (low + high) / 2
        local, basis = couplings.reduced(vectors[:, :spanning], omega[:, :spanning], middle)

        ratios = local.modes(probes, count)[0] / couplings.modes(probes, count)[0]
        found, coefficients = local.modes(phases, count)
        return self._as_waves(phases, found, coefficients @ basis.T, np.abs(ratios - 1).max(axis=0))

    def _samples_and_probes(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the phases (n, 2) that make a patch's basis, and those that test it.

        A wave in stiff layers or a stiff net may leave the bands just beside a sample, so those get further ones.
        """
        samples = low + _SAMPLES * (high - low)
        probes = low + _PROBES * (high - low)
        step = _STEEP * self.superelement.typical_omega / self.speeds[0].max()
        if step > np.max(high - low) / 2:
            return samples, probes
        beside = [samples + offset for offset in step * np.eye(2)]
        return np.vstack([samples, *beside]), np.vstack([probes, samples + step * _ASKEW])

    def _as_waves(self, phases: Array, omega: Array, vectors: Array, error: Array | float = 0.0) -> Waves:
        """Return modes of the superelement with their errors. `error` (band) is that of a patch's basis."""
        # The whole plane's translation is exact, though rounding would turn it into a slow wave.
        omega[~phases.any(axis=1), :1] = 0
        rounding = self.superelement.rounding_errors(omega) * (omega > 0)
        errors = self._errors_at(phases)[:, : omega.shape[1]] + error + rounding
        coefficients = self.superelement.in_the_basis(phases, vectors).astype(np.complex64)
        return Waves(omega, coefficients, errors, errors**_SHAPE_POWER)

    def _errors_at(self, phases: Array) -> Array:
        side = len(self.frequency_errors)
        columns, rows = (np.floor((phases / np.pi + 1) * side / 2) % side).astype(int).T
        return self.frequency_errors[rows, columns]

    @cached_property
    def _known_modes(self) -> dict[tuple[float, ...], tuple[Array, Array]]:
        return {}

    def _modes_at(self, phase: Array) -> tuple[Array, Array]:
        """Return the modes at one phase. They are kept, since neighbouring patches share most of their samples."""
        key = tuple(phase.round(9))
        if key not in self._known_modes:
            [omega], [vectors] = self.superelement.couplings.modes(phase[None], SOLVED_BANDS)
            self._known_modes[key] = (omega, vectors)
        return self._known_modes[key]
