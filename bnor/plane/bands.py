"""The Bloch waves of a reduced cell, and its bands over the Brillouin zone: their limits, gaps and speeds.

The cell is a superelement, whose matrices are over a reduced basis of a few dozen real functions. A wave has the
coefficients v exp(i phase . n) in cell n, where phase = k * size. With the matrices K_n and M_n that couple a cell to
itself and to its eight neighbours,

    sum_n exp(i phase . n) K_n v = w^2 sum_n exp(i phase . n) M_n v
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import zhegvx
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize

from bnor._util.arrays import Array

BANDS = 8  # that a model gives and predicts with
SOLVED_BANDS = BANDS + 1  # the last one says where the others end

_NEIGHBOURS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
_VALUES_AT_ONCE = 2**17  # so that the matrices stay in the cache
_BASIS_TOLERANCE = 3e-4  # the root of the share of a wave's energy that a patch's basis may drop
_HARMLESS_ROUNDING = 1e-7  # a relative error of frequency, below any mesh's
_DOUBLED_PHASES = 2.0 ** np.arange(-26, 1)  # among which a long wave's speed is sought


@dataclass(frozen=True)
class Couplings:
    """The `stiffness` and `mass` (neighbour, unknown, unknown) between a cell and each of the cells round it."""

    stiffness: Array
    mass: Array
    typical_omega: float

    def reduced(self, vectors: Array, omega: Array, phase: Array) -> tuple["Couplings", Array]:
        """Return the Galerkin projection on a basis for these modes, and that basis (unknown, column).

        It is their proper orthogonal decomposition in the energy norm at this `phase`.
        """
        shift = self.typical_omega**2
        energy = np.tensordot(np.exp(1j * _NEIGHBOURS @ phase), self.stiffness + shift * self.mass, 1)
        columns = (vectors / np.sqrt(omega**2 + shift)[..., None]).reshape(-1, len(energy)).T
        root = np.linalg.cholesky(energy).conj().T
        directions, sizes, _ = np.linalg.svd(root @ columns, full_matrices=False)
        basis = np.linalg.solve(root, directions[:, sizes > _BASIS_TOLERANCE])
        adjoint = basis.conj().T
        stiffness, mass = (adjoint @ matrices @ basis for matrices in (self.stiffness, self.mass))
        return Couplings(stiffness, mass, self.typical_omega), basis

    def modes(self, phases: Array, count: int) -> tuple[Array, Array]:
        """Return the lowest frequencies (phase, band), and their vectors (phase, band, unknown) of unit mass."""
        size = self.mass.shape[1]
        if not count:
            return np.zeros((len(phases), 0)), np.zeros((len(phases), 0, size))
        shift = self.typical_omega**2
        inverses = np.empty((len(phases), count))
        vectors = np.empty((len(phases), count, size), complex)
        block = max(_VALUES_AT_ONCE // size**2, 1)
        for first in range(0, len(phases), block):
            factors = np.exp(1j * phases[first : first + block] @ _NEIGHBOURS.T)
            masses = np.tensordot(factors, self.mass, 1)
            shifted = np.tensordot(factors, self.stiffness, 1) / shift + masses
            for n, pair in enumerate(zip(masses, shifted, strict=True), first):
                # Shift and invert: the lowest modes get the largest eigenvalues, and lose no digits to stiff ones.
                values, columns, *_, failed = zhegvx(*pair, range="I", il=size - count + 1, iu=size)
                if failed:
                    raise np.linalg.LinAlgError("the cell's stiffness is not positive")
                inverses[n] = values[:count]
                vectors[n] = columns.T
        omega = np.sqrt(shift * np.maximum(1 / inverses - 1, 0))
        return omega[:, ::-1], (vectors / np.sqrt(inverses)[..., None])[:, ::-1]


@dataclass(frozen=True)
class Superelement:
    """A reduced cell: its `stiffness` and `mass` over the basis functions, and a `typical_omega` in the first band.

    A function on a seam between two cells shares its `unknown` with its opposite. It takes that unknown from the cell
    which lies `shifts` (function, 2) further on.
    """

    stiffness: Array
    mass: Array
    unknown: Array
    shifts: Array
    typical_omega: float

    @cached_property
    def couplings(self) -> Couplings:
        belongs = np.eye(self.unknown.max() + 1)[self.unknown]
        offsets = self.shifts[None, :] - self.shifts[:, None]
        is_coupled = (offsets == _NEIGHBOURS[:, None, None]).all(axis=-1)
        stiffness = belongs.T @ (self.stiffness * is_coupled) @ belongs
        mass = belongs.T @ (self.mass * is_coupled) @ belongs
        return Couplings(stiffness.astype(complex), mass.astype(complex), self.typical_omega)

    def in_the_basis(self, phases: Array, vectors: Array) -> Array:
        """Return the coefficients (phase, band, function) in one cell of the waves (phase, band, unknown)."""
        return vectors[..., self.unknown] * np.exp(1j * phases @ self.shifts.T)[:, None]

    def frequencies(self, phases: Array, count: int) -> Array:
        """Return the lowest frequencies (phase, band)."""
        return self.frequencies_and_errors(phases, count)[0]

    def frequencies_and_errors(self, phases: Array, count: int) -> tuple[Array, Array]:
        """Return the lowest frequencies (phase, band), and the relative errors that rounding leaves in them."""
        phases = phases - 2 * np.pi * np.round(phases / (2 * np.pi))
        omega = self.couplings.modes(phases, count)[0]
        errors = self.rounding_errors(omega)
        for n in np.flatnonzero(errors[:, 0] > _HARMLESS_ROUNDING):
            omega[n, 0], errors[n, 0] = self._long_wave(phases[n], omega[n, 0])
        return omega, errors

    def long_wave_speeds(self, directions: Array) -> Array:
        """Return frequency over phase in the long-wave limit, along unit vectors (n, 2)."""
        return self.frequencies(_DOUBLED_PHASES[0] * directions, 1)[:, 0] / _DOUBLED_PHASES[0]

    def rounding_errors(self, omega: Array) -> Array:
        """Return the relative errors that rounding leaves in these frequencies. They matter for long waves alone."""
        return self._rounding / (2 * omega**2 + self._rounding)

    @cached_property
    def _rounding(self) -> float:
        """Return the error in a long wave's w^2. Where a stiff part lies across a seam, large terms cancel in it."""
        [[translation]] = self.couplings.modes(np.zeros((1, 2)), 1)[1]
        sizes = np.abs(translation[self.unknown])
        return np.finfo(float).eps * float(sizes @ np.abs(self.stiffness) @ sizes + self.typical_omega**2)

    def _long_wave(self, phase: Array, omega: float) -> tuple[float, float]:
        """Return a long wave's frequency and relative error, perhaps from a shorter wave, which is rounded less."""
        length = np.hypot(*phase)
        if not length:
            return 0, 0
        shorter = _DOUBLED_PHASES[length < _DOUBLED_PHASES]
        shorter_omega = self.couplings.modes(np.outer(shorter, phase / length), 1)[0][:, 0]
        speeds = shorter_omega / shorter
        # Dispersion grows as the phase squared, so a wave has a third of what doubling its phase adds.
        means = (speeds[1:] + speeds[:-1]) / 2 + np.finfo(float).tiny
        dispersion = np.abs(np.diff(speeds)) / means / 3
        candidates = np.append(omega, length * speeds[:-1])
        errors = self.rounding_errors(np.append(omega, shorter_omega[:-1])) + np.append(0, dispersion)
        best = errors.argmin()
        return candidates[best], errors[best]


_SIDE = 32  # wave vectors. It is even, so they include the zone's corners and its edges' middles.
_STEP = 2 * np.pi / _SIDE
_MOST_PEAKS = 3  # of a band, from which its limit is searched for
_FIRST_STEPS = _STEP / 3 * np.array([[0, 0], [1, 0.2], [0.2, 1]])
_SEARCH = {"xatol": _STEP, "fatol": 1e-6}  # by its height alone, since a smooth peak's place hardly matters
_NARROWEST_GAP = 1e-4  # of its frequency. Anything less may be two bands that touch.


class Zone:
    """The bands `omega` (y, x, band) on a grid of `phases` (y, x, 2) with x >= 0, since -k has the bands of k."""

    def __init__(self, cell: Superelement) -> None:
        along = np.linspace(-np.pi, np.pi, _SIDE + 1)
        self.cell = cell
        self.phases = np.stack(np.meshgrid(along[_SIDE // 2 :], along), axis=-1)
        omega = cell.frequencies(self.phases.reshape(-1, 2), SOLVED_BANDS)
        self.omega = omega.reshape(*self.phases.shape[:2], -1)

    def bottoms(self) -> Array:
        """Return each band's lowest frequency, and then that of the first band that is left out."""
        return np.append(self.omega[..., :BANDS].min(axis=(0, 1)), self._limit(BANDS, sign=-1))

    def max_frequency(self) -> float:
        """Return a frequency safely above the last band, whose peak may lie between the grid's points."""
        return 1.1 * float(self.omega[..., BANDS - 1].max())

    def speeds(self) -> Array:
        """Return the largest group velocities (band, axis) along x and along y, in cells per time."""
        rises = [np.abs(np.diff(self.omega[..., :BANDS], axis=axis)).max(axis=(0, 1)) for axis in (1, 0)]
        slopes = np.column_stack(rises) / _STEP
        # In a stiff net, long waves are too steep for the grid.
        slopes[0] = np.maximum(slopes[0], self.cell.long_wave_speeds(np.eye(2)))
        return slopes

    def gaps(self, errors: Array) -> dict[int, tuple[float, float]]:
        """Return each gap's edges, keyed by the band below. None is narrower than the bands' relative `errors`."""
        found = {}
        for band in range(BANDS):
            least = 1 + max(_NARROWEST_GAP, errors[band : band + 2].max())
            if self.omega[..., band + 1].min() < least * self.omega[..., band].max():
                continue
            lower = self._limit(band, sign=1)
            upper = self._limit(band + 1, sign=-1)
            if upper > least * lower:
                found[band] = (lower, upper)
        return found

    def _limit(self, band: int, sign: int) -> float:
        """Return a band's top, or with a `sign` of -1 its bottom. It may lie between the grid's points."""
        heights = sign * self.omega[..., band]
        scale = np.abs(heights).max()
        could_rise = max(np.abs(np.diff(heights, axis=axis)).max() for axis in (0, 1))
        is_peak = (heights == maximum_filter(heights, 3)) & (heights >= heights.max() - could_rise)
        # Peaks of one height are mirror images.
        distinct = np.unique((-heights[is_peak] / scale).round(6), return_index=True)[1]

        def depth(phase: Array) -> float:
            return -sign * self.cell.frequencies(phase[None], band + 1)[0, band] / scale

        depths = []
        for start in self.phases[is_peak][distinct[:_MOST_PEAKS]]:
            options = _SEARCH | {"initial_simplex": start + _FIRST_STEPS}
            depths.append(minimize(depth, start, method="Nelder-Mead", options=options).fun)
        return float(-sign * scale * min(depths))
