"""The relation between three neighbouring nodes, which holds in any periodic bar under any drive:

    U[i+1] + U[i-1] = 2 F(s) U[i],        F(s) = cosh(g),  g = (attenuation + i wavenumber) * period

U is a node's Laplace transform. F is entire and F(0) = 1, so a short polynomial is enough. With z = s / scale,

    F = 1 + z^2 sum_n elastic[n] T_n(1 + 2 z^2) + z^3 sum_n viscous[n] T_n(1 + 2 z^2)

where T_n are Chebyshev's polynomials, which keep the fit well conditioned up to the frequency `scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bnor.support.arrays import Array, bisect

_SAMPLES = 513
_SLOWEST = 1e-4  # of the scale. At zero frequency the velocities are 0 / 0.


def even_basis(z: Array, terms: int) -> Array:
    """(..., term): polynomials in z^2."""
    return chebyshev.chebvander(1 + 2 * z * z, max(terms, 1) - 1)[..., :terms]


def basis(z: Array, elastic: int, viscous: int) -> Array:
    """(..., term), such that F = 1 + basis @ coefficients."""
    even = even_basis(z, max(elastic, viscous))
    z = z[..., None]
    return np.concatenate([z**2 * even[..., :elastic], z**3 * even[..., :viscous]], axis=-1)


def exponent(half_trace: Array) -> Array:
    """g, for the wave that decays as it travels to the right."""
    return np.arccosh(half_trace + 0j)


@dataclass(frozen=True)
class Relation:
    """`coefficients` are (term) or (draw, term), with `viscous` terms last. F is known over `band` alone."""

    period: float
    scale: float
    coefficients: Array
    viscous: int
    band: tuple[float, float]

    @property
    def mean(self) -> "Relation":
        return replace(self, coefficients=np.atleast_2d(self.coefficients).mean(axis=0))

    @property
    def elastic(self) -> "Relation":
        """The same bar without its damping."""
        return replace(self, coefficients=self.coefficients[..., : self._elastic_terms], viscous=0)

    @property
    def _elastic_terms(self) -> int:
        return self.coefficients.shape[-1] - self.viscous

    def __call__(self, s: Array) -> Array:
        """F, as ([draw,] s). With draws, `s` may also be (draw, n)."""
        terms = basis(np.asarray(s) / self.scale, self._elastic_terms, self.viscous)
        if terms.ndim == 3:
            return 1 + np.einsum("dnt,dt->dn", terms, self.coefficients)
        return 1 + self.coefficients @ terms.T

    def slope(self, s: Array) -> Array:
        """dF/ds."""
        step = 1e-5j * self.scale
        return (self(s + step) - self(s - step)) / (2 * step)

    def wave(self, omega: Array) -> tuple[Array, Array]:
        """The wavenumber, folded into the first zone, and the attenuation of amplitude, both per length."""
        g = exponent(self(1j * omega)) / self.period
        return np.abs(g.imag), g.real

    def phase_velocity(self, omega: Array) -> Array:
        omega = np.maximum(omega, _SLOWEST * self.scale)
        return omega / np.maximum(self.wave(omega)[0], np.finfo(float).tiny ** 0.5)

    def group_velocity(self, omega: Array) -> Array:
        """dw/dk of the bar without its damping. It is zero where no wave travels."""
        s = 1j * np.maximum(omega, _SLOWEST * self.scale)
        elastic = self.elastic
        return self.period * np.sqrt(np.maximum(1 - elastic(s).real ** 2, 0)) / np.abs(elastic.slope(s))

    @cached_property
    def _undamped(self) -> "Relation":
        """With its coefficients as (draw, term), even if there is only one draw."""
        return replace(self.elastic, coefficients=np.atleast_2d(self.elastic.coefficients))

    def _cosine(self, omega: Array) -> Array:
        """F without damping, which is cos(k * period). `omega` is (n) or (draw, n)."""
        return self._undamped(1j * omega).real

    @cached_property
    def turning_point(self) -> Array:
        """For each draw, the frequency at which F first stops falling, or else the band's top."""
        omega = np.linspace(*self.band, _SAMPLES)
        rising = np.diff(self._cosine(omega), append=np.inf) > 0
        rising &= np.maximum.accumulate(~rising, axis=1)  # only after it has fallen
        rising[:, -1] = True
        index = rising.argmax(axis=1, keepdims=True)
        low = omega[np.maximum(index - 1, 0)]
        high = omega[np.minimum(index + 1, _SAMPLES - 1)]
        return _where(lambda w: (1j * self._undamped.slope(1j * w)).real > 0, low, high)[:, 0]

    def stop_band(self, tolerance: float = 0.0) -> Array:
        """(draw, edge). An edge is NaN if F does not pass -1 there, within the band and by more than `tolerance`."""
        omega = np.linspace(*self.band, _SAMPLES)
        middle = self.turning_point[:, None]
        beyond = (omega > middle) & (self._cosine(omega) > -1)
        lower = _where(lambda w: self._cosine(w) < -1, np.full_like(middle, omega[0]), middle)
        upper = _where(lambda w: self._cosine(w) > -1, middle, omega[beyond.argmax(axis=1, keepdims=True)])
        opens = self._cosine(middle) < -1 - tolerance
        closes = opens & beyond.any(axis=1, keepdims=True)
        return np.where(np.hstack([opens, closes]), np.hstack([lower, upper]), np.nan)

    def frequency(self, phase: Array) -> Array:
        """(draw, phase): w of the first pass band without damping, at k * period. NaN outside the band."""
        cosine = np.cos(phase)
        top = np.outer(self.turning_point, np.ones_like(cosine))
        omega = _where(lambda w: self._cosine(w) < cosine, np.full_like(top, self.band[0]), top)
        return np.where(np.abs(self._cosine(omega) - cosine) < 1e-6, omega, np.nan)

    def roots(self, phase: Array, omega: Array) -> Array:
        """The s nearest to i `omega` at which F(s) = cos(phase): a free wave goes as exp(s t)."""
        s = 1j * omega
        for _ in range(6 if self.viscous else 0):
            s = s - (self(s) - np.cos(phase)) / self.slope(s)
        return s

    def is_passive(self) -> bool:
        """Whether damping takes energy from every wave in the band: then Im F is not negative."""
        s = 1j * np.linspace(max(self.band[0], 0.02 * self.band[1]), self.band[1], 48)
        values = self(s)
        first_band = np.minimum.accumulate(values.real) >= values.real
        return bool(np.all(values.imag[first_band & (values.real > -1)] >= 0))


def _where(is_past: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The frequencies from which `is_past` holds, to about thirteen digits."""
    low, high = bisect(is_past, low, high, halvings=42)
    return (low + high) / 2
