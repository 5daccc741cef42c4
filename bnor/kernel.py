"""The nonlocal kernel, which is the unknown in every step of Algorithm 1, and its dispersion curve.

The algorithm is that of Fan, D'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression", called "the paper"
throughout. Its model is a uniform bar whose points are joined by bonds of length xi, up to the horizon:

    density u_tt(x) = dx sum_xi K(|xi|) (u(x + xi) - u(x)) + f
    K(xi) = sum_m C_m B_m(|xi| / horizon) / horizon^3,    with Bernstein polynomials B_m, or another of `bnor.bases`

The speed c of long waves, and the second derivative R of their group velocity by frequency, constrain C linearly:

    dx sum_{xi > 0} xi^2 K = density c^2,    dx sum_{xi > 0} xi^4 K = -4 density c^3 R

Stepped by leapfrog, with the stencil a_j = K(j dx) dx dt^2 / density, a wave of wavenumber k has the frequency

    w(k) = (2 / dt) asin(sqrt(symbol) / 2),    symbol(k) = 2 sum_j a_j (1 - cos(j k dx))
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np

from bnor import bases
from bnor._util.arrays import Array, reach, symbol_matrix
from bnor._util.errors import InputError

BasisName = Literal["bernstein", "bspline", "bonds"]

_ROWS_PER_BOND = 10  # of the table of a user's basis. The bonds alone act, and the rest serve to draw it.
_SAMPLES_PER_BOND = 32  # in `phase_grid`: 64 to a period of the symbol's quickest cosine


@dataclass(frozen=True)
class KernelSpace:
    """The kernels of one basis on one grid that meet the constraints. `wave_speed` is c, and `curvature` is R.

    The constraints are eliminated by the null-space method: C = modulus_unit * (anchor + directions @ free) meets them
    for any `free` coordinates, and all fits work on those. `length_unit` and `time_unit` are 1 for the paper's bars.
    They make the penalties and the noise scale pure numbers, so that no result depends on the user's units.

    In the `family` "bonds", which the refined kernel has too, C_m is horizon^3 K at the m-th bond. A user's "function"
    is held as its `table`. Neither of those two has a use for `degree`.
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
    family: BasisName | Literal["function"] = "bernstein"
    table: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of_bonds(cls, horizon: float, dx: float, dt: float, density: float) -> Self:
        """Return the kernels whose bonds are all free."""
        bonds = reach(horizon, dx)
        return cls(bonds * dx, bonds - 1, dx, dt, density, family="bonds")

    def with_basis(self, basis: BasisName | bases.BasisFunction) -> Self:
        """Return the space in another basis. Refuse a user's that leaves nothing to fit within the constraints."""
        if isinstance(basis, str):
            return replace(self, family=basis)
        step = self.dx / _ROWS_PER_BOND / self.horizon
        table = bases.tabulated(basis, np.minimum(step * np.arange(1, math.ceil(1 / step - 1e-9) + 1), 1))
        space = replace(self, family="function", table=tuple(map(tuple, table.tolist())))
        bases.refuse_bad_sizes(space.basis(space.bonds) * self.horizon**3)
        moments = len(space.constraints[1])
        if space.size <= moments or (moments and np.linalg.matrix_rank(space.constraints[0]) < moments):
            raise InputError(
                f"basis: its {space.size} function(s) leave nothing to fit once the {moments} constraint(s) on long "
                "waves are met; add functions"
            )
        return space

    @property
    def size(self) -> int:
        """Return the number of the basis's functions, and so of the coefficients."""
        if self.family == "bonds":
            return self.reach
        return len(self.table[0]) if self.table else self.degree + 1

    @property
    def reach(self) -> int:
        """Return the number of bonds on each side of a point."""
        return reach(self.horizon, self.dx)

    @property
    def bonds(self) -> Array:
        """Return the lengths of the bonds on one side of a point, from dx up to the horizon."""
        return self.dx * np.arange(1, self.reach + 1)

    @property
    def dimension(self) -> int:
        """Return the number of free coordinates."""
        return self.directions.shape[1]

    @property
    def modulus_unit(self) -> float:
        """Return the modulus that counts as 1 in the paper's units."""
        return self.density * (self.length_unit / self.time_unit) ** 2

    @property
    def cell_measure(self) -> float:
        """Return dt dx in the paper's units, which is the weight of one value in a squared norm."""
        return self.dt / self.time_unit * self.dx / self.length_unit

    def levels(self, times: Array) -> Array:
        """Return the indices of the solver's time levels nearest to `times`."""
        return np.round(times / self.dt).astype(int)

    def basis(self, xi: Array) -> Array:
        """Return the matrix (xi, m) that takes coefficients to K(xi), which is zero past the horizon."""
        r = np.minimum(np.abs(xi) / self.horizon, 1)
        step = self.dx / self.horizon
        match self.family:
            case "bernstein":
                functions = bases.bernstein(r, self.degree)
            case "bspline":
                functions = bases.bspline(r, self.degree)
            case "bonds":
                functions = bases.interpolated(r, step, np.eye(self.reach))
            case "function":
                functions = bases.interpolated(r, step / _ROWS_PER_BOND, np.array(self.table))
        is_within = np.abs(xi) <= self.horizon * (1 + 1e-4)  # with the margin of `reach`
        return functions * is_within[:, None] / self.horizon**3

    @cached_property
    def _to_stencil(self) -> Array:
        return self.basis(self.bonds) * self.dt**2 * self.dx / self.density

    def stencil(self, coefficients: Array) -> Array:
        """Return the weights a_j (..., bond) of one time step: u_tt dt^2 = sum_j a_j (u[i+j] - 2 u[i] + u[i-j])."""
        return coefficients @ self._to_stencil.T

    def coefficients_of(self, stencil: Array) -> Array:
        """Return the coefficients (..., m) whose stencil is nearest to this one."""
        return stencil @ np.linalg.pinv(self._to_stencil).T

    @cached_property
    def constraints(self) -> tuple[Array, Array]:
        """Return A and b of A C = b: the second moment if c is known, and the fourth over horizon^2 if R is too."""
        targets = []
        if self.wave_speed is not None:
            targets.append(self.density * self.wave_speed**2)
            if self.curvature is not None:
                targets.append(-4 * self.density * self.wave_speed**3 * self.curvature / self.horizon**2)
        powers = (self.bonds / self.horizon) ** np.array([[2], [4]])[: len(targets)]
        return powers @ self.basis(self.bonds) * self.dx * self.horizon**2, np.array(targets)

    def constraint_error(self, coefficients: Array) -> float:
        """Return the constraints' largest residual over the second moment, or NaN if there is no constraint."""
        matrix, targets = self.constraints
        return float(np.abs(matrix @ coefficients - targets).max() / targets[0]) if len(targets) else math.nan

    @cached_property
    def anchor(self) -> Array:
        """Return the constraints' solution of least norm, as C / modulus_unit."""
        matrix, targets = self.constraints
        return np.linalg.pinv(matrix) @ targets / self.modulus_unit

    @cached_property
    def directions(self) -> Array:
        """Return an orthonormal basis (m, free) of the constraints' null space."""
        matrix, targets = self.constraints
        return np.linalg.qr(matrix.T, mode="complete").Q[:, len(targets) :]

    @cached_property
    def stencil_directions(self) -> Array:
        """Return the Jacobian (bond, free) of the stencil by the free coordinates."""
        return self._to_stencil @ self.directions * self.modulus_unit

    def coefficients(self, free: Array) -> Array:
        """Return the coefficients C (..., m) at these free coordinates."""
        return self.modulus_unit * (self.anchor + free @ self.directions.T)

    def free(self, coefficients: Array) -> Array:
        """Return the free coordinates (..., free) of coefficients that meet the constraints."""
        return coefficients @ self.directions / self.modulus_unit

    def free_stencil(self, free: Array) -> Array:
        """Return the stencil (..., bond) at these free coordinates."""
        return self.stencil(self.coefficients(free))

    def squared_size(self, free: Array) -> float:
        """Return |C|^2 in the paper's units, which is the Tikhonov penalty of step 1a."""
        return float(self.anchor @ self.anchor + free @ free)


def phase_grid(reach: int) -> Array:
    """Return values of k dx in (0, pi], dense enough to resolve the symbol of any stencil of this reach."""
    return np.linspace(0, np.pi, _SAMPLES_PER_BOND * reach + 1)[1:]


@cache
def stability_matrix(reach: int) -> Array:
    """Return the matrix (phase, bond) that takes a stencil to its symbol on `phase_grid`."""
    return np.asfortranarray(symbol_matrix(phase_grid(reach), reach))


def is_stable(stencil: Array) -> bool:
    """Return whether no wave grows, which is von Neumann's condition: 0 < symbol < 4 at every wavenumber."""
    symbol = stability_matrix(len(stencil)) @ stencil
    return bool(symbol.min() > 0 and symbol.max() < 4)


def frequency(space: KernelSpace, coefficients: Array, k: Array) -> Array:
    """Return the dispersion curve w (..., k) of kernels (..., m). It is NaN where a kernel is unstable."""
    symbol = space.stencil(coefficients) @ symbol_matrix(k * space.dx, space.reach).T
    return _phase_per_step(symbol) / space.dt


def first_branch(space: KernelSpace, coefficients: Array) -> tuple[Array, Array, Array]:
    """Return k, w and the group velocity dw/dk of one kernel, from k = 0 to the first maximum of w."""
    stencil = space.stencil(coefficients)
    phase = _band_edge_phase(stencil) * np.linspace(1e-6, 1, 256)
    # exp(i j phase / 2) for each bond j, by products, which are quicker than sines. Each round doubles the rows.
    half_phasors = np.exp(0.5j * phase)[None]
    while (known := len(half_phasors)) < len(stencil):
        half_phasors = np.vstack([half_phasors, half_phasors[: len(stencil) - known] * half_phasors[-1]])
    symbol = 4 * stencil @ half_phasors.imag**2
    slope = 4 * stencil * space.bonds @ (half_phasors.imag * half_phasors.real)
    omega = _phase_per_step(symbol) / space.dt
    speed = slope / (2 * np.sin(omega * space.dt) * space.dt)
    speed[-1] = 0
    return phase / space.dx, omega, speed


def band_stop(space: KernelSpace, coefficients: Array) -> float:
    """Return the band stop of one kernel, which is the first maximum of w."""
    k = _band_edge_phase(space.stencil(coefficients)) / space.dx
    return frequency(space, coefficients, np.array([k])).item()


def group_velocity(space: KernelSpace, coefficients: Array, omega: Array) -> Array:
    """Return dw/dk of one kernel at the frequencies `omega`: on the first branch, and zero above the band stop."""
    _, branch, speed = first_branch(space, coefficients)
    # The square is smooth in w at the band stop, where the speed itself has a vertical tangent.
    return np.sqrt(np.interp(omega, branch, speed**2, right=0))


def _phase_per_step(symbol: Array) -> Array:
    """Return w dt, or NaN where the symbol is unstable."""
    return 2 * np.arcsin(np.sqrt(np.where((symbol >= 0) & (symbol <= 4), symbol, np.nan)) / 2)


def _band_edge_phase(stencil: Array) -> float:
    """Return k dx at the first maximum of w."""
    phase = phase_grid(len(stencil))
    slope = _slope_matrix(len(stencil)) @ stencil
    slope[-1] = 0  # every branch is flat at the grid's own limit
    top = max(int(np.argmax(slope <= 0)), 1)
    return phase[top - 1] + phase[0] * slope[top - 1] / (slope[top - 1] - slope[top])


@cache
def _slope_matrix(reach: int) -> Array:
    """Return the matrix that takes a stencil to its symbol's derivative by k dx, on `phase_grid`."""
    bonds = np.arange(1, reach + 1)
    return 2 * bonds * np.sin(np.outer(phase_grid(reach), bonds))
