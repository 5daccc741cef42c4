"""The misfit of up to LANES cases by time stepping, with its adjoint. It suits any case."""

import numpy as np

from bnor._simd.packs import LANES, aligned_zeros
from bnor._simd.stepping import (
    Front,
    Loads,
    Operator,
    Recording,
    collars_of,
    correlate,
    fresh_state,
    lane_weights,
    step_and_compare,
    step_and_record,
)
from bnor._util.arrays import Array
from bnor.cases import Cases


def side_by_side(field: Array, members: Array, peaks: Array) -> Array:
    """(time, x, LANES) from (case, time, x), each member divided by its peak."""
    packed = aligned_zeros(*field.shape[1:])
    for lane, case in enumerate(members):
        packed[..., lane] = field[case] / peaks[lane]
    return packed


def given_sums(guide: Array, data: Array, reach: int) -> Array:
    """The sums over the first two time levels and the collars, which no kernel changes."""
    given = np.ones(data.shape[:2], dtype=bool)
    given[2:, reach:-reach] = False
    return np.array([(guide[given] - data[given]) ** 2, guide[given] ** 2]).sum(axis=1)


class SteppedMisfit:
    """Up to LANES cases, whose waves lie within the points `support`."""

    def __init__(
        self, cases: Cases, members: Array, reach: int, support: tuple[int, int], density: float
    ) -> None:
        self._reach = reach
        self._count = len(members)
        self._peaks = np.array([np.abs(cases.displacement[case]).max() for case in members])
        self._data = self._guide = side_by_side(cases.displacement, members, self._peaks)
        if cases.denoised is not None:
            self._guide = side_by_side(cases.denoised, members, self._peaks)
        self._push = np.zeros((0, len(cases.x), LANES))
        if any(cases.force[case].any() for case in members):
            self._push = side_by_side(cases.force, members, self._peaks * density / cases.dt**2)
        self._loads = Loads(collars_of(self._guide, reach), self._push)
        self._given_sums = given_sums(self._guide, self._data, reach)
        self._given_sums[0] += np.sum(self._data[2:, reach:-reach] ** 2, axis=(0, 1))
        self._front = Front(
            low=min(max(support[0], reach), len(cases.x) - reach - 1),
            high=max(min(support[1], len(cases.x) - reach), reach + 1),
        )

    def _run(self, stencil: Array) -> tuple[Array, int, int]:
        state = fresh_state(self._guide[:2])
        sums = np.empty((2, LANES))
        low, high = step_and_compare(
            state, lane_weights(stencil, 2), self._loads, self._front, self._data, sums
        )
        return sums, low, high

    def sums(self, stencil: Array) -> Array:
        return (self._run(stencil)[0] + self._given_sums)[:, : self._count] * self._peaks**2

    def gradient(self, stencil: Array, weights: Array) -> Array:
        """The derivative of sum(weights * sums) with respect to the stencil."""
        _, low, high = self._run(stencil)
        reached = slice(low - self._reach, high + self._reach)
        guide = self._guide[:, reached]
        u = self._history(stencil, guide[:2], collars_of(guide, self._reach), self._push[:, reached])

        on_error, on_norm = np.pad(2 * weights * self._peaks**2, ((0, 0), (0, LANES - self._count)))
        source = (on_error + on_norm) * u - on_error * self._data[:, reached]
        # The operator is symmetric, so the adjoint is the same equation run backwards from rest.
        backwards = np.concatenate([np.zeros_like(source[:1]), source[::-1]])
        still = np.zeros((len(u) + 2, 2, self._reach, 1))
        adjoint = self._history(stencil, np.zeros_like(u[:2]), still, backwards)[:1:-1]

        gradient = np.zeros((self._reach, LANES))
        correlate(np.ascontiguousarray(adjoint), u, self._reach, gradient)
        return gradient.sum(axis=1)

    def _history(self, stencil: Array, start: Array, collars: Array, push: Array) -> Array:
        size = start.shape[1]
        recording = Recording.blank(np.arange(len(collars)), size)
        step_and_record(
            fresh_state(start),
            Operator(lane_weights(stencil, 0), np.ones((size, LANES))),
            Loads(np.ascontiguousarray(collars), np.ascontiguousarray(push)),
            Front(self._reach, size - self._reach, quiet=0.0),
            recording,
        )
        return recording.frames
