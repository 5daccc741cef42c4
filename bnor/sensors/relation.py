"""The dispersion relation of a measured bar. In any periodic bar under any drive, three neighbouring nodes obey

    U[i+1] + U[i-1] = 2 F(s) U[i],        F(s) = cosh(g),  g = (attenuation + i wavenumber) * period

U is a node's Laplace transform, and F is half the trace of a cell's transfer matrix. Without damping F(i w) is
cos(k * period). With damping its real part takes that place, and the stop band is where that is below -1.
F is written as a short series, which is causal and linear in its coefficients. With z = s / scale,

    F = 1 + z^2 sum_n e_n T_n(1 + 2 z^2) + z^3 sum_n v_n T_n(1 + 2 z^2) + z^2 sum_j a_j / (z + r_j)

The first sum is elastic. The second is viscous, and damps as the square of the frequency. In the third, stress
relaxes at the rates r_j, as in a Prony series, and a few of those follow any damping law. T_n are Chebyshev's
polynomials, which keep a fit well conditioned up to the frequency `scale`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import nnls

from bnor._util.arrays import Array, bisect, square_root

Band = tuple[float, float]  # the lowest and the highest angular frequency of a range

_STEP = 1e-5j  # of the scale, for a central difference along the frequencies
_SAMPLES = 513  # frequencies over the band, among which a root is first bracketed
_SLOWEST = 1e-4  # of the scale. At zero frequency the velocities are 0 / 0.
_NEWTON_STEPS = 6
_NEAR_THE_EDGE = -0.8  # a cosine. Where a gap is closed it is -1, but a fit may fall short of that.

_EVEN_FREQUENCIES = 96  # in each range, at which passivity is imposed
_SLOW_FREQUENCIES = np.geomspace(1e-3, 0.1, 24)  # of the band's top. The slow rates act there.
_FARTHEST = 1e6  # deviations. A passive bar that is farther cannot be found within rounding.


@dataclass(frozen=True)
class Terms:
    """The basis functions of F's series: so many `elastic` and `viscous` ones, and one for each of the `rates`."""

    scale: float
    elastic: int
    viscous: int
    rates: tuple[float, ...] = ()

    def __call__(self, s: Array) -> Array:
        """Return the terms (..., term) at `s`, such that F = 1 + terms @ coefficients."""
        z = np.asarray(s) / self.scale
        even = chebyshev.chebvander(1 + 2 * z * z, max(self.elastic, self.viscous) - 1)
        z = z[..., None]
        relaxing = z**2 / (z + np.array(self.rates) + np.finfo(float).eps)  # z and a rate may both be 0
        elastic = z**2 * even[..., : self.elastic]
        viscous = z**3 * even[..., : self.viscous]
        return np.concatenate([elastic, viscous, relaxing], -1)

    def slopes(self, s: Array) -> Array:
        """Return the terms' first derivatives by s."""
        step = _STEP * self.scale
        return (self(s + step) - self(s - step)) / (2 * step)

    def curvatures(self, s: Array) -> Array:
        """Return the terms' second derivatives by s."""
        step = _STEP * self.scale
        return (self(s + step) - 2 * self(s) + self(s - step)) / step**2


def exponent(half_trace: Array) -> Array:
    """Return g = arccosh(F), for the wave that decays as it travels to the right."""
    return np.arccosh(half_trace + 0j)


@dataclass(frozen=True)
class Relation:
    """The function F of one bar, or of draws from a posterior. It is known in its `ranges` alone."""

    period: float
    scale: float
    coefficients: Array  # ([draw,] term): the elastic terms, the `viscous` ones, and those of the `rates`
    viscous: int
    band: Band
    rates: tuple[float, ...] = ()  # in units of the scale
    stretch: Array | None = None  # each draw's share by which more cells lie in a length than `period` says
    gaps: tuple[Band, ...] = ()  # the ranges within the band in which it is not known
    tones: tuple[Band, ...] = ()  # the ranges in which it is known, but its slope is not
    centre: Array | None = None  # the coefficients that stand for the draws, if those are not their mean

    @property
    def terms(self) -> Terms:
        elastic = self.coefficients.shape[-1] - self.viscous - len(self.rates)
        return Terms(self.scale, elastic, self.viscous, self.rates)

    @cached_property
    def mean(self) -> "Relation":
        stretch = None if self.stretch is None else np.asarray(self.stretch.mean())
        centre = np.atleast_2d(self.coefficients).mean(axis=0) if self.centre is None else self.centre
        return replace(self, coefficients=centre, stretch=stretch)

    @property
    def ranges(self) -> Array:
        """Return the lowest and the highest frequency (range, 2) of each range in which F is known."""
        return np.sort(np.append(self.band, self.gaps)).reshape(-1, 2)

    @property
    def only_tones(self) -> bool:
        return len(self.tones) == len(self.ranges)

    def frequencies(self, count: int, below: float = np.inf) -> Array:
        """Return the frequency of each tone, and so many within each other range. NaN for `below` is no limit."""
        limit = np.fmin(below, self.band[1])
        found: list[float] = []
        for low, high in self.ranges[self.ranges[:, 0] < limit]:
            inner = 1 if (low, high) in self.tones else count
            found.extend(np.linspace(low, min(high, limit), inner + 2)[1:-1])
        return np.array(found)

    def drawn(self, which: int | slice | Array) -> "Relation":
        """Return the relation of one draw, or of some."""
        stretch = None if self.stretch is None else self.stretch[which]
        return replace(self, coefficients=self.coefficients[which], stretch=stretch, centre=None)

    @property
    def own_period(self) -> Array | float:
        """Return each draw's period, shaped to broadcast over frequencies."""
        return self.period if self.stretch is None else self.period / (1 + self.stretch[..., None])

    def __call__(self, s: Array) -> Array:
        """Return F ([draw,] s). With draws, `s` may also be (draw, n)."""
        return 1 + self._summed(self.terms(s))

    def slope(self, s: Array) -> Array:
        """Return dF/ds."""
        return self._summed(self.terms.slopes(s))

    def _summed(self, terms: Array) -> Array:
        if terms.ndim == 3:
            return np.einsum("dnt,dt->dn", terms, np.atleast_2d(self.coefficients))
        return self.coefficients @ terms.T

    def cosine(self, omega: Array) -> Array:
        """Return Re F(i omega), which is cos(k * period) as it would be without damping."""
        return self(1j * omega).real

    def cosine_slope(self, omega: Array) -> Array:
        return -self.slope(1j * omega).imag

    def wavenumber(self, omega: Array) -> Array:
        """Return the wavenumber, folded into the first zone."""
        return np.abs((exponent(self(1j * omega)) / self.own_period).imag)

    def attenuation(self, omega: Array) -> Array:
        return (exponent(self(1j * omega)) / self.own_period).real

    def losses(self, omega: Array) -> Array:
        """Return the matrix (frequency, term) whose product with a passive bar's coefficients is nowhere negative.

        In a pass band, Im F(i w) is opposite in sign to the slope of Re F. In a stop band the rows are 0.
        """
        is_first_band = (omega <= self.turning_point) | ~self.turns_at_the_edge
        signs = np.where(is_first_band, 1, -np.sign(self.cosine_slope(omega)))
        travelling = self.cosine(omega) >= -1
        return (signs * travelling)[:, None] * self.terms(1j * omega).imag

    def undamped_wavenumber(self, omega: Array) -> Array:
        return np.arccos(np.clip(self.cosine(omega), -1, 1)) / self.own_period

    def phase_velocity(self, omega: Array) -> Array:
        omega = np.maximum(omega, _SLOWEST * self.scale)
        return omega / np.maximum(self.wavenumber(omega), np.finfo(float).tiny ** 0.5)

    def group_velocity(self, omega: Array) -> Array:
        """Return dw/dk of the `undamped_wavenumber`. It is zero where no wave travels."""
        omega = np.maximum(omega, _SLOWEST * self.scale)
        sine = np.sqrt(np.maximum(1 - self.cosine(omega) ** 2, 0))
        return self.own_period * sine / np.abs(self.cosine_slope(omega))

    def damped_group_velocity(self, omega: Array) -> Array:
        """Return dw/dk of the `wavenumber` itself."""
        s = 1j * np.maximum(omega, _SLOWEST * self.scale)
        return self.own_period / np.abs((self.slope(s) / np.sinh(exponent(self(s)))).real)

    @cached_property
    def turning_point(self) -> Array:
        """Return each draw's frequency at which the cosine first stops falling, or else the band's top."""
        omega = np.linspace(*self.band, _SAMPLES)
        rising = np.diff(np.atleast_2d(self.cosine(omega)), append=np.inf) > 0
        rising &= is_within(self.ranges, omega) & ~is_within(self.tones, omega)  # where the slope is known
        rising &= np.maximum.accumulate(~rising, axis=1)  # only after it has fallen
        rising[:, -1] = True
        index = rising.argmax(axis=1, keepdims=True)
        low = omega[np.maximum(index - 1, 0)]
        high = omega[np.minimum(index + 1, _SAMPLES - 1)]
        return crossing(lambda w: self.cosine_slope(w) > 0, low, high)[:, 0]

    @property
    def turns_at_the_edge(self) -> Array:
        """Return whether each draw's `turning_point` ends the first pass band. A narrow fit may turn anywhere."""
        return self.cosine(self.turning_point[:, None]).reshape(-1) < _NEAR_THE_EDGE

    def stop_band(self, tolerance: float = 0.0) -> Array:
        """Return the edges (draw, edge), with NaN where F does not pass -1 within the band by over `tolerance`."""
        omega = np.linspace(*self.band, _SAMPLES)
        middle = self.turning_point[:, None]
        beyond = (omega > middle) & (self.cosine(omega) > -1)
        lower = crossing(lambda w: self.cosine(w) < -1, np.full_like(middle, omega[0]), middle)
        upper = crossing(lambda w: self.cosine(w) > -1, middle, omega[beyond.argmax(axis=1, keepdims=True)])
        opens = self.cosine(middle) < -1 - tolerance
        closes = opens & beyond.any(axis=1, keepdims=True)
        return np.where(np.hstack([opens, closes]), np.hstack([lower, upper]), np.nan)

    def frequency(self, phase: Array) -> Array:
        """Return the undamped first band's frequency (draw, phase) at k * period, with NaN outside the band."""
        cosine = np.cos(phase)
        top = self.turning_point[:, None] * np.ones_like(cosine)
        omega = crossing(lambda w: self.cosine(w) < cosine, np.full_like(top, self.band[0]), top)
        return np.where(np.abs(self.cosine(omega) - cosine) < 1e-6, omega, np.nan)

    def roots(self, phase: Array, omega: Array) -> Array:
        """Return the s nearest to i `omega` at which F(s) = cos(phase), by Newton's method. It is a free wave's."""
        s = 1j * omega
        for _ in range(_NEWTON_STEPS if self.viscous else 0):
            s = s - (self(s) - np.cos(phase)) / self.slope(s)
        return s


def is_within(ranges: Sequence[Band] | Array, omega: Array) -> Array:
    """Return whether each frequency lies in one of the `ranges`."""
    low, high = np.reshape(ranges, (-1, 2, 1)).swapaxes(0, 1)
    return np.any((low <= omega) & (omega <= high), axis=0)


def crossing(is_past: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the frequencies from which `is_past` holds, by bisection to about thirteen digits."""
    low, high = bisect(is_past, low, high, halvings=42)
    return (low + high) / 2


def made_passive(relation: Relation) -> Relation:
    """Return the draws and their centre, each projected onto the passive bars, in the posterior's deviations.

    A passive bar gives no energy to a wave. The projection never takes a draw farther from the truth, and unlike
    dropping draws, it also works with no loss. But it only ever adds loss, so the draws' new mean has too much.
    """
    mean = relation.mean
    slow = relation.band[1] * _SLOW_FREQUENCIES
    losses = mean.losses(
        np.append(relation.frequencies(_EVEN_FREQUENCIES), slow[is_within(relation.ranges, slow)])
    )
    losses = losses[losses.any(axis=1)]
    if not len(losses):
        return relation
    draws = np.vstack([mean.coefficients, relation.coefficients])
    root = square_root(np.cov(relation.coefficients.T))
    normals = losses @ root
    sizes = np.linalg.norm(normals, axis=1)
    shortfalls = -draws @ losses.T / sizes

    moves = np.array([_shortest_move(normals / sizes[:, None], shortfall) for shortfall in shortfalls])
    undamped = np.where(np.arange(draws.shape[1]) < relation.terms.elastic, draws, 0)
    passive = np.where(np.isnan(moves), undamped, draws + moves @ root.T)
    return replace(relation, centre=passive[0], coefficients=passive[1:])


def _shortest_move(normals: Array, shortfall: Array) -> Array:
    """Return the shortest x with normals @ x >= shortfall, or NaN if it is too far.

    This is Lawson and Hanson's least distance programming, by non-negative least squares.
    """
    size = normals.shape[1]
    if shortfall.max() <= 0:
        return np.zeros(size)
    matrix = np.vstack([normals.T, shortfall])
    wanted = np.append(np.zeros(size), 1)
    weights, _ = nnls(matrix, wanted, maxiter=100 * len(shortfall))
    *move, scale = matrix @ weights - wanted
    return np.array(move) / -scale if -scale > _FARTHEST**-2 else np.full(size, np.nan)
