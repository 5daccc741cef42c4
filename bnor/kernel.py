"""Dispersion of the model as it is stepped. With the stencil's weights a_j,

symbol(k) = 2 sum_j a_j (1 - cos(j k dx)),    w(k) = (2 / dt) asin(sqrt(symbol) / 2)
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from bnor._util.arrays import Array, reach, symbol_matrix

# The family of kernels: K(xi) = sum_m C_m B_m(|xi| / horizon) / horizon^3, with Bernstein polynomials B_m.


@dataclass(frozen=True)
class KernelSpace:
    """Kernels on one grid, with the physics constraints that apply to them.

    Fits work on `free` coordinates: C = modulus_unit * (anchor + directions @ free) meets the
    constraints for every `free`. The units are 1 for the paper's bars. They make the fit's penalties and
    its noise scale pure numbers, so that no result depends on the user's units.
    """

    horizon: float
    degree: int
    dx: float
    dt: float
    density: float
    wave_speed: float | None = None
    curvature: float | None = None
    length_unit: float = 1.0
    time_unit: float = 1.0

    @property
    def reach(self) -> int:
        return reach(self.horizon, self.dx)

    @property
    def bonds(self) -> Array:
        return self.dx * np.arange(1, self.reach + 1)

    @property
    def modulus_unit(self) -> float:
        return self.density * (self.length_unit / self.time_unit) ** 2

    @property
    def cell_measure(self) -> float:
        """dt * dx in the paper's units: the weight of one value in a squared norm."""
        return self.dt / self.time_unit * self.dx / self.length_unit

    def levels(self, times: Array) -> Array:
        """The numbers of the solver's time levels nearest to `times`."""
        return np.round(times / self.dt).astype(int)

    def basis(self, xi: Array) -> Array:
        """The matrix that takes coefficients to K(xi)."""
        r = np.minimum(np.abs(xi) / self.horizon, 1)[:, None]
        m = np.arange(self.degree + 1)
        binomials = np.array([math.comb(self.degree, int(i)) for i in m], dtype=float)
        return binomials * r**m * (1 - r) ** (self.degree - m) / self.horizon**3

    @cached_property
    def _to_stencil(self) -> Array:
        return self.basis(self.bonds) * self.dt**2 * self.dx / self.density

    def stencil(self, coefficients: Array) -> Array:
        """The weights a_j of one step: u'' dt^2 = sum_j a_j (u[i+j] - 2 u[i] + u[i-j])."""
        return coefficients @ self._to_stencil.T

    @cached_property
    def constraints(self) -> tuple[Array, Array]:
        """A and b of A C = b: the kernel's second and fourth moments, in units of the horizon."""
        targets = []
        if self.wave_speed is not None:
            targets.append(self.density * self.wave_speed**2)
            if self.curvature is not None:
                targets.append(-4 * self.density * self.wave_speed**3 * self.curvature / self.horizon**2)
        powers = (self.bonds / self.horizon) ** np.array([[2], [4]])[: len(targets)]
        return powers @ self.basis(self.bonds) * self.dx * self.horizon**2, np.array(targets)

    def constraint_error(self, coefficients: Array) -> float:
        """The largest miss of a constraint, over the second moment. NaN if there is none."""
        matrix, targets = self.constraints
        return float(np.abs(matrix @ coefficients - targets).max() / targets[0]) if len(targets) else math.nan

    @cached_property
    def anchor(self) -> Array:
        """The smallest C / modulus_unit that meets the constraints."""
        matrix, targets = self.constraints
        return np.linalg.pinv(matrix) @ targets / self.modulus_unit

    @cached_property
    def directions(self) -> Array:
        """Orthonormal columns along which the constraints keep holding."""
        matrix, targets = self.constraints
        return np.linalg.qr(matrix.T, mode="complete").Q[:, len(targets) :]

    @cached_property
    def stencil_directions(self) -> Array:
        """The derivative of the stencil with respect to `free`."""
        return self._to_stencil @ self.directions * self.modulus_unit

    def coefficients(self, free: Array) -> Array:
        return self.modulus_unit * (self.anchor + free @ self.directions.T)

    def free(self, coefficients: Array) -> Array:
        return coefficients @ self.directions / self.modulus_unit

    def free_stencil(self, free: Array) -> Array:
        return self.stencil(self.coefficients(free))

    def squared_size(self, free: Array) -> float:
        """|C|^2 in the paper's units."""
        return float(self.anchor @ self.anchor + free @ free)


# Dispersion of the model as it is stepped. With the stencil's weights a_j,
#
# symbol(k) = 2 sum_j a_j (1 - cos(j k dx)),    w(k) = (2 / dt) asin(sqrt(symbol) / 2)


_SAMPLES_PER_BOND = 32


def phase_grid(reach: int) -> Array:
    """Values of k dx in (0, pi], dense enough to resolve any stencil of this reach."""
    return np.linspace(0, np.pi, _SAMPLES_PER_BOND * reach + 1)[1:]


@cache
def stability_matrix(reach: int) -> Array:
    return np.asfortranarray(symbol_matrix(phase_grid(reach), reach))


def is_stable(stencil: Array) -> bool:
    """Whether 0 < symbol < 4 at every wavenumber."""
    symbol = stability_matrix(len(stencil)) @ stencil
    return bool(symbol.min() > 0 and symbol.max() < 4)


def _angle(symbol: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(np.where((symbol >= 0) & (symbol <= 4), symbol, np.nan)) / 2)


def frequency(space: KernelSpace, coefficients: Array, k: Array) -> Array:
    """w(k), of shape (..., k). It is NaN where the kernel is unstable."""
    symbol = space.stencil(coefficients) @ symbol_matrix(k * space.dx, space.reach).T
    return _angle(symbol) / space.dt


@cache
def _slope_matrix(reach: int) -> Array:
    """The matrix that takes a stencil to the symbol's derivative with respect to phase, on `phase_grid`."""
    bonds = np.arange(1, reach + 1)
    return 2 * bonds * np.sin(np.outer(phase_grid(reach), bonds))


def _crest(stencil: Array) -> float:
    """k dx at the first maximum of w."""
    phase = phase_grid(len(stencil))
    slope = _slope_matrix(len(stencil)) @ stencil
    slope[-1] = 0  # every branch is flat at the grid's own limit
    top = max(int(np.argmax(slope <= 0)), 1)
    return phase[top - 1] + phase[0] * slope[top - 1] / (slope[top - 1] - slope[top])


def first_branch(space: KernelSpace, coefficients: Array) -> tuple[Array, Array, Array]:
    """k, w and dw/dk of one kernel, from k = 0 to the first maximum of w."""
    stencil = space.stencil(coefficients)
    phase = _crest(stencil) * np.linspace(1e-6, 1, 256)
    halves = np.cumprod(np.tile(np.exp(0.5j * phase), (len(stencil), 1)), axis=0)  # quicker than sines
    symbol = 4 * stencil @ halves.imag**2
    slope = 4 * stencil * space.bonds @ (halves.imag * halves.real)
    omega = _angle(symbol) / space.dt
    speed = slope / (2 * np.sin(omega * space.dt) * space.dt)
    speed[-1] = 0
    return phase / space.dx, omega, speed


def band_stop(space: KernelSpace, coefficients: Array) -> float:
    """The first maximum of w."""
    return frequency(space, coefficients, np.array([_crest(space.stencil(coefficients)) / space.dx])).item()


def group_velocity(space: KernelSpace, coefficients: Array, omega: Array) -> Array:
    """dw/dk on the first branch, and zero above the band stop."""
    _, branch, speed = first_branch(space, coefficients)
    # The square is smooth in w at the band stop, where the speed itself has a vertical tangent.
    return np.sqrt(np.interp(omega, branch, speed**2, right=0))
