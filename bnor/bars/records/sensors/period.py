"""The period of a layered bar, from the one that was given, the sensors' positions and the records.

The fit first lets the period stretch. But sensors are fixed to layers, and so they lie whole cells apart even if
the given period is slightly off. That is far more exact, and is taken unless the records contradict it.
"""

from dataclasses import replace

import numpy as np

from bnor.bars.records.sensors.band import NO_STRETCH, Banded
from bnor.bars.records.sensors.solver import solve
from bnor.bars.records.sensors.uncertainty import Uncertainty
from bnor.support.arrays import Array

DEPTH_TOLERANCE = 0.03  # periods, within which sensors count as whole cells apart
_CONTRADICTED = 4.0  # deviations, by which the records must differ from a period to overrule it
_AMPLE_SCATTER = 0.9  # the quantile of the scatter that those deviations allow for
_SAME = 3.0  # deviations of the positions' period, within which the given one stays


def depths_apart(nodes: Array) -> float:
    """The most by which two sensors' depths in their cells differ, in periods."""
    gaps = np.subtract.outer(nodes, nodes)
    return float(np.abs(gaps - np.round(gaps)).max())


def with_settled_period(fit: Banded, uncertainty: Uncertainty) -> Banded:
    problem = fit.solved.problem
    found = fit.solved.unknowns.stretch
    deviation = np.sqrt(uncertainty.covariance(float(uncertainty.scatter(_AMPLE_SCATTER)))[-1, -1])

    for guess in (0.0, found):
        stretch, spread = _stretch_to_whole_cells(problem.nodes, guess)
        are_whole = depths_apart(problem.nodes * (1 + stretch)) < DEPTH_TOLERANCE
        is_contradicted = abs(stretch - found) > _CONTRADICTED * np.hypot(deviation, spread)
        if are_whole and not is_contradicted:
            keeps_given = abs(stretch) <= _SAME * spread
            return _stretched(fit, 0.0 if keeps_given else stretch, spread)

    if (
        depths_apart(problem.nodes) < DEPTH_TOLERANCE
    ):  # the given period suits them, so the fit has another fault
        return _stretched(fit, 0.0, NO_STRETCH)
    # The positions tell nothing, so the records alone must overrule the given period.
    if abs(found) > _CONTRADICTED * deviation:
        return _stretched(fit, found, problem.stretch_spread)
    return fit


def _stretch_to_whole_cells(nodes: Array, guess: float) -> tuple[float, float]:
    """The stretch near to `guess` that comes nearest to that, and its deviation by what it misses."""
    cells = np.round((nodes - nodes[0]) * (1 + guess))
    centred = nodes - nodes.mean()
    slope = centred @ cells / (centred @ centred)
    missed = cells - cells.mean() - slope * centred
    spread = np.sqrt(missed @ missed / (len(nodes) - 2) / (centred @ centred))
    return float(slope - 1), max(float(spread), NO_STRETCH)


def _stretched(fit: Banded, stretch: float, spread: float) -> Banded:
    """The fit with a period that is shorter by `stretch`, and this `spread` about that."""
    problem = replace(
        fit.solved.problem, nodes=fit.solved.problem.nodes * (1 + stretch), stretch_spread=spread
    )
    solved = solve(problem, fit.solved.unknowns._replace(stretch=0.0))
    return Banded(solved, fit.band, fit.period / (1 + stretch))
