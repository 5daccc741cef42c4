"""A measured bar's kernel table: the waves that it is made for, and how many bonds it has."""

import numpy as np

from bnor.bars.kernel import LONGEST_REACH, PHASES, REACHES, stepped_waves
from bnor.bars.records.draws import free_waves
from bnor.bars.records.relation import Relation
from bnor.support.arrays import Array

_DRAWS = 40  # give a deviation to a tenth
_NEAR = 2.0  # deviations. The mean itself may be as far from the truth.
_LONGEST_WAVE = 24  # cells, of those by which a table is judged
# E-foldings by which the viscous kernel falls within its reach. Fewer leave a ripple in the decay.
_TAIL = 10.0


def table_waves(relation: Relation, reach: int) -> Array:
    """s (draw, phase) at PHASES. A model of format 1 has no rates, and keeps the table that it had."""
    waves = free_waves(relation)
    return _within_reach(waves, reach) if relation.rates else waves


def _within_reach(waves: Array, reach: int) -> Array:
    """Bonds damp a long wave as the square of its phase, but relaxing stress damps it more.

    So the longest waves take the viscosity of a shorter one. Their stiffness stays.
    """
    sines = np.sin(PHASES / 2)
    least = _TAIL / (2 * reach)
    their_sines = np.hypot(sines, least) / np.hypot(1, least)
    decay = np.array([np.interp(their_sines, sines, row.real) for row in waves]) * (sines / their_sines) ** 2
    return decay + 1j * np.sqrt(np.maximum(np.abs(waves) ** 2 - decay**2, 0))


def choose_table(relation: Relation, dt: float) -> tuple[int, str]:
    """The shortest reach whose waves are near to the mean's in frequency and decay, and a sentence on its error."""
    is_judged = 2 * np.pi / _LONGEST_WAVE < PHASES
    mean = free_waves(relation.mean)
    deviation = free_waves(relation.drawn(slice(_DRAWS))).std(axis=0)

    def error(reach: int) -> Array:
        return np.abs(stepped_waves(_within_reach(mean, reach), reach, dt) - mean)[0]

    reach = next(
        (each for each in REACHES if (error(each) <= _NEAR * deviation)[is_judged].all()), LONGEST_REACH
    )
    largest = (error(reach) / np.abs(mean[0]))[is_judged].max()
    return (
        reach,
        f"With a reach of {reach}, the kernel table gives its waves of up to {_LONGEST_WAVE} cells to {largest:.1g}.",
    )
