"""The family of kernels: K(xi) = sum_m C_m B_m(|xi| / horizon) / horizon^3, with Bernstein polynomials B_m."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor.support.arrays import Array, reach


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
