"""The relation as a kernel that any code can step with. With D_j u = u[i+j] - 2 u[i] + u[i-j],

    u[n+1] - 2 u[n] + u[n-1] = sum_j a_j D_j u[n] + sum_j b_j D_j (u[n] - u[n-1])

A free wave exp(s t) with z = exp(s dt) obeys this if the symbol of a is |1 - z|^2, and that of b is 1 - |z|^2.
"""

from dataclasses import replace

import numpy as np

from bnor.bars.relation import Relation
from bnor.support.arrays import Array

LONGEST_REACH = 64
PHASES = np.pi * (np.arange(256) + 0.5) / 256
_STEP_ANGLE = 0.5  # radians, at the top of the first pass band
_WANTED_ERROR = 1e-5


def symbols(reach: int, phases: Array = PHASES) -> Array:
    """The matrix (phase, bond) that takes weights to their symbol."""
    return 4 * np.sin(np.outer(phases, np.arange(1, reach + 1)) / 2) ** 2


def free_waves(relation: Relation, phases: Array = PHASES) -> Array:
    """s (draw, phase) over the whole zone. Where the band ends, the curve is carried on smoothly."""
    relation = replace(relation, coefficients=np.atleast_2d(relation.coefficients))
    omega = relation.frequency(phases)
    found = relation.roots(phases, np.nan_to_num(omega, nan=relation.band[1] / 2))
    chain = np.sin(phases / 2)
    for row, known in zip(found, np.isfinite(omega), strict=True):
        # A fit that failed its checks may have no branch at all. It still gets a chain's.
        row[:] = chain * (
            np.interp(phases, phases[known], row[known] / chain[known])
            if known.any()
            else 1j * relation.band[1]
        )
    return np.minimum(found.real, 0) + 1j * found.imag


def time_step(relation: Relation) -> float:
    return _STEP_ANGLE / float(free_waves(relation.mean).imag.max())


def weights(waves: Array, reach: int, dt: float) -> tuple[Array, Array]:
    """a and b (draw, bond) for `free_waves`. Every row is stable and passive."""
    z = np.exp(waves * dt)
    matrix = symbols(reach)
    nearest = matrix[:, :1]
    inverse = np.linalg.pinv(
        matrix / nearest
    )  # errors count relative to the symbol, so long waves keep their speed
    a, b = (symbol / nearest.T @ inverse.T for symbol in (np.abs(1 - z) ** 2, -np.expm1(2 * waves.real * dt)))
    # Cutting off the series can take a symbol just below zero. The nearest bond makes that up.
    fine = symbols(reach, np.linspace(1e-3, np.pi, 32 * reach))
    for bonds in (a, b):
        bonds[:, 0] -= 1.01 * np.minimum((bonds @ fine.T / fine[:, 0]).min(axis=1), 0)
    return a, b


def table_error(waves: Array, truth: Array, reach: int, dt: float) -> float:
    """The largest relative error in frequency of the kernel that is made from `waves`, against `truth`."""
    a, _ = weights(1j * waves.imag, reach, dt)
    return float(np.abs(2 * np.arcsin(np.sqrt(a @ symbols(reach).T) / 2) / dt / truth.imag - 1).max())


def choose_reach(fitted: Relation, held_out: Relation, dt: float) -> tuple[int, float]:
    """The shortest reach that does about as well on held-out data as any, and its error there."""
    waves = free_waves(fitted)
    truth = free_waves(held_out)
    reaches = [*range(1, 16), *range(16, LONGEST_REACH + 1, 4)]
    errors = np.array([table_error(waves, truth, reach, dt) for reach in reaches])
    best = int(np.argmax(errors <= max(_WANTED_ERROR, 1.2 * errors.min())))
    return reaches[best], float(errors[best])
