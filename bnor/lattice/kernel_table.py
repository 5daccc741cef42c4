"""The first pass band as a kernel that any code can step with. With D_j u = u[i+j] - 2 u[i] + u[i-j],

    u[n+1] - 2 u[n] + u[n-1] = sum_j a_j D_j u[n] + sum_j b_j D_j (u[n] - u[n-1])

A free wave exp(s t) with z = exp(s dt) obeys this if the symbol of a is |1 - z|^2, and that of b is 1 - |z|^2.
"""

import numpy as np

from bnor._util.arrays import QUANTILES, Array, Curve, symbol_matrix

LONGEST_REACH = 64
REACHES = (*range(1, 16), *range(16, LONGEST_REACH + 1, 4))  # those that are tried
PHASES = np.pi * (np.arange(256) + 0.5) / 256
_STEP_ANGLE = 0.5  # radians, at the top of the first pass band
_WANTED_ERROR = 1e-5


def time_step(waves: Array) -> float:
    return _STEP_ANGLE / float(waves.imag.max())


def weights(waves: Array, reach: int, dt: float) -> tuple[Array, Array]:
    """a and b (draw, bond) for the s (draw, phase) of free waves at PHASES. Every row is stable and passive."""
    matrix = symbol_matrix(PHASES, reach)
    # Errors count relative to the nearest bond's symbol, so that long waves keep their speed.
    nearest = matrix[:, 0]
    inverse = np.linalg.pinv(matrix / nearest[:, None])
    a = np.abs(1 - np.exp(waves * dt)) ** 2 / nearest @ inverse.T
    b = -np.expm1(2 * waves.real * dt) / nearest @ inverse.T
    # Cutting off the series can take a symbol just below zero. The nearest bond makes that up.
    fine = symbol_matrix(np.linspace(1e-3, np.pi, 32 * reach), reach)
    for bonds in (a, b):
        bonds[:, 0] -= 1.01 * np.minimum((bonds @ fine.T / fine[:, 0]).min(axis=1), 0)
    return a, b


def stepped_waves(waves: Array, reach: int, dt: float) -> Array:
    """The s (draw, phase) with which the kernel that is made from `waves` steps them."""
    a, b = (bonds @ symbol_matrix(PHASES, reach).T for bonds in weights(waves, reach, dt))
    half_sum = 1 - (a + b) / 2  # of the two roots z, whose product is 1 - b
    return np.log(half_sum + np.sqrt(half_sum**2 - 1 + b + 0j)) / dt


def table_errors(waves: Array, truth: Array, reach: int, dt: float) -> Array:
    """The relative errors (phase) in frequency of the kernel that is made from `waves`, against `truth`."""
    a, _ = weights(1j * waves.imag, reach, dt)
    stepped = 2 * np.arcsin(np.sqrt(a @ symbol_matrix(PHASES, reach).T) / 2) / dt
    return np.abs(stepped / truth.imag - 1).max(axis=0)


def choose_reach(waves: Array, dt: float) -> int:
    """The shortest reach whose kernel comes about as near to the `waves` as any."""
    errors = np.array([table_errors(waves, waves, reach, dt).max() for reach in REACHES])
    return REACHES[np.argmax(errors <= max(_WANTED_ERROR, 1.2 * errors.min()))]


def kernels(mean: Array, draws: Array, bonds: Array, density: float, dt: float) -> list[Curve]:
    """The elastic kernel K and the viscous one V on the `bonds`, from the mean's free waves and the draws'."""
    unit = density / (bonds[0] * dt**2)
    both = zip((unit, unit * dt), weights(mean, len(bonds), dt), weights(draws, len(bonds), dt), strict=True)
    return [
        Curve(bonds, scale * row, scale * np.quantile(rows, QUANTILES, axis=0)) for scale, [row], rows in both
    ]


def at_nearest_bonds(curve: Curve, xi: Array | None) -> Curve:
    """A kernel at other lengths. It is zero nearer than the first bond, and beyond the last."""
    xi = curve.points.copy() if xi is None else xi
    bond = np.minimum(np.round(np.abs(xi) / curve.points[0]), len(curve.points) + 1).astype(int)
    return Curve(xi, np.pad(curve.mean, 1)[bond], np.pad(curve.bands, ((0, 0), (1, 1)))[:, bond])
