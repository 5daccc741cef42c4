"""The series route to the misfit, for unforced cases that are smooth in time: a Chebyshev expansion of the propagator.

The leapfrog solution is u(n) = a_n(S) u(0) + b_n(S) (u(1) - u(0)), where S is the stencil's operator and a_n, b_n are
polynomials. In Chebyshev form that is u(n) = sum_q phi_q(n) V_q. The time functions phi_q do not depend on the kernel,
and each field V_q costs one stencil pass. A window of 100 steps takes about 28.

The collars are expanded in the same time functions. What those cannot hold of them is orthogonal to all that the model
can do, so it changes the sums only to second order.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from bnor._simd.packs import (
    ROWS,
    TAPS,
    aligned_zeros,
    broadcast,
    combine_rows,
    convolve_rows,
    largest,
    load,
    store,
)
from bnor._simd.spectral_misfit import chebyshev_transform
from bnor._simd.stepped_misfit import given_sums, side_by_side
from bnor._simd.stepping import PAD, collars_of, lane_weights
from bnor._util.arrays import Array
from bnor._util.jit import compiled
from bnor.cases import Cases

_MARGIN = 1  # horizons beyond the fastest wave, over which its precursor dies out
_MARGIN_IF_DENOISED = 3  # such a wave ends in a small step, which spreads further than a smooth front
_QUIET_MARGIN = 1e-5  # RMS over the outermost horizon, across which a wave falls by orders more
_SMALLEST_TERM = 1e-11  # where the series is truncated
_SMALLEST_DIRECTION = 1e-6  # of the time functions' span; it enters the sums squared
_ROUGHNESS_ALLOWED = 1e-10  # the product of what the time functions miss of the collars and of the data


@dataclass(frozen=True)
class _Expansion:
    """The cases on one range of points, expanded in the time functions of one bound on the symbol."""

    fields: Array  # (q, x, LANES), with the starts and the collars filled in
    to_amplitudes: Array  # (direction, q), onto orthonormal directions in time. It is upper triangular
    data: Array  # (direction, x, LANES), between the collars
    remainder: Array  # (2, LANES), the part of the sums that lies outside those directions


@cache
def _time_functions(bound: float, steps: int) -> Array:
    """Return phi (n, q): the Chebyshev coefficients of a_n and of b_n * sqrt(bound), interleaved."""
    nodes, to_coefficients = chebyshev_transform(bound, steps)
    levels = [np.outer([1, 0], np.ones_like(nodes)), np.outer([1, math.sqrt(bound)], np.ones_like(nodes))]
    for _ in range(steps - 1):
        levels.append((2 - nodes) * levels[-1] - levels[-2])
    functions = np.array(levels) @ to_coefficients.T
    terms = np.flatnonzero(np.abs(functions).max(axis=(0, 1)) > _SMALLEST_TERM)[-1] + 1
    return functions[..., :terms].swapaxes(1, 2).reshape(steps + 1, -1)


def series_pays(bound: float, steps: int, reach: int) -> bool:
    """Return whether the series takes fewer operations than stepping. Its dense algebra grows as the window squared."""
    angle = steps * math.sqrt(bound)
    terms = 1.3 * angle + 17
    directions = 0.65 * angle + 7
    return terms * (reach + directions) < steps * reach


class SeriesMisfit:
    """The misfit of up to LANES cases, the `members`, whose waves lie within the points `support`."""

    def __init__(self, cases: Cases, members: Array, reach: int, support: tuple[int, int]) -> None:
        self._cases = cases
        self._members = members
        self._reach = reach
        self._support = support
        self._peaks = np.array([np.abs(cases.displacement[case]).max() for case in members])
        self._expansions: dict[tuple[float, int, int], _Expansion | None] = {}

    def sums(self, stencil: Array, bound: float, travel: float) -> Array | None:
        """Return the two sums (2, member), or None if the cases are too rough in time or a wave outruns its margin.

        `bound` is the kernel's `spectral_bound`, and `travel` the number of points that its fastest wave crosses.
        """
        reach = self._reach
        size = len(self._cases.x)
        horizons = _MARGIN if self._cases.denoised is None else _MARGIN_IF_DENOISED
        margin = reach * (math.ceil(travel / reach) + horizons)
        first, last = max(self._support[0] - margin, 0), min(self._support[1] + margin, size)
        if (bound, first, last) not in self._expansions:
            self._expansions[bound, first, last] = self._expand(bound, slice(first, last))
        expansion = self._expansions[bound, first, last]
        if expansion is None:
            return None

        _recur(expansion.fields, lane_weights(-4 / bound * stencil, -2), reach)
        sums = expansion.remainder.copy()
        near_left, near_right = _compare(
            expansion.fields, expansion.to_amplitudes, expansion.data, reach, sums
        )
        limit = _QUIET_MARGIN**2 * reach * len(self._cases.time)
        if (first > 0 and near_left > limit) or (last < size and near_right > limit):
            return None
        return sums[:, : len(self._members)] * self._peaks**2

    def _expand(self, bound: float, points: slice) -> _Expansion | None:
        """Return the cases on these points in the time functions, or None if those miss too much of them."""
        cases = self._cases
        reach = self._reach
        functions = _time_functions(bound, len(cases.time) - 1)
        data = side_by_side(cases.displacement[:, :, points], self._members, self._peaks)
        clean = side_by_side(cases.clean[:, :, points], self._members, self._peaks)
        inner = data[2:, reach:-reach]

        # A ridge keeps the collars' coefficients of order one.
        left, values, right = np.linalg.svd(functions[1:-1], full_matrices=False)
        collars = collars_of(clean, reach)[1:-1]
        inverse = right.T * values / (values**2 + _SMALLEST_DIRECTION**2) @ left.T
        collar_terms = np.tensordot(inverse, collars, 1)
        lost_collars = collars - np.tensordot(functions[1:-1], collar_terms, 1)

        left, values, right = np.linalg.svd(functions[2:], full_matrices=False)
        kept = values > _SMALLEST_DIRECTION
        # Any rotation of the directions will do, and a triangular map saves a fifth of the products.
        rotation, to_amplitudes = np.linalg.qr(values[kept, None] * right[kept])
        directions = left[:, kept] @ rotation
        projected = np.tensordot(directions.T, inner, 1)
        lost_data = inner - np.tensordot(directions, projected, 1)
        on_collars = np.sum(lost_collars**2, axis=(0, 1, 2))
        beside_collars = np.sum(collars_of(lost_data, reach) ** 2, axis=(0, 1, 2))
        if cases.denoised is not None:
            # Noise is independent of the collars, so its product with them averages out.
            beside_collars = beside_collars / lost_collars[..., 0].size + on_collars
        roughness = np.sqrt(on_collars * beside_collars)
        if np.any(roughness > _ROUGHNESS_ALLOWED * np.sum(data**2, axis=(0, 1))):
            return None

        fields = aligned_zeros(functions.shape[1], data.shape[1] + 2 * PAD)
        fields[:2, PAD:-PAD] = clean[0], (clean[1] - clean[0]) / math.sqrt(bound)
        fields[:, PAD : PAD + reach] = collar_terms[:, 0]
        fields[:, -PAD - reach : -PAD] = collar_terms[:, 1, ::-1]

        remainder = given_sums(clean, data, reach)
        remainder[0] += np.sum(lost_data**2, axis=(0, 1))
        for lane, case in enumerate(self._members):  # beyond the points, u is zero but noise is not
            for part in np.split(cases.displacement[case], [points.start, points.stop], axis=1)[::2]:
                remainder[0, lane] += np.sum(part**2) / self._peaks[lane] ** 2
        aligned = aligned_zeros(*projected.shape[:2])
        aligned[:] = projected
        return _Expansion(fields, np.ascontiguousarray(to_amplitudes), aligned, remainder)


@compiled
def _recur(fields: Array, weights: Array, collar: int) -> None:
    """Fill `fields` between the collars by the recurrence V(q) = 2 X V(q - 2) - V(q - 4), where `weights` apply 2 X."""
    low, high = PAD + collar, fields.shape[1] - PAD - collar
    for q in range(2, len(fields)):
        last = fields[q - 2]
        second_last = fields[max(q - 4, 0)]
        new = fields[q]
        for block in range(low, high, ROWS):
            convolved = convolve_rows(last, block, weights, len(weights) // TAPS)
            for r in range(ROWS):
                if block + r < high:
                    value = convolved[r]
                    value = value - load(second_last, block + r) if q > 3 else broadcast(0.5) * value
                    store(new, block + r, value)


@compiled
def _compare(
    fields: Array, to_amplitudes: Array, data: Array, collar: int, sums: Array
) -> tuple[float, float]:
    """Add the squares of u - data and of u to `sums`. Return the largest of u's within a collar's width of each end."""
    size = data.shape[1]
    near_left = broadcast(0.0)
    near_right = broadcast(0.0)
    for block in range(0, size, ROWS):
        error = broadcast(0.0)
        norm = broadcast(0.0)
        for direction in range(len(data)):
            amplitudes = combine_rows(fields, PAD + collar + block, to_amplitudes[direction], direction)
            for r in range(ROWS):
                if block + r < size:
                    residual = amplitudes[r] - load(data, direction * size + block + r)
                    error = error + residual * residual
                    norm = norm + amplitudes[r] * amplitudes[r]
        store(sums, 0, load(sums, 0) + error)
        store(sums, 1, load(sums, 1) + norm)
        if block < collar:
            near_left = near_left + norm
        if block + ROWS > size - collar:
            near_right = near_right + norm
    return largest(near_left), largest(near_right)
