"""Dispersion of the model as it is stepped. With the stencil's weights a_j,

symbol(k) = 2 sum_j a_j (1 - cos(j k dx)),    w(k) = (2 / dt) asin(sqrt(symbol) / 2)
"""

from functools import cache

import numpy as np

from bnor.paper.kernel import KernelSpace
from bnor.support.arrays import Array, symbol_matrix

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
