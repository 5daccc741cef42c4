"""Compiled leapfrog loops. Each advances LANES problems at once, and only where the wave is.

Fields have shape (..., x, LANES). The two rows of state carry PAD spare points at each end, so that
whole blocks of rows and of taps can be read without a test.
"""

import numpy as np

from bnor.model.simd import LANES, ROWS, TAPS, aligned_zeros, convolve_rows, largest, load, spread, store
from bnor.support.arrays import Array
from bnor.support.jit import compiled

PAD = ROWS + TAPS

# A field below this share of its peak counts as quiet. Leaving it out changes a sum of squares by
# the square of this.
QUIET = 1e-6

# A wave may later run over what was left out ahead of it, and then the error is not squared.
_SILENT = 1e-11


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
    state: Array, weights: Array, collars: Array, push: Array, data: Array, low: int, high: int, sums: Array
) -> tuple[int, int]:
    """Solve and score in one pass. `sums` gets the squares of u - data and of u at the predicted points.

    Fields are scaled to a peak of 1, `push` is force * dt^2 / density or empty, and `collars` is
    (time, end, point) counted inwards. Returns the range of points that the wave reached.
    """
    levels, size, collar, groups = data.shape[0], data.shape[1], collars.shape[2], len(weights) // TAPS
    before, now = state[0], state[1]
    error, norm = spread(0.0), spread(0.0)
    for n in range(2, levels):
        low, high = _follow_wave(now, low, high, collar, size, _SILENT)
        if len(push):
            for i in range(low, high):
                store(before, PAD + i, load(before, PAD + i) - load(push, (n - 1) * size + i))
        for block in range(low, high, ROWS):
            pulled = convolve_rows(now, PAD + block, weights, groups)
            for r in range(ROWS):
                if block + r < high:
                    u = pulled[r] - load(before, PAD + block + r)
                    store(before, PAD + block + r, u)
                    residual = u - load(data, n * size + block + r)
                    error, norm = error + residual * residual, norm + u * u
        for i in range(collar):
            store(before, PAD + i, load(collars, 2 * n * collar + i))
            store(before, PAD + size - 1 - i, load(collars, (2 * n + 1) * collar + i))
        before, now = now, before
    store(sums, 0, error)
    store(sums, 1, norm)
    return low, high


@compiled
def step_and_record(
    state: Array,
    weights: Array,
    mobility: Array,
    collars: Array,
    mirrored: bool,
    push: Array,
    low: int,
    high: int,
    quiet: float,
    wanted: Array,
    frames: Array,
    squares: Array,
) -> None:
    """Solve, and at each `wanted` level store u in `frames` and the running sum of u^2 in `squares`.

    `mobility` is the mean density over the local one. `collars` and `push` may have one lane for all.
    With `mirrored`, a collar's last point is the bar's end, and its other points hold their value minus
    that of their mirror image in the bar.
    """
    size, collar, groups = len(mobility), collars.shape[2], len(weights) // TAPS
    before, now = state[1], state[0]
    norm, frame, ghosts = spread(0.0), 0, collar - 1 if mirrored else 0
    for n in range(wanted[-1] + 1):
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
        for i in range(collar):
            image = 2 * (collar - 1) - i
            for lane in range(LANES):
                given = lane if collars.shape[3] > 1 else 0
                left, right = collars[n, 0, i, given], collars[n, 1, i, given]
                if mirrored and image > i:
                    left, right = left - now[PAD + image, lane], right - now[PAD + size - 1 - image, lane]
                now[PAD + i, lane], now[PAD + size - 1 - i, lane] = left, right
        for first, last in ((ghosts, collar), (low, high), (size - collar, size - ghosts)):
            for i in range(first, last):
                norm = norm + load(now, PAD + i) * load(now, PAD + i)
        while frame < len(wanted) and wanted[frame] == n:
            for i in range(size):
                store(frames, frame * size + i, load(now, PAD + i))
            store(squares, frame, norm)
            frame += 1


@compiled
def correlate(adjoint: Array, u: Array, reach: int, gradient: Array) -> None:
    """Add sum_n,i adjoint[n + 1, i] (u[n, i + j] - 2 u[n, i] + u[n, i - j]) to gradient[j - 1]."""
    levels, size = u.shape[0], u.shape[1]
    for n in range(1, levels - 1):
        for j in range(1, reach + 1):
            ahead, behind = spread(0.0), spread(0.0)
            for i in range(n * size + reach, (n + 1) * size - reach):
                weight, here = load(adjoint, i + size), load(u, i)
                ahead = ahead + weight * (load(u, i + j) - here)
                behind = behind + weight * (load(u, i - j) - here)
            store(gradient, j - 1, load(gradient, j - 1) + ahead + behind)
