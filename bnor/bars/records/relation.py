"""The relation between three neighbouring nodes, which holds in any periodic bar under any drive:

    U[i+1] + U[i-1] = 2 F(s) U[i],        F(s) = cosh(g),  g = (attenuation + i wavenumber) * period

U is a node's Laplace transform, and F is a short series of `Terms`. Without damping F(i w) is cos(k * period).
With damping its real part takes that place, and the stop band is where that is below -1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnor.bars.records.terms import Terms
from bnor.support.arrays import Array, bisect

_SAMPLES = 513
_SLOWEST = 1e-4  # of the scale. At zero frequency the velocities are 0 / 0.
_NEWTON_STEPS = 6
_NEAR_THE_EDGE = -0.8  # a cosine. Where a gap is closed it is -1, but a fit may fall short of that.


def exponent(half_trace: Array) -> Array:
    """g, for the wave that decays as it travels to the right."""
    return np.arccosh(half_trace + 0j)


@dataclass(frozen=True)
class Relation:
    """F is known over `band` alone.

    Args:
        coefficients: (term) or (draw, term). The `viscous` terms follow the elastic ones, and those of
            the `rates` come last.
        stretch: The share by which each draw finds more cells in a length than `period` puts there.
    """

    period: float
    scale: float
    coefficients: Array
    viscous: int
    band: tuple[float, float]
    rates: tuple[float, ...] = ()
    stretch: Array | None = None

    @property
    def terms(self) -> Terms:
        elastic = self.coefficients.shape[-1] - self.viscous - len(self.rates)
        return Terms(self.scale, elastic, self.viscous, self.rates)

    @property
    def mean(self) -> "Relation":
        stretch = None if self.stretch is None else np.asarray(self.stretch.mean())
        return replace(self, coefficients=np.atleast_2d(self.coefficients).mean(axis=0), stretch=stretch)

    def drawn(self, which: int | slice | Array) -> "Relation":
        """One of its draws, or some."""
        stretch = None if self.stretch is None else self.stretch[which]
        return replace(self, coefficients=self.coefficients[which], stretch=stretch)

    @property
    def own_period(self) -> Array | float:
        """Each draw's, to broadcast over frequencies."""
        return self.period if self.stretch is None else self.period / (1 + self.stretch[..., None])

    def __call__(self, s: Array) -> Array:
        """F, as ([draw,] s). With draws, `s` may also be (draw, n)."""
        return 1 + self._summed(self.terms(s))

    def slope(self, s: Array) -> Array:
        """dF/ds."""
        return self._summed(self.terms.slopes(s))

    def _summed(self, terms: Array) -> Array:
        if terms.ndim == 3:
            return np.einsum("dnt,dt->dn", terms, np.atleast_2d(self.coefficients))
        return self.coefficients @ terms.T

    def cosine(self, omega: Array) -> Array:
        """cos(k * period), as it would be without damping."""
        return self(1j * omega).real

    def cosine_slope(self, omega: Array) -> Array:
        return -self.slope(1j * omega).imag

    def wave(self, omega: Array) -> tuple[Array, Array]:
        """The wavenumber, folded into the first zone, and the attenuation of amplitude, both per length."""
        g = exponent(self(1j * omega)) / self.own_period
        return np.abs(g.imag), g.real

    def undamped_wavenumber(self, omega: Array) -> Array:
        return np.arccos(np.clip(self.cosine(omega), -1, 1)) / self.own_period

    def phase_velocity(self, omega: Array) -> Array:
        omega = np.maximum(omega, _SLOWEST * self.scale)
        return omega / np.maximum(self.wave(omega)[0], np.finfo(float).tiny ** 0.5)

    def group_velocity(self, omega: Array) -> Array:
        """dw/dk of the `undamped_wavenumber`. It is zero where no wave travels."""
        omega = np.maximum(omega, _SLOWEST * self.scale)
        sine = np.sqrt(np.maximum(1 - self.cosine(omega) ** 2, 0))
        return self.own_period * sine / np.abs(self.cosine_slope(omega))

    @cached_property
    def turning_point(self) -> Array:
        """For each draw, the frequency at which the cosine first stops falling, or else the band's top."""
        omega = np.linspace(*self.band, _SAMPLES)
        rising = np.diff(np.atleast_2d(self.cosine(omega)), append=np.inf) > 0
        rising &= np.maximum.accumulate(~rising, axis=1)  # only after it has fallen
        rising[:, -1] = True
        index = rising.argmax(axis=1, keepdims=True)
        low = omega[np.maximum(index - 1, 0)]
        high = omega[np.minimum(index + 1, _SAMPLES - 1)]
        return _where(lambda w: self.cosine_slope(w) > 0, low, high)[:, 0]

    @property
    def turns_at_the_edge(self) -> Array:
        """For each draw, whether its `turning_point` ends the first pass band. A narrow fit may wiggle anywhere."""
        return self.cosine(self.turning_point[:, None]).reshape(-1) < _NEAR_THE_EDGE

    def stop_band(self, tolerance: float = 0.0) -> Array:
        """(draw, edge). An edge is NaN if F does not pass -1 there, within the band and by more than `tolerance`."""
        omega = np.linspace(*self.band, _SAMPLES)
        middle = self.turning_point[:, None]
        beyond = (omega > middle) & (self.cosine(omega) > -1)
        lower = _where(lambda w: self.cosine(w) < -1, np.full_like(middle, omega[0]), middle)
        upper = _where(lambda w: self.cosine(w) > -1, middle, omega[beyond.argmax(axis=1, keepdims=True)])
        opens = self.cosine(middle) < -1 - tolerance
        closes = opens & beyond.any(axis=1, keepdims=True)
        return np.where(np.hstack([opens, closes]), np.hstack([lower, upper]), np.nan)

    def frequency(self, phase: Array) -> Array:
        """(draw, phase): w of the first pass band without damping, at k * period. NaN outside the band."""
        cosine = np.cos(phase)
        top = self.turning_point[:, None] * np.ones_like(cosine)
        omega = _where(lambda w: self.cosine(w) < cosine, np.full_like(top, self.band[0]), top)
        return np.where(np.abs(self.cosine(omega) - cosine) < 1e-6, omega, np.nan)

    def roots(self, phase: Array, omega: Array) -> Array:
        """The s nearest to i `omega` at which F(s) = cos(phase): a free wave goes as exp(s t)."""
        s = 1j * omega
        for _ in range(_NEWTON_STEPS if self.viscous else 0):
            s = s - (self(s) - np.cos(phase)) / self.slope(s)
        return s


def _where(is_past: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The frequencies from which `is_past` holds, to about thirteen digits."""
    low, high = bisect(is_past, low, high, halvings=42)
    return (low + high) / 2
