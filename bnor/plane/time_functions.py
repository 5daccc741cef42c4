"""The time functions of loads, and one wave's response to them by Duhamel's integral.

Under a modal load p(t), a wave of frequency w and unit mass moves from rest by

    r(w, T) = integral from 0 to T of p(t) sin(w (T - t)) / w dt = Im(exp(i w T) S(w)) / w

where S is the Fourier transform of p up to the time T. So one FFT and a spline serve all frequencies. If the wave
decays at a rate d, by (d/dt + d)^2 r + w^2 r = p, the integral has the further factor exp(-d (T - t)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len
from scipy.interpolate import CubicSpline, NdBSpline, make_interp_spline

from bnor._util.arrays import Array
from bnor._util.panels import Panels, nodes_of, weights_of

Response = Callable[[Array], Array]  # from frequencies (...) to (term, ...)

PADDING = 25  # of the FFT, so that a spline through r is right to 1e-5
_FEWEST_PANELS = 16
_CUTOFFS = 64  # frequencies at which the bands may be cut off
_DECAY_STEP = 0.25  # of log(1 + d T), between the rates at which r is found. A spline is then right to 1e-4.
_NEGLIGIBLE = 1e-5  # of the largest response


@dataclass(frozen=True)
class FreeVibration:
    """The time function of an initial displacement or an initial velocity: free vibration."""

    times: Array
    is_velocity: bool
    cutoff = math.inf
    terms = 1
    is_zero = False

    def response(self, snapshot: int, up_to: float, decay: Array | float = 0.0) -> Response:
        time = self.times[snapshot]

        def released(omega: Array) -> Array:
            of_a_velocity = time * np.sinc(omega * time / np.pi)
            motion = of_a_velocity if self.is_velocity else np.cos(omega * time) + decay * of_a_velocity
            return (np.exp(-decay * time) * motion)[None]

        return released

    def largest_above(self, frequency: float) -> Array:
        """Return the largest response (time, term) of any wave above this frequency."""
        largest = np.minimum(self.times, 1 / frequency) if self.is_velocity else np.ones_like(self.times)
        return largest[:, None]


@dataclass(frozen=True)
class Forcing:
    """The time function of a force, with a row of `pulses` for each term.

    Its cutoff is sought between `lowest_cutoff`, well within the first band, and `complete_up_to`, below which the
    model has every wave.
    """

    times: Array
    pulses: Panels
    lowest_cutoff: float
    complete_up_to: float

    @property
    def terms(self) -> int:
        return len(self.pulses.values)

    @property
    def is_zero(self) -> bool:
        return not self.pulses.values.any()

    def response(self, snapshot: int, up_to: float, decay: float = 0.0) -> Response:
        """Return r at one of its times, as a function of the frequencies from 0 to `up_to`."""
        time = self.times[snapshot]
        if not time:
            return lambda omega: np.zeros((self.terms, *omega.shape))
        panels = _FEWEST_PANELS + math.ceil(up_to * time)
        period = next_fast_len(PADDING * panels, real=True)
        s, spectra = self.pulses.laplace(time, panels, period, damping=-decay, since=time)
        wanted = slice(1, np.searchsorted(s.imag, up_to) + 4)
        above_zero = (np.exp(1j * s[wanted].imag * time) * spectra[:, wanted]).imag / s[wanted].imag
        edges = np.linspace(0, time, panels + 1)
        lags = time - nodes_of(edges)
        at_zero = self.pulses.onto(edges) @ (weights_of(edges) * lags * np.exp(-decay * lags))
        responses = np.column_stack([at_zero, above_zero])
        even = ((1, np.zeros(self.terms)), "not-a-knot")  # r is even in w
        return CubicSpline(s[: wanted.stop].imag, responses, axis=1, bc_type=even)

    @property
    def cutoff(self) -> float:
        """Return the frequency above which it excites no wave. That is infinite if it reaches past `complete_up_to`."""
        largest, _ = self._tails
        sizes = np.linalg.norm(largest, axis=1)
        excites = (sizes > _NEGLIGIBLE * sizes[:, :1]).any(axis=0)
        return math.inf if excites[-1] else float(self._cutoffs[excites.argmin()])

    def largest_above(self, frequency: float) -> Array:
        """Return the largest response (time, term) of any wave above this frequency."""
        largest, _ = self._tails
        return largest[..., self._index_of(frequency)]

    def radiated_above(self, frequency: float) -> Array:
        """Return the integral (time, term) of w r^2 over the frequencies above this one."""
        _, radiated = self._tails
        return radiated[..., self._index_of(frequency)]

    @cached_property
    def _cutoffs(self) -> Array:
        return np.geomspace(self.lowest_cutoff, self.complete_up_to, _CUTOFFS)

    def _index_of(self, frequency: float) -> int:
        return int(np.searchsorted(self._cutoffs, frequency, side="right")) - 1

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """Return `largest_above` and `radiated_above` for every cutoff, each as (time, term, cutoff)."""
        largest, radiated = np.zeros((2, len(self.times), self.terms, _CUTOFFS))
        for snapshot in np.flatnonzero(self.times):
            time = self.times[snapshot]
            panels = _FEWEST_PANELS + math.ceil(2 * self.complete_up_to * time)
            omega, power, beyond = self.pulses.spectrum(time, panels, padding=2)
            downwards = omega[:0:-1]
            squares = power[:, :0:-1] / downwards**2
            indices = np.searchsorted(-downwards, -self._cutoffs, side="right") - 1
            peaks = np.sqrt(np.maximum.accumulate(squares, axis=1))[:, indices]
            integrals = np.cumsum(squares * downwards, axis=1)[:, indices] * omega[1]
            largest[snapshot] = np.maximum(peaks, np.sqrt(beyond[:, None] * time) / omega[-1])
            radiated[snapshot] = integrals + np.pi * beyond[:, None] / omega[-1]
        return largest, radiated


TimeFunction = FreeVibration | Forcing


def damped_response(time_function: TimeFunction, snapshot: int, omega: Array, decay: Array) -> Array:
    """Return the responses (term, ...) of waves that each have their own frequency and rate of `decay`.

    Under a force they are interpolated in a table over both.
    """
    time = time_function.times[snapshot]
    if isinstance(time_function, FreeVibration):
        return time_function.response(snapshot, math.inf, decay)(omega)
    if not time:
        return np.zeros((time_function.terms, *omega.shape))
    max_frequency = max(omega.max(), decay.max(), 1 / time)
    frequencies = np.linspace(0, max_frequency, 4 + math.ceil(PADDING * max_frequency * time / (2 * np.pi)))
    log_decay = np.log1p(decay * time)
    last = max(log_decay.max(), _DECAY_STEP)
    levels = np.linspace(0, last, 4 + math.ceil(last / _DECAY_STEP))
    responses = (time_function.response(snapshot, max_frequency, rate) for rate in np.expm1(levels) / time)
    table = np.array([response(frequencies).T for response in responses])
    over_frequency = make_interp_spline(frequencies, table.swapaxes(0, 1))
    over_both = make_interp_spline(levels, over_frequency.c.swapaxes(0, 1))
    spline = NdBSpline((over_both.t, over_frequency.t), over_both.c, 3)
    return np.moveaxis(spline(np.stack([log_decay, omega], axis=-1)), -1, 0)
