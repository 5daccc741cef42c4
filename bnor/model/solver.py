"""Solve one loading with many kernels or many density fields."""

from dataclasses import dataclass

import numpy as np

from bnor.cases import Cases
from bnor.model.simd import LANES, aligned_zeros
from bnor.model.stepping import QUIET, fresh_state, lane_weights, step_and_record
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Problem:
    """`start` is two time levels (2, x). `collars` is (time, end, point), counted inwards from each end.

    `push` is force * dt^2 / density as (time, x), or empty. See `step_and_record` for `mirrored`.
    """

    start: Array
    collars: Array
    push: Array
    mirrored: bool = False

    @property
    def ghosts(self) -> int:
        """Points at each end that lie outside the bar."""
        return self.collars.shape[2] - 1 if self.mirrored else 0


def collars_of(field: Array, width: int) -> Array:
    """(time, end, point, ...) from a field (time, x, ...)."""
    return np.stack([field[:, :width], field[:, ::-1][:, :width]], axis=1)


def case_problem(cases: Cases, case: int, reach: int, density: float) -> Problem:
    guide = cases.guide[case]
    return Problem(guide[:2], collars_of(guide, reach), cases.force[case] * cases.dt**2 / density)


def problem_from_rest(size: int, collars: Array) -> Problem:
    return Problem(np.zeros((2, size)), collars, np.zeros((0, size)))


def solve(
    problem: Problem, stencils: Array, wanted: Array, densities: Array | None = None
) -> tuple[Array, Array]:
    """u(member, wanted level, x), and the sum of u^2 up to each of those levels.

    There is one member for each row of `stencils`. `densities` (member, x) are relative to the mean.
    """
    members, size = len(stencils), problem.start.shape[1]
    low, high, quiet = _stirred_range(problem)
    collars, push = (np.ascontiguousarray(a[..., None], dtype=float) for a in (problem.collars, problem.push))
    fields, norms = np.empty((members, len(wanted), size)), np.empty((members, len(wanted)))
    for first in range(0, members, LANES):
        batch = np.minimum(first + np.arange(LANES), members - 1)
        mobility, frames, squares = (
            aligned_zeros(size),
            aligned_zeros(len(wanted), size),
            aligned_zeros(len(wanted)),
        )
        mobility[:] = 1
        if densities is not None:
            mobility[problem.ghosts : size - problem.ghosts] = 1 / densities[batch].T
        state, weights = fresh_state(problem.start[..., None]), lane_weights(stencils[batch], 0)
        step_and_record(
            state,
            weights,
            mobility,
            collars,
            problem.mirrored,
            push,
            low,
            high,
            quiet,
            wanted,
            frames,
            squares,
        )
        fields[batch], norms[batch] = np.moveaxis(frames, -1, 0), squares.T
    return fields[..., problem.ghosts : size - problem.ghosts], norms


def _stirred_range(problem: Problem) -> tuple[int, int, float]:
    """The points that the loading touches directly, and the level below which the field is quiet."""
    size, collar = problem.start.shape[1], problem.collars.shape[2]
    stir = np.maximum(np.abs(problem.start).max(axis=0), np.abs(problem.push).max(axis=0, initial=0))
    for end, point in enumerate((collar, size - 1 - collar)):
        stir[point] = max(stir[point], np.abs(problem.collars[:, end]).max())
    quiet = QUIET * float(stir.max()) / 10  # long runs have time to amplify what is left out
    first, last = np.flatnonzero(stir >= quiet)[[0, -1]]
    return max(int(first) - collar, collar), min(int(last) + 1 + collar, size - collar), quiet
