"""A finite bar of layers, solved frequency by frequency with no grid and no time stepping."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.media.transfer import carry, layer_matrix
from bnor.support.arrays import Array, quick_length


@dataclass(frozen=True)
class Stack:
    """`faces` bound the layers, so there is one more of them than of `speeds` and `impedances`."""

    faces: Array
    speeds: Array
    impedances: Array

    def response(self, s: Array, x: Array) -> Array:
        """U(x, s) / U(left end, s), as (x, s), when the right end is held."""
        transits = np.diff(self.faces) / self.speeds
        layer = np.clip(np.searchsorted(self.faces, x, side="right") - 1, 0, len(transits) - 1)
        # From the far end leftwards, the way in which a damped wave grows. `growth` keeps it in range.
        state, growth = np.tile([0j, 1], (len(s), 1)), np.zeros(len(s))
        u, growths = np.empty((len(x), len(s)), complex), np.empty((len(x), len(s)))
        for n in reversed(range(len(transits))):
            if len(inside := np.flatnonzero(layer == n)):
                back = (x[inside, None] - self.faces[n + 1]) / self.speeds[n]
                u[inside] = carry(layer_matrix(s, back, self.impedances[n]), state)[..., 0]
                growths[inside] = growth
            state = carry(layer_matrix(s, -transits[n], self.impedances[n]), state)
            size = np.abs(state[:, 0])
            state, growth = state / size[:, None], growth + np.log(size)
        return u / state[:, 0] * np.exp(growths - growth)

    def displacement(
        self, end_velocity: Callable[[Array], Array], times: Array, x: Array, highest: float
    ) -> Array:
        """u(time, x) when the left end is driven from rest, with no angular frequency above `highest`."""
        # The Laplace transform's damping keeps what comes after this duration from wrapping round.
        duration, damping = 3 * times.max(), 5 / times.max()
        size = quick_length(math.ceil(2 * highest * duration / np.pi))
        clock = duration / size * np.arange(size)
        omega = 2 * np.pi / duration * np.arange(size // 4)
        s = damping + 1j * omega
        end = np.fft.rfft(end_velocity(clock) * np.exp(-damping * clock))[: len(s)] / s
        return (
            np.exp(np.outer(times, s)) * end * np.where(omega > 0, 2, 1) / size @ self.response(s, x).T
        ).real
