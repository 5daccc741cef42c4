"""Many time steps at once, for a bar that starts at rest and is driven smoothly through its collars.

With S the stencil's operator, m leapfrog steps give u[n+m] + u[n-m] = 2 T_m(1 - S/2) u[n] exactly, where
T_m is Chebyshev's polynomial. While no wave turns by much more than a quarter period in m steps, a cubic
in S is as good, and costs three stencil passes. On the collars S acts as minus the second difference in time.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev, polynomial

from bnor._simd.packs import LANES, ROWS, TAPS, aligned_zeros, convolve_rows, largest, load, spread, store
from bnor._util.arrays import Array
from bnor._util.jit import compiled

# Compiled leapfrog loops. Each advances LANES problems at once, and only where the wave is.
#
# Fields have shape (..., x, LANES). The two rows of state carry PAD spare points at each end, so that
# whole blocks of rows and of taps can be read without a test.


PAD = ROWS + TAPS

# A field below this share of its peak counts as quiet. Leaving it out changes a sum of squares by
# the square of this.
QUIET = 1e-6

# A wave may later run over what was left out ahead of it, and then the error is not squared.
_SILENT = 1e-11


class Operator(NamedTuple):
    """`weights` from `lane_weights`, and `mobility` (x, LANES), the mean density over the local one."""

    weights: Array
    mobility: Array


class End(NamedTuple):
    """Point i of a collar, counted inwards, is its given value plus `sign` times point `pivot` - i.

    So a sign of -1 holds the bar at pivot / 2, and +1 frees it there. The first `margin` points lie outside the bar.
    """

    sign: int = 0
    pivot: int = 0
    margin: int = 0


class Loads(NamedTuple):
    """`collars` is (time, end, point, lane). `push` is force * dt^2 / density, or empty. One lane may serve all."""

    collars: Array
    push: Array
    ends: tuple[End, End] = (End(), End())


class Front(NamedTuple):
    """The points `low` to `high` that the wave occupies at first, and the level below which it is absent."""

    low: int
    high: int
    quiet: float = _SILENT


class Recording(NamedTuple):
    """At each of `levels`, u goes to `frames` (level, x, LANES) and the running sum of u^2 to `squares`."""

    levels: Array
    frames: Array
    squares: Array

    @classmethod
    def blank(cls, levels: Array, size: int) -> "Recording":
        return cls(levels, aligned_zeros(len(levels), size), aligned_zeros(len(levels)))


def collars_of(field: Array, width: int) -> Array:
    """(time, end, point, ...) from a field (time, x, ...)."""
    return np.stack([field[:, :width], field[:, ::-1][:, :width]], axis=1)


def lane_weights(stencils: Array, identity: float) -> Array:
    """Weights (1 + taps, LANES) of `identity * u + stencil(u)`, from one stencil or LANES of them."""
    reach = stencils.shape[-1]
    weights = np.zeros((1 + TAPS * -(-reach // TAPS), LANES))
    weights[0] = identity - 2 * stencils.sum(axis=-1)
    weights[1 : reach + 1] = stencils.reshape(-1, reach).T
    return weights


def fresh_state(start: Array) -> Array:
    """The padded state from two time levels (2, x, 1 or LANES)."""
    state = aligned_zeros(2, start.shape[1] + 2 * PAD)
    state[:, PAD:-PAD] = start
    return state


@compiled
def _is_loud(u: Array, first: int, last: int, quiet: float) -> bool:
    total = spread(0.0)
    for i in range(first, last):
        value = load(u, PAD + i)
        total = total + value * value
    return largest(total) > quiet * quiet * (last - first)


@compiled
def _follow_wave(u: Array, low: int, high: int, collar: int, size: int, quiet: float) -> tuple[int, int]:
    """Widen the range of points until its outermost collar's width is quiet on both sides."""
    while low > collar and _is_loud(u, low, low + collar, quiet):
        low = max(low - ROWS, collar)
    while high < size - collar and _is_loud(u, high - collar, high, quiet):
        high = min(high + ROWS, size - collar)
    return low, high


@compiled
def step_and_compare(
    state: Array, weights: Array, loads: Loads, front: Front, data: Array, sums: Array
) -> tuple[int, int]:
    """Solve and score in one pass, with fields scaled to a peak of 1. Returns the points that were reached.

    `sums` gets u (u - 2 data) and u^2 over the predicted points. Both vanish where the wave is not.
    """
    collars = loads.collars
    push = loads.push
    low, high, quiet = front
    levels = data.shape[0]
    size = data.shape[1]
    collar = collars.shape[2]
    groups = len(weights) // TAPS
    before, now = state[0], state[1]
    error, norm = spread(0.0), spread(0.0)
    for n in range(2, levels):
        low, high = _follow_wave(now, low, high, collar, size, quiet)
        if len(push):
            for i in range(low, high):
                store(before, PAD + i, load(before, PAD + i) - load(push, (n - 1) * size + i))
        for block in range(low, high, ROWS):
            pulled = convolve_rows(now, PAD + block, weights, groups)
            for r in range(ROWS):
                if block + r < high:
                    u = pulled[r] - load(before, PAD + block + r)
                    store(before, PAD + block + r, u)
                    observed = load(data, n * size + block + r)
                    error, norm = error + u * (u - observed - observed), norm + u * u
        for i in range(collar):
            store(before, PAD + i, load(collars, 2 * n * collar + i))
            store(before, PAD + size - 1 - i, load(collars, (2 * n + 1) * collar + i))
        before, now = now, before
    store(sums, 0, error)
    store(sums, 1, norm)
    return low, high


@compiled
def _set_collars(u: Array, collars: Array, ends: tuple[End, End]) -> None:
    for side, (sign, pivot, _) in enumerate(ends):
        outermost, inwards = (PAD, 1) if side == 0 else (len(u) - PAD - 1, -1)
        for i in range(collars.shape[1]):
            value = (
                load(collars, side * collars.shape[1] + i)
                if collars.shape[2] > 1
                else spread(collars[side, i, 0])
            )
            if sign and pivot == 2 * i:  # its own image
                value = spread(0.5) * value
            elif sign:
                value = value + spread(float(sign)) * load(u, outermost + inwards * (pivot - i))
            store(u, outermost + inwards * i, value)


@compiled
def _record(u: Array, level: int, norm: Array, recording: Recording) -> None:
    size = recording.frames.shape[1]
    for frame, wanted in enumerate(recording.levels):
        if wanted == level:
            for i in range(size):
                store(recording.frames, frame * size + i, load(u, PAD + i))
            store(recording.squares, frame, norm)


@compiled
def _sum_of_squares(u: Array, low: int, high: int, collar: int, ends: tuple[End, End]) -> Array:
    size = len(u) - 2 * PAD
    total = spread(0.0)
    for first, last in ((0, collar), (low, high), (size - collar, size)):
        for i in range(PAD + max(first, ends[0].margin), PAD + min(last, size - ends[1].margin)):
            total = total + load(u, i) * load(u, i)
    return total


@compiled
def step_and_record(
    state: Array, operator: Operator, loads: Loads, front: Front, recording: Recording
) -> None:
    """u[n+1] = 2 u[n] - u[n-1] + mobility * (stencil(u[n]) + push[n]), from the two levels in `state`."""
    weights, mobility = operator
    collars, push, ends = loads
    low, high, quiet = front
    size = len(mobility)
    collar = collars.shape[2]
    groups = len(weights) // TAPS
    before, now = state[1], state[0]
    norm = spread(0.0)
    for n in range(recording.levels[-1] + 1):
        if n > 1:
            low, high = _follow_wave(now, low, high, collar, size, quiet)
            for block in range(low, high, ROWS):
                pulled = convolve_rows(now, PAD + block, weights, groups)
                for r in range(ROWS):
                    if block + r < high:
                        i = block + r
                        u = load(now, PAD + i)
                        store(before, PAD + i, u + u - load(before, PAD + i) + load(mobility, i) * pulled[r])
            if n - 1 < len(push):
                for i in range(low, high):
                    for lane in range(LANES):
                        before[PAD + i, lane] += (
                            mobility[i, lane] * push[n - 1, i, min(lane, push.shape[2] - 1)]
                        )
        if n > 0:
            before, now = now, before
        _set_collars(now, collars[n], ends)
        norm = norm + _sum_of_squares(now, low, high, collar, ends)
        _record(now, n, norm, recording)


@compiled
def stride_and_record(
    series: Array, operator: Operator, loads: Loads, front: Front, recording: Recording
) -> None:
    """From rest, u[n+1] = series(S) u[n] - u[n-1] by Horner's rule. See `strides` for the series and collars."""
    weights, mobility = operator
    collars, _, ends = loads
    low, high, quiet = front
    size = len(mobility)
    collar = collars.shape[2]
    groups = len(weights) // TAPS
    degree = len(series) - 1
    fields = np.zeros((4, size + 2 * PAD, LANES))
    before = fields[0]
    now = fields[1]
    partial = fields[2]
    spare = fields[3]
    norm = spread(0.0)
    for n in range(recording.levels[-1] + 1):
        _set_collars(now, collars[n * degree], ends)
        square = _sum_of_squares(now, low, high, collar, ends)
        _record(now, n, norm + spread(0.5) * square, recording)
        norm = norm + square
        low, high = _follow_wave(now, low, high, collar, size, quiet)
        for stage in range(1, degree + 1):
            source, scale = (now, spread(series[degree])) if stage == 1 else (partial, spread(1.0))
            term = spread(series[degree - stage])
            last = stage == degree
            for block in range(low, high, ROWS):
                pulled = convolve_rows(source, PAD + block, weights, groups)
                for r in range(ROWS):
                    if block + r < high:
                        i = PAD + block + r
                        value = term * load(now, i) - scale * load(mobility, block + r) * pulled[r]
                        store(before if last else spare, i, value - load(before, i) if last else value)
            if not last:
                partial, spare = spare, partial
                _set_collars(partial, collars[n * degree + stage], ends)
        before, now = now, before


@compiled
def correlate(adjoint: Array, u: Array, reach: int, gradient: Array) -> None:
    """Add sum_n,i adjoint[n + 1, i] (u[n, i + j] - 2 u[n, i] + u[n, i - j]) to gradient[j - 1]."""
    levels, size = u.shape[0], u.shape[1]
    for n in range(1, levels - 1):
        for j in range(1, reach + 1):
            ahead, behind = spread(0.0), spread(0.0)
            for i in range(n * size + reach, (n + 1) * size - reach):
                weight = load(adjoint, i + size)
                here = load(u, i)
                ahead = ahead + weight * (load(u, i + j) - here)
                behind = behind + weight * (load(u, i - j) - here)
            store(gradient, j - 1, load(gradient, j - 1) + ahead + behind)


# Many time steps at once, for a bar that starts at rest and is driven smoothly through its collars.
#
# With S the stencil's operator, m leapfrog steps give u[n+m] + u[n-m] = 2 T_m(1 - S/2) u[n] exactly, where
# T_m is Chebyshev's polynomial. While no wave turns by much more than a quarter period in m steps, a cubic
# in S is as good, and costs three stencil passes. On the collars S acts as minus the second difference in time.


DEGREE = 3
_WIDEST_ANGLE = 1.6  # radians in one stride
_HALF_FILTER = 10  # strides


def longest_stride(levels: Array, fastest: float) -> int:
    """The most steps at once that land on all `levels`, for waves of up to `fastest` radians a step.

    It is 1 if striding would not pay.
    """
    common = int(np.gcd.reduce(levels))
    fitting = [m for m in range(2 * DEGREE, 1 + int(_WIDEST_ANGLE / fastest)) if common % m == 0]
    return max(fitting, default=1)


def stride_series(stride: int, fastest: float) -> Array:
    """Coefficients, lowest first, of the cubic in s that stands for 2 T_m(1 - s/2). It is exact at s = 0."""
    s = fastest**2 * (chebyshev.chebpts1(DEGREE) + 1) / 2
    exact = 2 * np.cos(2 * stride * np.arcsin(np.sqrt(s) / 2))
    return np.append(2, polynomial.polyfit(s, (exact - 2) / s, DEGREE - 1))


def stride_collars(collars: Array, stride: int, series: Array) -> Array:
    """For each stride, the collars (DEGREE, end, point) of u and of Horner's partial sums, in one sequence."""
    half = _HALF_FILTER * stride
    angle = 2 * np.pi * np.fft.rfftfreq(2 * half + 1)
    s = 4 * np.sin(angle / 2) ** 2
    # What is too quick for the strides cannot travel, and would be aliased.
    passed = np.exp(-((angle * stride / 2.6) ** 16))
    responses = [
        np.ones_like(s),
        *(polynomial.polyval(s, series[-1 - stage :]) for stage in range(1, DEGREE)),
    ]
    filters = np.roll(np.fft.irfft(passed * responses, 2 * half + 1), half, axis=1)
    padded = np.pad(collars, ((0, half), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    padded = np.pad(padded, ((half, 0), (0, 0), (0, 0)))
    windows = sliding_window_view(padded.reshape(len(padded), -1), 2 * half + 1, axis=0)[::stride]
    return (filters @ windows.swapaxes(1, 2)).reshape(-1, *collars.shape[1:])
