"""The nonlocal solver written plainly, on the whole grid. Every fast path is tested against it."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import convolve1d

from bnor.paper.cases import Cases
from bnor.support.arrays import Array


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
