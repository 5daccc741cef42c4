"""How one wave answers a load in time. Under a push p(t), a wave of frequency w and unit mass moves by

    r(w, T) = integral from 0 to T of p(t) sin(w (T - t)) / w dt = Im(exp(i w T) S(w)) / w

where S is the Fourier transform of the push up to the time T. If the wave decays at a rate d, by
(d/dt + d)^2 r + w^2 r = p, the integral has the further factor exp(-d (T - t)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

from bnor._util.arrays import Array
from bnor._util.panels import Panels, nodes_of, weights_of

Response = Callable[[Array], Array]  # from frequencies (...) to (term, ...)

PADDING = 25  # of the FFT, so that a spline through r is right to 1e-5
_FEWEST_PANELS = 16
_LEVELS = 64  # frequencies at which the bands may be cut off
_DECAY_STEP = 0.25  # of log(1 + d T), between the rates at which r is found. A spline is then right to 1e-4.
_NEGLIGIBLE = 1e-5  # of the largest response


class _Tails(NamedTuple):
    """Each is (time, term, level), as `largest_above` and `radiated_above` give it."""

    largest: Array
    radiated: Array


@dataclass(frozen=True)
class Release:
    """An initial displacement, or an initial velocity."""

    times: Array
    is_velocity: bool
    ceiling = math.inf
    terms = 1

    def response(self, snapshot: int, top: float, decay: Array | float = 0.0) -> Response:
        time = self.times[snapshot]

        def released(omega: Array) -> Array:
            of_a_velocity = time * np.sinc(omega * time / np.pi)
            motion = of_a_velocity if self.is_velocity else np.cos(omega * time) + decay * of_a_velocity
            return (np.exp(-decay * time) * motion)[None]

        return released

    def largest_above(self, cut: float) -> Array:
        """(time, term): the largest response of any wave above that frequency."""
        return (np.minimum(self.times, 1 / cut) if self.is_velocity else np.ones_like(self.times))[:, None]


@dataclass(frozen=True)
class Push:
    """A load that acts over time, with a row of `pulses` for each term.

    The model has all waves up to `highest`. The frequency `slow` lies well within its first band.
    """

    times: Array
    pulses: Panels
    slow: float
    highest: float

    @property
    def terms(self) -> int:
        return len(self.pulses.values)

    def response(self, snapshot: int, top: float, decay: float = 0.0) -> Response:
        """For frequencies up to `top`."""
        time = self.times[snapshot]
        if not time:
            return lambda omega: np.zeros((self.terms, *omega.shape))
        panels = _FEWEST_PANELS + math.ceil(top * time)
        period = next_fast_len(PADDING * panels, real=True)
        s, spectra = self.pulses.laplace(time, panels, period, damping=-decay, since=time)
        wanted = slice(1, np.searchsorted(s.imag, top) + 4)
        moving = (np.exp(1j * s[wanted].imag * time) * spectra[:, wanted]).imag / s[wanted].imag
        edges = np.linspace(0, time, panels + 1)
        lags = time - nodes_of(edges)
        drifting = self.pulses.onto(edges) @ (weights_of(edges) * lags * np.exp(-decay * lags))
        even = ((1, np.zeros(self.terms)), "not-a-knot")
        return CubicSpline(s[: wanted.stop].imag, np.column_stack([drifting, moving]), axis=1, bc_type=even)

    @property
    def ceiling(self) -> float:
        """The frequency above which it stirs no wave."""
        largest = np.linalg.norm(self._tails.largest, axis=1)
        stirs = (largest > _NEGLIGIBLE * largest[:, :1]).any(axis=0)
        return math.inf if stirs[-1] else float(self._levels[stirs.argmin()])

    def largest_above(self, cut: float) -> Array:
        """(time, term): the largest response of any wave above that frequency."""
        return self._tails.largest[..., self._level_of(cut)]

    def radiated_above(self, cut: float) -> Array:
        """(time, term): the integral of w r^2 over the frequencies above that one."""
        return self._tails.radiated[..., self._level_of(cut)]

    @cached_property
    def _levels(self) -> Array:
        return np.geomspace(self.slow, self.highest, _LEVELS)

    def _level_of(self, cut: float) -> int:
        return int(np.searchsorted(self._levels, cut, side="right")) - 1

    @cached_property
    def _tails(self) -> _Tails:
        return _Tails(*np.stack([self._tails_at(time) for time in self.times], axis=1))

    def _tails_at(self, time: float) -> Array:
        if not time:
            return np.zeros((2, self.terms, _LEVELS))
        panels = _FEWEST_PANELS + math.ceil(2 * self.highest * time)
        omega, power, beyond = self.pulses.spectrum(time, panels, padding=2)
        downwards = omega[:0:-1]
        squares = power[:, :0:-1] / downwards**2
        largest = np.sqrt(np.maximum.accumulate(squares, axis=1))
        radiated = np.cumsum(squares * downwards, axis=1) * omega[1]
        levels = np.searchsorted(-downwards, -self._levels, side="right") - 1
        return np.array(
            [
                np.maximum(largest[:, levels], np.sqrt(beyond[:, None] * time) / omega[-1]),
                radiated[:, levels] + np.pi * beyond[:, None] / omega[-1],
            ]
        )


TimeFunction = Release | Push


def damped_response(time_function: TimeFunction, snapshot: int, omega: Array, decay: Array) -> Array:
    """(term, ...), for waves that each have their own frequency and rate of `decay`."""
    time = time_function.times[snapshot]
    if isinstance(time_function, Release):
        return time_function.response(snapshot, math.inf, decay)(omega)
    if not time:
        return np.zeros((time_function.terms, *omega.shape))
    top = max(omega.max(), decay.max(), 1 / time)
    frequencies = np.linspace(0, top, 4 + math.ceil(PADDING * top * time / (2 * np.pi)))
    fades = np.log1p(decay * time)
    last = max(fades.max(), _DECAY_STEP)
    levels = np.linspace(0, last, 4 + math.ceil(last / _DECAY_STEP))
    table = np.array(
        [time_function.response(snapshot, top, np.expm1(level) / time)(frequencies).T for level in levels]
    )
    over_frequency = make_interp_spline(frequencies, table.swapaxes(0, 1))
    over_both = make_interp_spline(levels, over_frequency.c.swapaxes(0, 1))
    spline = NdBSpline((over_both.t, over_frequency.t), over_both.c, 3)
    return np.moveaxis(spline(np.stack([fades, omega], axis=-1)), -1, 0)
