"""Solve one loading with many kernels or many density fields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from bnor._simd.packs import LANES, aligned_zeros
from bnor._simd.stepping import (
    QUIET,
    End,
    Front,
    Loads,
    Operator,
    Recording,
    collars_of,
    fresh_state,
    lane_weights,
    longest_stride,
    step_and_record,
    stride_and_record,
    stride_collars,
    stride_series,
)
from bnor._util.arrays import Array
from bnor.cases import Cases
from bnor.kernel import stability_matrix

# The nonlocal solver written plainly, on the whole grid. Every fast path is tested against it.


def time_levels(cases: Cases, stencil: Array, density: float) -> Iterator[Array]:
    """Yield u(case, x) at each time. The data gives the first two levels and the collars."""
    inner = slice(len(stencil), -len(stencil))
    taps = np.concatenate([stencil[::-1], [2 - 2 * stencil.sum()], stencil])
    before = cases.guide[:, 0]
    now = cases.guide[:, 1]
    yield from (before, now)
    for n in range(2, len(cases.time)):
        after = convolve1d(now, taps, mode="constant")
        after -= before
        after += cases.dt**2 / density * cases.force[:, n - 1]
        after[:, : inner.start] = cases.guide[:, n, : inner.start]
        after[:, inner.stop :] = cases.guide[:, n, inner.stop :]
        before = now
        now = after
        yield now


def plain_sums(cases: Cases, stencil: Array, density: float) -> Array:
    """For each case, the sums of (u - data)^2 and of u^2, as an array (2, case)."""
    sums = np.zeros((2, len(cases.names)))
    for n, u in enumerate(time_levels(cases, stencil, density)):
        residual = u - cases.displacement[:, n]
        sums[0] += np.einsum("cx,cx->c", residual, residual)
        sums[1] += np.einsum("cx,cx->c", u, u)
    return sums


# Solve one loading with many kernels or many density fields.


_COARSER = 300.0  # strides are less exact than steps, so they may leave out more of a wave's fringe


@dataclass(frozen=True)
class Problem:
    """`start` is two time levels (2, x). `collars` is (time, end, point), counted inwards from each end.

    `push` is force * dt^2 / density as (time, x), or empty. `ends` say how the collars reflect.
    `smooth` promises a start from rest, no force, and collars that are no quicker than the kernel's own
    waves. Such a problem is solved in strides, three times faster and to about a thousandth.
    """

    start: Array
    collars: Array
    push: Array
    ends: tuple[End, End] = (End(), End())
    smooth: bool = False

    @property
    def bar(self) -> slice:
        """The points that lie within the bar."""
        return slice(self.ends[0].margin, self.start.shape[1] - self.ends[1].margin)


def case_problem(cases: Cases, case: int, reach: int) -> Problem:
    guide = cases.guide[case]
    return Problem(guide[:2], collars_of(guide, reach), cases.force[case] * cases.dt**2 / cases.density)


def problem_from_rest(size: int, collars: Array, smooth: bool = False) -> Problem:
    return Problem(np.zeros((2, size)), collars, np.zeros((0, size)), smooth=smooth)


def solve(
    problem: Problem, stencils: Array, wanted: Array, densities: Array | None = None
) -> tuple[Array, Array]:
    """u(member, wanted level, x), and the sum of u^2 up to each of those levels.

    Args:
        problem: The start, collars and force.
        stencils: (member, bond), each from `KernelSpace.stencil`.
        wanted: Ascending numbers of time levels.
        densities: (member, x), relative to the mean. None is a uniform bar.
    """
    members = len(stencils)
    size = problem.start.shape[1]
    inside = problem.bar
    collars = problem.collars
    stride = 1
    if problem.smooth:
        lightest = 1 if densities is None else densities.min(axis=1)
        fastest = math.sqrt(np.max(stability_matrix(stencils.shape[1]) @ stencils.T / lightest))
        if (stride := longest_stride(wanted, fastest)) > 1:
            series = stride_series(stride, fastest)
            collars = stride_collars(collars, stride, series)
    collars, push = (np.ascontiguousarray(a[..., None], dtype=float) for a in (collars, problem.push))
    loads = Loads(collars, push, problem.ends)
    front = _front(problem)

    fields = np.empty((members, len(wanted), size))
    squares = np.empty((members, len(wanted)))
    for first in range(0, members, LANES):
        batch = np.minimum(first + np.arange(LANES), members - 1)
        operator = Operator(lane_weights(stencils[batch], 0), aligned_zeros(size))
        operator.mobility[:] = 1
        if densities is not None:
            operator.mobility[inside] = 1 / densities[batch].T
        recording = Recording.blank(wanted // stride, size)
        if stride > 1:
            stride_and_record(
                series, operator, loads, front._replace(quiet=_COARSER * front.quiet), recording
            )
        else:
            step_and_record(fresh_state(problem.start[..., None]), operator, loads, front, recording)
        fields[batch] = np.moveaxis(recording.frames, -1, 0)
        squares[batch] = stride * recording.squares.T
    return fields[..., inside], squares


def _front(problem: Problem) -> Front:
    """The points that the loading touches directly, and the level below which the field is quiet."""
    size = problem.start.shape[1]
    collar = problem.collars.shape[2]
    stir = np.maximum(np.abs(problem.start).max(axis=0), np.abs(problem.push).max(axis=0, initial=0))
    for end, point in enumerate((collar, size - 1 - collar)):
        stir[point] = max(stir[point], np.abs(problem.collars[:, end]).max())
    quiet = QUIET * float(stir.max()) / 10  # long runs have time to amplify what is left out
    first, last = np.flatnonzero(stir >= quiet)[[0, -1]]
    return Front(max(int(first) - collar, collar), min(int(last) + 1 + collar, size - collar), quiet)
