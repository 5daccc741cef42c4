"""The misfit of up to LANES cases by time stepping, with its adjoint. It suits any case."""

import numpy as np

from bnor.cases import Cases
from bnor.model.simd import LANES, aligned_zeros
from bnor.model.solver import collars_of
from bnor.model.stepping import QUIET, correlate, fresh_state, lane_weights, step_and_compare, step_and_record
from bnor.support.arrays import Array


class SteppedMisfit:
    def __init__(self, cases: Cases, members: Array, reach: int, density: float) -> None:
        self._reach, self._count = reach, len(members)
        self._peaks = np.array([np.abs(cases.displacement[case]).max() for case in members])

        def side_by_side(field: Array) -> Array:
            packed = aligned_zeros(*field.shape[1:])
            for lane, case in enumerate(members):
                packed[..., lane] = field[case] / self._peaks[lane]
            return packed

        self._data = side_by_side(cases.displacement)
        guide = self._data if cases.denoised is None else side_by_side(cases.denoised)
        self._start, self._collars = fresh_state(guide[:2]), collars_of(guide, reach)
        self._state = fresh_state(guide[:2])
        self._guide = guide
        self._push = np.zeros((0, len(cases.x), LANES))
        if any(cases.force[case].any() for case in members):
            self._push = side_by_side(cases.force)
            self._push *= cases.dt**2 / density

        supports = np.array([cases.support(case, QUIET) for case in members])
        self._low = max(int(supports.min()) - reach, reach)
        self._high = min(int(supports.max()) + reach, len(cases.x) - reach)

        given = np.ones(self._data.shape[:2], dtype=bool)
        given[2:, reach:-reach] = False
        self._given_sums = np.array([(guide[given] - self._data[given]) ** 2, guide[given] ** 2]).sum(axis=1)

    def _run(self, stencil: Array) -> tuple[Array, int, int]:
        self._state[:] = self._start
        sums = np.empty((2, LANES))
        low, high = step_and_compare(
            self._state, lane_weights(stencil, 2), self._collars, self._push, self._data, self._low, self._high, sums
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
        levels, size = len(collars), start.shape[1]
        frames = aligned_zeros(levels, size)
        step_and_record(
            fresh_state(start),
            lane_weights(stencil, 0),
            np.ones((size, LANES)),
            np.ascontiguousarray(collars),
            False,
            np.ascontiguousarray(push),
            self._reach,
            size - self._reach,
            0.0,
            np.arange(levels),
            frames,
            aligned_zeros(levels),
        )
        return frames
