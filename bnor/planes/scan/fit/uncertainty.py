"""How far the parameters may be off: by the noise, by the plate's edges, and by cells that differ.

To first order, a cell whose mass is off by a share acts as a force of -s^2 times that share and its node's motion.
A cell whose stiffness is off acts almost as one whose mass is off the other way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from bnor.measuring.scatter import scatter_shown
from bnor.planes.scan.fit.likelihood import Solution
from bnor.planes.scan.fit.patches import Patch, with_neighbours
from bnor.planes.scan.fit.solver import Solved
from bnor.planes.scan.relation import Relation
from bnor.support.arrays import Array

_LEFT = 0.25  # of a pattern's power, where the fit should have taken it all. The fit is no exact projection.
_LEAST_NOISE = 0.01  # of the misfit. First order explains no more than the rest.
_UNSEEN = 1e-6  # of the largest effect's power. Less is the rounding of single precision.
_MOST_EDGED_TILES = 9  # In a larger scan, the rim hardly counts.


@dataclass(frozen=True)
class Uncertainty:
    """The parameters' covariances: by the noise, by the plate's edges, and by a unit scatter of the cells."""

    by_noise: Array
    by_edges: Array
    by_scatter: Array
    scatter_probability: Array


def uncertainty_of(solved: Solved) -> Uncertainty:
    """All hits on one tile meet the same cells. The tile with the most signal tells their scatter."""
    by_tile: dict[tuple[int, int], list[Patch]] = defaultdict(list)
    for patch in solved.patches:
        by_tile[patch.place].append(patch)
    tiles = sorted(by_tile.values(), key=lambda tile: sum(patch.signal for patch in tile), reverse=True)
    covariance = solved.covariance
    pulls = [np.sum([_pull(Solution(patch, solved.relation)) for patch in tile], axis=0) for tile in tiles]
    shifts = covariance @ np.hstack(pulls)
    fitted_away = pulls[0].T @ covariance @ pulls[0]
    return Uncertainty(
        covariance, _by_edges(solved), shifts @ shifts.T, _scatter(tiles[0], solved.relation, fitted_away)
    )


def _by_edges(solved: Solved) -> Array:
    """Along an edge, higher bands leave a layer that the ring's forces cannot make, and that passes for a kernel.

    Forces on the rim can make it, but they cost accuracy. So the step that they would cause is taken as an error.
    It includes any step that the solver has left.
    """
    edged = [replace(patch, has_edges=True) for patch in solved.patches]
    if len({patch.place for patch in edged}) > _MOST_EDGED_TILES:
        return np.outer(solved.step, solved.step)
    usable = [new if new.has_enough_nodes else old for new, old in zip(edged, solved.patches, strict=True)]
    step = Solved.at(usable, solved.relation, solved.precision).step
    return np.outer(step, step)


def _effects(solution: Solution) -> Iterator[Array]:
    """For each row, the change (node, cell) by a unit share of each cell's mass."""
    rows = zip(solution.responses_within(), solution.patch.spectra.s, solution.field, strict=True)
    for responses, s, field in rows:
        yield responses * (-((s / solution.relation.scale) ** 2) * field.ravel()).astype(np.complex64)


def _pull(solution: Solution) -> Array:
    """(parameter, cell): minus the change of the cost's gradient by each cell."""
    rows = enumerate(zip(solution.derivatives(), _effects(solution), strict=True))
    pulls = (
        (solution.unexplained(row, jacobian).conj().T @ effects).real / solution.noise[row]
        for row, ((_, jacobian), effects) in rows
    )
    return 2 * reduce(np.add, pulls) / solution.patch.redundancy


def _cells_effects(patches: Sequence[Patch], relation: Relation) -> tuple[Array, Array, float]:
    """What the cells leave in the residual: its products with the residual and with itself; and the residual's own."""
    cells = patches[0].used.size
    overlap = np.zeros(cells)
    gram = np.zeros((cells, cells))
    misfit = 0.0
    for patch in patches:
        solution = Solution(patch, relation)
        for row, effects in enumerate(_effects(solution)):
            weight = 2 / solution.noise[row] / patch.redundancy
            free = solution.unexplained(row, effects)
            overlap += weight * (solution.residual[row].conj() @ free).real
            gram += weight * (free.conj().T @ free).real
            misfit += weight * np.sum(np.abs(solution.residual[row]) ** 2)
    return overlap, gram, misfit


def _scatter(patches: Sequence[Patch], relation: Relation, fitted_away: Array) -> Array:
    """The probability of each scatter. `fitted_away` is the part of the cells' Gram matrix that the fit has taken."""
    overlap, gram, misfit = _cells_effects(patches, relation)
    values, axes = np.linalg.eigh(gram - fitted_away)
    unfitted = (1 - _LEFT) * (axes * np.maximum(values, 0) @ axes.T) + _LEFT * gram

    # Cells on the rim or beside a force differ from the others in any case, so they may take any values.
    odd = np.any([patch.rim | with_neighbours(patch.forced) for patch in patches], axis=0).ravel()
    through_odd = unfitted[:, odd] @ np.linalg.pinv(unfitted[np.ix_(odd, odd)], _UNSEEN, hermitian=True)
    overlap = (overlap - through_odd @ overlap[odd])[~odd]
    unfitted = (unfitted - through_odd @ unfitted[odd])[np.ix_(~odd, ~odd)]

    # The noise is what the cells do not explain, and they are judged against the noise. So that takes two rounds.
    noise_share = 1.0
    for _ in range(2):
        probability, causes = scatter_shown(overlap, unfitted, noise_share * unfitted)
        explained = 2 * overlap @ causes - causes @ unfitted @ causes
        noise_share = max(1 - explained / misfit, _LEAST_NOISE)
    return probability
