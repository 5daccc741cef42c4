"""The numerical inverse Laplace transform: Bromwich's integral by the trapezoidal rule.

This is the Fourier series method (Dubner and Abate, 1968). With the period P and s_n = damping + 2 pi i n / P,

    u(t) = Re sum_n w_n U(s_n) exp(s_n t) / P,        w_0 = 1, and w_n = 2 for n > 0

It has two errors. The sum is periodic, so u(t + P) exp(-damping P) is aliased onto u(t). And the sum is truncated,
which exp(damping t) magnifies. So P is longer than the last time, and U is small or filtered at the highest s_n.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bnor._util.arrays import Array


@dataclass(frozen=True)
class BromwichSum:
    """The sum over `count` frequencies, whose damping makes a signal fall by exp(-`e_foldings`) in the `period`."""

    period: float
    e_foldings: float
    count: int

    @classmethod
    def for_fft(cls, size: int, dt: float, e_foldings: float) -> Self:
        """Return the sum whose period is `size` steps of `dt`, with all frequencies up to Nyquist's."""
        return cls(size * dt, e_foldings, size // 2 + 1)

    @property
    def damping(self) -> float:
        return self.e_foldings / self.period

    @cached_property
    def s(self) -> Array:
        """Return the Laplace variables at which the sum needs the transform."""
        spacing = 1 / self.period
        return self.damping + 2j * np.pi * (spacing * np.arange(self.count))

    def transform(self, samples: Array) -> Array:
        """Return the Laplace transform (..., s) of equally spaced `samples` (..., time) that fill the period."""
        size = samples.shape[-1]
        return np.fft.rfft(samples * self._window(size))[..., : self.count] * (self.period / size)

    def inverse(self, transform: Array, size: int) -> Array:
        """Return the signal (..., time) at `size` equally spaced times that fill the period, by an FFT."""
        return np.fft.irfft(transform, size) / self._window(size) * (size / self.period)

    def weights(self, times: Array, chosen: slice | Array = slice(None)) -> Array:
        """Return the weights (time, s) of the `chosen` s. The signal at any `times` is Re(weights @ transform)."""
        s = self.s[chosen]
        return np.exp(np.outer(times, s)) * (np.where(s.imag > 0, 2, 1) / self.period)

    def _window(self, size: int) -> Array:
        return np.exp(-self.e_foldings / size * np.arange(size))


def smooth_step(x: Array, width: float) -> Array:
    """Return a step from 0 to 1 at x = 0. As a filter or a taper it hardly rings, since its slope is a Gaussian."""
    from scipy.special import erfc  # the Snakefile imports this module, and must not load SciPy

    return erfc(-x / width) / 2


# The sum for a Bloch wave, in all cells of a bar at once.

_BLOCK = 256  # frequencies, and cells, that are summed at once: enough for BLAS, and few enough for the cache
_NEGLIGIBLE_DECAY = 23.0  # e-foldings, after which a wave no longer counts
_SMALLEST_FACTOR = 1e-50  # smaller ones become zero, since subnormal products are a hundred times slower


def add_bloch_wave(field: Array, amplitudes: Array, shape: Array, g: Array, growth: float) -> None:
    """Add Re sum_s amplitudes[time, s] shape[s, depth] exp(-g[s] cell) to `field` (time, cell, depth).

    The amplitudes include the sum's weights, so they are up to exp(`growth`) times as large as the field.
    """
    for first in range(0, len(g), _BLOCK):
        block = slice(first, first + _BLOCK)
        if amplitudes[:, block].any():
            reached = int((growth + _NEGLIGIBLE_DECAY) / max(g[block].real.min(), 1e-12)) + 1
            _add_block(field[:, :reached], amplitudes[:, block], shape[block], g[block])


def real_product(large: Array, small: Array) -> Array:
    """Return Re(large @ small.T), as one real product of half the work."""
    return large.view(float) @ np.ascontiguousarray(small.conj()).view(float).T


def _add_block(field: Array, amplitudes: Array, shape: Array, g: Array) -> None:
    powers = _powers(g, min(_BLOCK, field.shape[1]))
    for first in range(0, field.shape[1], _BLOCK):
        arrived = amplitudes * _exp_or_zero(-first * g)
        for snapshot, amplitude in zip(field[:, first : first + _BLOCK], arrived, strict=True):
            snapshot += real_product(powers[: len(snapshot)], amplitude * shape.T)


def _powers(g: Array, count: int) -> Array:
    """Return exp(-g cell) as (cell, s). Two short tables and their products spare most of the exponentials."""
    side = int(np.ceil(np.sqrt(count)))
    steps = np.arange(side)[:, None]
    return (_exp_or_zero(-side * steps * g)[:, None] * _exp_or_zero(-steps * g)).reshape(-1, len(g))[:count]


def _exp_or_zero(exponents: Array) -> Array:
    floor = np.log(_SMALLEST_FACTOR)
    return np.exp(np.maximum(exponents.real, floor) + 1j * exponents.imag) * (exponents.real > floor)
