"""The relation as a kernel that any code can step with. With D_j u = u[i+j] - 2 u[i] + u[i-j],

    u[n+1] - 2 u[n] + u[n-1] = sum_j a_j D_j u[n] + sum_j b_j D_j (u[n] - u[n-1])

A free wave exp(s t) with z = exp(s dt) obeys this if the symbol of a is |1 - z|^2, and that of b is 1 - |z|^2.
"""

from dataclasses import replace

import numpy as np

from bnor.bars.relation import Relation
from bnor.support.arrays import Array, symbol_matrix

LONGEST_REACH = 64
PHASES = np.pi * (np.arange(256) + 0.5) / 256
_STEP_ANGLE = 0.5  # radians, at the top of the first pass band
_WANTED_ERROR = 1e-5


def free_waves(relation: Relation) -> Array:
    """s (draw, phase) at PHASES, over the whole zone. Where the band ends, the curve is carried on smoothly."""
    relation = replace(relation, coefficients=np.atleast_2d(relation.coefficients))
    omega = relation.frequency(PHASES)
    found = relation.roots(PHASES, np.nan_to_num(omega, nan=relation.band[1] / 2))
    chain = np.sin(PHASES / 2)  # the curve of the nearest bonds alone
    for row, known in zip(found, np.isfinite(omega), strict=True):
        if known.any():
            row[:] = chain * np.interp(PHASES, PHASES[known], row[known] / chain[known])
        else:  # a fit that failed its checks may have no branch at all
            row[:] = chain * (1j * relation.band[1])
    return np.minimum(found.real, 0) + 1j * found.imag


def time_step(relation: Relation) -> float:
    return _STEP_ANGLE / float(free_waves(relation.mean).imag.max())


def weights(waves: Array, reach: int, dt: float) -> tuple[Array, Array]:
    """a and b (draw, bond) for `free_waves`. Every row is stable and passive."""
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


def table_error(waves: Array, truth: Array, reach: int, dt: float) -> float:
    """The largest relative error in frequency of the kernel that is made from `waves`, against `truth`."""
    a, _ = weights(1j * waves.imag, reach, dt)
    stepped = 2 * np.arcsin(np.sqrt(a @ symbol_matrix(PHASES, reach).T) / 2) / dt
    return float(np.abs(stepped / truth.imag - 1).max())


def choose_reach(fitted: Relation, held_out: Relation, dt: float) -> tuple[int, float]:
    """The shortest reach that does about as well on held-out data as any, and its error there."""
    waves = free_waves(fitted)
    truth = free_waves(held_out)
    reaches = [*range(1, 16), *range(16, LONGEST_REACH + 1, 4)]
    errors = np.array([table_error(waves, truth, reach, dt) for reach in reaches])
    best = int(np.argmax(errors <= max(_WANTED_ERROR, 1.2 * errors.min())))
    return reaches[best], float(errors[best])
