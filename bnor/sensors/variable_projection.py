"""The unknowns that fit best, by Gauss and Newton's method, and the prior that the records support."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from bnor._util.arrays import Array, real_fit
from bnor.sensors.relation import Terms, exponent
from bnor.sensors.spectra import Spectra

# Two waves' shapes over the sensors, and what is left of values and derivatives when those are projected out.


_TINY = 1e-150  # keeps 0 / 0 away where the two waves have one shape


def wave_pair(g: Array, nodes: Array, ends: tuple[float, float]) -> Array:
    """(2, row, node): the wave that goes right and the one that goes left, each 1 at the end where it enters."""
    travelled = np.array([nodes - ends[0], ends[1] - nodes])
    return np.exp(-g[:, None] * travelled[:, None])


def _along(axis: Array, values: Array) -> Array:
    return np.sum(axis.conj() * values, axis=-1, keepdims=True)


def orthonormal(pair: Array) -> Array:
    first = pair[0] / np.linalg.norm(pair[0], axis=-1, keepdims=True)
    second = pair[1] - first * _along(first, pair[1])
    return np.array([first, second / (np.linalg.norm(second, axis=-1, keepdims=True) + _TINY)])


def without(axes: Array, values: Array) -> Array:
    """`values` (..., row, sensor) less their parts along two `orthonormal` axes."""
    return values - sum(axis * _along(axis, values) for axis in axes)


def amplitudes_of(values: Array, pair: Array, axes: Array) -> Array:
    """(2, row, 1): those of the `pair` that come nearest to `values`. `axes` are the pair's."""
    left = _along(axes[1], values) / (_along(axes[1], pair[1]) + _TINY)
    right = _along(axes[0], values - left * pair[1]) / _along(axes[0], pair[0])
    return np.array([right, left])


def inner(these: Array, those: Array) -> Array:
    """The real inner products of two lists of values (row, sensor)."""
    return (these.reshape(len(these), -1).conj() @ those.reshape(len(those), -1).T).real


@dataclass(frozen=True)
class Linearised:
    """The model's derivatives before the waves' `axes` are projected out.

    `shared` (unknown, row, sensor) are by the bar's unknowns. `own` (kind, row, sensor) are by each sensor's gain,
    delay and offsets, which touch that sensor alone. Keeping them so makes a hundred sensors cheap.
    """

    axes: Array
    shared: Array
    own: Array

    def along(self, values: Array) -> Array:
        """The real inner products (some, unknown) of the derivatives with projected `values` (some, row, sensor)."""
        by_sensor = values.transpose(2, 0, 1).conj() @ self.own.transpose(2, 1, 0)
        own = by_sensor.real.transpose(1, 2, 0).reshape(len(values), -1)
        return np.hstack([inner(values, self.shared), own])

    def times(self, directions: Array) -> Array:
        """The projected change (direction, row, sensor) along `directions` (direction, unknown)."""
        shared, own = np.hsplit(directions, [len(self.shared)])
        own = own.reshape(len(directions), len(self.own), -1)
        change = np.tensordot(shared, self.shared, 1) + np.einsum("dkn,krn->drn", own, self.own)
        return without(self.axes, change)

    def gram(self) -> Array:
        """The real inner products of the projected derivatives."""
        with_shared = self.along(without(self.axes, self.shared))
        kinds, _, sensors = self.own.shape
        size = kinds * sensors
        products = np.einsum("krn,lrn->kln", self.own, self.own.conj()).real
        unprojected = np.einsum("kln,nm->knlm", products, np.eye(sensors)).reshape(size, size)
        on_axes = (self.own[:, None] * self.axes.conj()).transpose(0, 3, 1, 2).reshape(size, -1)
        among_own = unprojected - inner(on_axes, on_axes)
        return np.block([[with_shared], [with_shared[:, len(self.shared) :].T, among_own]])


# The prior on F's coefficients. It takes the place of a choice of degrees.
#
# Each coefficient is a Gaussian about 0. Those of a series shrink from term to term, and the damping terms are
# smaller than the elastic ones by a loss factor. The records' evidence chooses how fast and how much.


_ELASTIC_TERMS = 9  # enough for 1e-6 up to the second pass band
_VISCOUS_TERMS = 4
# A factor of 2 apart, they follow a single rate between two of them to 0.1 %. The rate 0 is Maxwell's flow.
_RATES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 128, 0.0)
_LEADING = 5.0  # the usual size of the first coefficient, which is half the square of a long wave's phase

_SHRINKINGS = (0.7, 0.5, 0.35, 0.25, 0.15, 0.08)
_LOSSES = np.geomspace(1, 1e-5, 11).tolist()
_RELAXING_SHARES = (1.0, 0.2, 0.04)
_AS_LIKELY = 2.0  # evidence, as a logarithm, that is given up for a broader prior. The records cannot tell.


def terms_up_to(top: float) -> Terms:
    return Terms(top, _ELASTIC_TERMS, _VISCOUS_TERMS, _RATES)


@dataclass(frozen=True)
class Prior:
    """The defaults are broad enough for any bar."""

    shrinking: float = 0.4
    loss: float = 0.03
    relaxing_share: float = 1.0
    leading: float = _LEADING

    @classmethod
    def up_to(cls, phase: float) -> "Prior":
        """For a band whose shortest wave has this k * period. The longer that wave is, the plainer is F."""
        share = min(phase / np.pi, 1) ** 2
        return cls(shrinking=max(share * cls.shrinking, min(_SHRINKINGS)), leading=share * _LEADING)

    @property
    def deviations(self) -> Array:
        elastic = self.shrinking ** np.arange(_ELASTIC_TERMS)
        viscous = self.loss * elastic[:_VISCOUS_TERMS]
        # A term's loss factor is its coefficient over its rate. That of a flow is taken at a third of the band.
        relaxing = self.loss * self.relaxing_share * np.array([rate or 1 / 3 for rate in _RATES])
        return self.leading * np.concatenate([elastic, viscous, relaxing])


def supported_prior(coefficients: Array, slope: Array, curvature: Array) -> Prior:
    """The broadest that is about as likely as any. The log-likelihood has this slope and curvature there."""
    priors = [Prior(*choice) for choice in product(_SHRINKINGS, _LOSSES, _RELAXING_SHARES)]
    evidence = np.array([_log_evidence(prior.deviations, coefficients, slope, curvature) for prior in priors])
    likely = compress(priors, evidence >= evidence.max() - _AS_LIKELY)
    return max(likely, key=lambda prior: np.log(prior.deviations).sum())


def _log_evidence(deviations: Array, coefficients: Array, slope: Array, curvature: Array) -> float:
    """Up to a constant: the log-posterior at the coefficients, its rise to the peak, and the peak's width."""
    white = coefficients / deviations
    values, axes = np.linalg.eigh(deviations[:, None] * curvature * deviations)
    precisions = 1 + np.maximum(values, 0)
    pulls = (deviations * slope - white) @ axes
    return float(-white @ white + np.sum(pulls**2 / precisions) - np.log(precisions).sum()) / 2


# The misfit of a relation to spectra. At each frequency, a sensor at the node n sees two waves:
#
#     U = gain exp(-s delay) (A exp(-g n) + B exp(g n)) + offset
#
# The amplitudes A and B are unknown, and are projected out. What is left is the residual.


_LEAST_FREEDOM = 1e-6  # where the waves follow one sensor wholly, so that nothing is divided by 0
GAIN_SPREAD = 0.03  # of the prior on a sensor's log gain: the tolerance of a usual calibration


class Unknowns(NamedTuple):
    """F's `coefficients`, the nodes' `stretch`, and each sensor's log `gain`, `delay` and `offset` (hit, sensor)."""

    coefficients: Array
    stretch: float
    gain: Array
    delay: Array
    offset: Array

    @property
    def shared(self) -> Array:
        """Those that belong to the bar, and to no sensor. They come first in `flat`."""
        return np.append(self.coefficients, self.stretch)

    @property
    def flat(self) -> Array:
        return np.concatenate([self.shared, self.gain, self.delay, self.offset.ravel()])

    def moved(self, step: Array) -> "Unknowns":
        shared, own = np.split(self.flat + step, [len(self.shared)])
        gain, delay, *offsets = own.reshape(-1, len(self.gain))
        return Unknowns(shared[:-1], float(shared[-1]), gain, delay, np.array(offsets))


@dataclass(frozen=True)
class Waves:
    """The two waves that fit each row best.

    Args:
        g: Their exponent (row).
        nodes: The sensors', as stretched.
        response: What each sensor (row, sensor) makes of a unit wave, with its weight.
        amplitudes: (2, row, 1), of the wave that goes right and of the one that goes left, where each enters.
        axes: Orthonormal ones (2, row, sensor) that span what the sensors can see of them.
    """

    g: Array
    nodes: Array
    response: Array
    amplitudes: Array
    axes: Array

    def at(self, nodes: Array) -> Array:
        """Each wave (2, row, node) in the bar."""
        return self.amplitudes * wave_pair(self.g, nodes, (self.nodes.min(), self.nodes.max()))

    @cached_property
    def seen(self) -> Array:
        return self.at(self.nodes) * self.response

    @cached_property
    def along_g(self) -> Array:
        """How what the sensors see changes with g, while the amplitudes at their middle stay."""
        right, left = self.seen
        return (left - right) * (self.nodes - self.nodes.mean())

    @property
    def along_f(self) -> Array:
        return self.along_g / np.sinh(self.g)[:, None]

    @property
    def freedom(self) -> Array:
        """The share (row, sensor) of each value's noise that stays in the residual."""
        return np.maximum(1 - np.sum(np.abs(self.axes) ** 2, axis=0), _LEAST_FREEDOM)


@dataclass(frozen=True, kw_only=True)
class TwoWaves:
    """`spectra` has only the sensors at `nodes`. `weights` (row, sensor) are one over the misfit's deviation."""

    spectra: Spectra
    nodes: Array
    periodic: bool
    weights: Array
    terms: Terms
    prior: Prior
    stretch_spread: float
    delay_spread: float

    @cached_property
    def basis(self) -> Array:
        return self.terms(self.spectra.s)

    def slope(self, unknowns: Unknowns) -> Array:
        """dF/ds (row)."""
        return self.terms.slopes(self.spectra.s) @ unknowns.coefficients

    def data(self, unknowns: Unknowns) -> Array:
        return self.spectra.values - self.spectra.offset[:, None] * unknowns.offset[self.spectra.hit]

    def waves(self, unknowns: Unknowns, values: Array | None = None) -> Waves:
        """Those of the data, or of other `values` (row, sensor)."""
        g = exponent(1 + self.basis @ unknowns.coefficients)
        if self.periodic:  # between whole nodes, the phase must go on rising through the stop band
            g = np.where(g.imag < -np.pi / 2, g + 2j * np.pi, g)
        nodes = self.nodes * (1 + unknowns.stretch)
        response = self.weights * np.exp(unknowns.gain - np.outer(self.spectra.s, unknowns.delay))
        pair = wave_pair(g, nodes, (nodes.min(), nodes.max())) * response
        axes = orthonormal(pair)
        weighted = self.weights * (self.data(unknowns) if values is None else values)
        return Waves(g, nodes, response, amplitudes_of(weighted, pair, axes), axes)

    def residual(self, unknowns: Unknowns) -> Array:
        return without(self.waves(unknowns).axes, self.weights * self.data(unknowns))

    def prior_precision(self, unknowns: Unknowns) -> Array:
        return Unknowns(
            coefficients=self.prior.deviations**-2,
            stretch=self.stretch_spread**-2,
            gain=np.full_like(unknowns.gain, GAIN_SPREAD**-2),
            delay=np.full_like(unknowns.delay, self.delay_spread**-2),
            offset=np.zeros_like(unknowns.offset),
        ).flat

    def cost(self, unknowns: Unknowns) -> float:
        """The negative log-posterior."""
        residual = self.residual(unknowns)
        return float(np.vdot(residual, residual).real + self.prior_precision(unknowns) @ unknowns.flat**2 / 2)

    def linearised(self, unknowns: Unknowns) -> Linearised:
        """How the modelled values change with each unknown, while the amplitudes stay (Kaufman's form)."""
        waves = self.waves(unknowns)
        seen = waves.seen.sum(axis=0)
        by_coefficient = self.basis.T[..., None] * waves.along_f
        by_stretch = waves.along_g * waves.g[:, None] / (1 + unknowns.stretch)
        by_delay = -self.spectra.s[:, None] * seen
        of_hit = np.equal.outer(np.arange(len(unknowns.offset)), self.spectra.hit) * self.spectra.offset
        by_offset = of_hit[..., None] * self.weights
        shared = np.concatenate([by_coefficient, [by_stretch]])
        return Linearised(waves.axes, shared, np.concatenate([[seen, by_delay], by_offset]))

    def untapered(self, unknowns: Unknowns, measured: Array) -> "TwoWaves":
        """With the taper's error taken out of the `measured` values, to second order.

        A wave reaches each sensor at another time, and so under another part of the taper. By Taylor's series that
        adds the wave under the taper's slope times its lag, and under the taper's curvature times half its square.
        The lag is -d/ds of the wave's shape.
        """
        curved = self.waves(unknowns, self.spectra.curved)
        lag, squared_lag = self._lags(unknowns, curved)
        sloped = self.waves(unknowns, self.spectra.sloped - np.sum(lag * curved.seen, axis=0) / self.weights)
        roughly_sloped = self.waves(unknowns, self.spectra.sloped)

        rough = np.sum(lag * roughly_sloped.seen, axis=0)
        error = np.sum(lag * sloped.seen + squared_lag / 2 * curved.seen, axis=0)
        error, doubt = without(curved.axes, np.array([error, error - rough])) / self.weights
        return replace(self, spectra=replace(self.spectra, values=measured - error, taper_doubt=doubt))

    def _lags(self, unknowns: Unknowns, waves: Waves) -> tuple[Array, Array]:
        """-d/ds and d^2/ds^2 of each wave's shape (2, row, sensor) over that shape, from the sensors' middle."""
        g = waves.g[:, None]
        bend = (self.terms.curvatures(self.spectra.s) @ unknowns.coefficients)[:, None]
        slowness = self.slope(unknowns)[:, None] / np.sinh(g)
        spreading = (bend - np.cosh(g) * slowness**2) / np.sinh(g)
        travelled = np.multiply.outer([1, -1], waves.nodes - waves.nodes.mean())[:, None]
        return travelled * slowness, (travelled * slowness) ** 2 - travelled * spreading


# The unknowns that fit best, by Gauss and Newton's method, and the prior that the records support.


_MOST_STEPS = 25
_MOST_RETREATS = 8  # each to a third of the step
_SETTLED = 0.02  # a gain in the cost that moves no unknown by more than a fifth of its deviation
_STALLED = 1e-4  # of the cost. A fit that misses by far gains that little for very long.
_ROUNDING = 1e-13  # on a Hessian's unit diagonal, so that it can always be inverted


@dataclass(frozen=True)
class Solved:
    problem: TwoWaves
    unknowns: Unknowns

    @property
    def misfit(self) -> Array:
        """The residual (row, sensor), in the spectra's units."""
        return self.problem.residual(self.unknowns) / self.problem.weights

    @property
    def freedom(self) -> Array:
        return self.problem.waves(self.unknowns).freedom

    def share(self, misfit: Array, rows: Array | slice = slice(None)) -> float:
        """The power of a `misfit` over the data's, for each degree of freedom."""
        power = np.sum(np.abs(misfit[rows]) ** 2) / self.freedom[rows].sum()
        return float(power / np.mean(np.abs(self.problem.data(self.unknowns)[rows]) ** 2))

    def inverse_hessian(self, linearised: Linearised) -> Array:
        return inverted(2 * linearised.gram() + np.diag(self.problem.prior_precision(self.unknowns)))

    def newton_step(self) -> Array:
        """Return the Gauss-Newton step from here, as a change of the flat unknowns."""
        problem = self.problem
        linearised = problem.linearised(self.unknowns)
        [pull] = 2 * linearised.along(problem.residual(self.unknowns)[None])
        pull_of_the_prior = problem.prior_precision(self.unknowns) * self.unknowns.flat
        return self.inverse_hessian(linearised) @ (pull - pull_of_the_prior)


def inverted(hessian: Array) -> Array:
    sizes = np.sqrt(np.abs(np.diag(hessian))) + np.finfo(float).tiny ** 0.5
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(hessian / scale + _ROUNDING * np.eye(len(scale))) / scale


def solve(problem: TwoWaves, start: Unknowns) -> Solved:
    best = Solved(problem, start)
    cost = problem.cost(start)
    for _ in range(_MOST_STEPS):
        unknowns, reached = _downhill(best, cost)
        best = Solved(problem, unknowns)
        if cost - reached < _SETTLED + _STALLED * reached:
            break
        cost = reached
    return best


def _downhill(here: Solved, cost: float) -> tuple[Unknowns, float]:
    """One step and its cost, or no step if none lowers it."""
    problem = here.problem
    step = here.newton_step()
    for retreat in range(_MOST_RETREATS):
        trial = here.unknowns.moved(step / 3**retreat)
        with np.errstate(all="ignore"):  # a long step may overflow
            reached = problem.cost(trial)
        if reached < cost:
            return trial, reached
    return here.unknowns, cost


def nearest_coefficients(problem: TwoWaves, s: Array, half_trace: Array, tolerance: Array | float) -> Array:
    """Those whose F is within about `tolerance` of `half_trace` at `s`. Elsewhere F follows the prior."""
    deviations = problem.prior.deviations
    weights = np.ones(len(s)) / tolerance
    terms = np.vstack([weights[:, None] * problem.terms(s) * deviations, np.eye(len(deviations))])
    return deviations * real_fit(terms, np.pad(weights * (half_trace - 1), (0, len(deviations))))


def with_supported_prior(solved: Solved) -> Solved:
    """The evidence is that of the linearised fit, with all other unknowns integrated out."""
    problem = solved.problem
    unknowns = solved.unknowns
    linearised = problem.linearised(unknowns)
    terms = len(unknowns.coefficients)
    others = problem.prior_precision(unknowns)
    others[:terms] = 0
    hessian = 2 * linearised.gram() + np.diag(others)
    [pull] = 2 * linearised.along(problem.residual(unknowns)[None]) - others * unknowns.flat

    followed = hessian[:terms, terms:] @ inverted(hessian[terms:, terms:])
    curvature = hessian[:terms, :terms] - followed @ hessian[terms:, :terms]
    prior = supported_prior(unknowns.coefficients, pull[:terms] - followed @ pull[terms:], curvature)
    return solve(replace(problem, prior=prior), unknowns)
