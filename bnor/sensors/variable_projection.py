"""The fit of F to the spectra, by variable projection (Golub and Pereyra) and Gauss-Newton steps.

At each frequency, a sensor at the node n sees two waves:

    U = gain exp(-s delay) (A exp(-g n) + B exp(g n)) + offset,        cosh(g) = F(s)

Waves that spread from a point n = 0 of a plane have the Bessel functions K0(g n) and K0(-g n) for their shapes.
The amplitudes A and B are unknown and linear, so they are projected out. What is left is the residual. `solve`
minimises its weighted square plus a Gaussian prior, over F's coefficients and the sensors' gains, delays and offsets.
The prior takes the place of a choice of degrees, and the records' evidence chooses it (empirical Bayes).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product
from typing import NamedTuple

import numpy as np
from scipy.special import kve

from bnor._util.arrays import Array, real_fit
from bnor.sensors import USUAL_GAIN_ERROR
from bnor.sensors.records import Records
from bnor.sensors.relation import Terms, exponent
from bnor.sensors.spectra import Spectra

_ELASTIC_TERMS = 9  # enough for 1e-6 up to the second pass band
_VISCOUS_TERMS = 4
# The rates of relaxation halve from one to the next, and so follow any rate between them to 0.1 %. The last is 0,
# for Maxwell's flow.
_FEWEST_RATES = 7
# Without rates below the lowest frequency, the bands there are too narrow for a constant loss factor.
_RATES_BELOW = 2
_LEADING = 5.0  # the usual size of the first coefficient, which is half the square of a long wave's phase

# The priors among which the evidence chooses.
_SHRINKINGS = (0.7, 0.5, 0.35, 0.25, 0.15, 0.08)
_LOSSES = np.geomspace(1, 1e-5, 11).tolist()
_RELAXING_SHARES = (1.0, 0.2, 0.04)
_AS_LIKELY = 2.0  # evidence, as a logarithm, that is given up for a broader prior. The records cannot tell.

_EXACT = 1e-6  # stands for a gain or a delay with no error, whose prior must still have a width
_HELD_TREND = 0.05  # of its usual deviation. Noise cannot pull a trend far against that, as a fault can.
_STRETCH_SPREAD = 0.02  # of the prior on the period, as a ruler gives it
NO_STRETCH = 1e-9  # that spread where the period is certain, or where there is none

_DIVERGED = 1.5  # a row's misfit after the taper's correction, over that before. Noise changes it less.
# A row's power over that which one frequency leaks into it. That covers crowded modes, where several do.
_MIXED = 5.0
_LEAST_FREEDOM = 1e-6  # where the waves follow one sensor wholly, so that nothing is divided by 0
_TINY = 1e-150  # keeps 0 / 0 away where the two waves have one shape

_MOST_STEPS = 25
_MOST_BACKTRACKS = 8  # each to a third of the step
_SETTLED = 0.02  # a gain in the cost that moves no unknown by more than a fifth of its deviation
_STALLED = 1e-4  # of the cost. A fit that misses by far gains that little for very long.
_ROUNDING = 1e-13  # on a Hessian's unit diagonal, so that it can always be inverted


# The projection.


def wave_pair(g: Array, nodes: Array, ends: tuple[float, float], spreading: bool) -> Array:
    """Return the waves (2, row, node) that go right and left, each 1 at the end where it enters."""
    travelled = np.array([nodes - ends[0], ends[1] - nodes])
    pair = np.exp(-g[:, None] * travelled[:, None])
    if spreading:
        both_ways = np.array([g, -g])[..., None]
        pair *= kve(0, both_ways * nodes) / kve(0, both_ways * np.reshape(ends, (2, 1, 1)))
    return pair


def _component(axis: Array, values: Array) -> Array:
    return np.sum(axis.conj() * values, axis=-1, keepdims=True)


def orthonormal(pair: Array) -> Array:
    """Return orthonormal axes (2, row, sensor) that span a pair of waves, by Gram-Schmidt."""
    first = pair[0] / (np.linalg.norm(pair[0], axis=-1, keepdims=True) + _TINY)
    second = pair[1] - first * _component(first, pair[1])
    return np.array([first, second / (np.linalg.norm(second, axis=-1, keepdims=True) + _TINY)])


def _is_stronger(pair: Array, values: Array) -> Array:
    """Return a mask (2, row, 1) of the wave that explains more of each row's `values` by itself."""
    right, left = np.abs(_component(pair, values)) / np.linalg.norm(pair, axis=-1, keepdims=True)
    return np.array([right >= left, right < left])


def project_out(axes: Array, values: Array) -> Array:
    """Return `values` (..., row, sensor) less their parts along two `orthonormal` axes."""
    return values - sum(axis * _component(axis, values) for axis in axes)


def inner(these: Array, those: Array) -> Array:
    """Return the matrix of real inner products between two lists of values (row, sensor)."""
    return (these.reshape(len(these), -1).conj() @ those.reshape(len(those), -1).T).real


@dataclass(frozen=True)
class Jacobian:
    """The Jacobian J of the modelled values, kept as its columns before the waves' `axes` are projected out."""

    axes: Array
    shared: Array  # (unknown, row, sensor), by the bar's unknowns
    # (kind, row, sensor), by each sensor's gain, delay and offsets. Those touch it alone, so many sensors are cheap.
    own: Array

    def transpose_times(self, values: Array) -> Array:
        """Return Re(J^H v) (some, unknown) for each v of the projected `values` (some, row, sensor)."""
        by_sensor = values.transpose(2, 0, 1).conj() @ self.own.transpose(2, 1, 0)
        own = by_sensor.real.transpose(1, 2, 0).reshape(len(values), -1)
        return np.hstack([inner(values, self.shared), own])

    def times(self, directions: Array) -> Array:
        """Return J d (direction, row, sensor) for each d of the `directions` (direction, unknown)."""
        shared, own = np.hsplit(directions, [len(self.shared)])
        own = own.reshape(len(directions), len(self.own), -1)
        change = np.tensordot(shared, self.shared, 1) + np.einsum("dkn,krn->drn", own, self.own)
        return project_out(self.axes, change)

    def gram(self) -> Array:
        """Return the Gram matrix Re(J^H J)."""
        with_shared = self.transpose_times(project_out(self.axes, self.shared))
        kinds, _, sensors = self.own.shape
        size = kinds * sensors
        products = np.einsum("krn,lrn->kln", self.own, self.own.conj()).real
        unprojected = np.einsum("kln,nm->knlm", products, np.eye(sensors)).reshape(size, size)
        on_axes = (self.own[:, None] * self.axes.conj()).transpose(0, 3, 1, 2).reshape(size, -1)
        among_own = unprojected - inner(on_axes, on_axes)
        return np.block([[with_shared], [with_shared[:, len(self.shared) :].T, among_own]])


# The least-squares problem.


@dataclass(frozen=True)
class Prior:
    """A Gaussian about 0 for each of F's coefficients. The defaults are broad enough for any bar."""

    shrinking: float = 0.4  # the factor by which each coefficient of a series is narrower than the one before
    loss: float = 0.03  # the factor by which the damping terms are narrower than the elastic ones
    relaxing_share: float = 1.0  # a further factor, for the relaxing terms
    leading: float = _LEADING  # the first coefficient's deviation

    @classmethod
    def up_to(cls, phase: float) -> "Prior":
        """Return the prior for a band whose shortest wave has this k * period. Longer waves make F plainer."""
        share = min(phase / np.pi, 1) ** 2
        return cls(shrinking=max(share * cls.shrinking, min(_SHRINKINGS)), leading=share * _LEADING)

    def deviations(self, rates: tuple[float, ...]) -> Array:
        elastic = self.shrinking ** np.arange(_ELASTIC_TERMS)
        viscous = self.loss * elastic[:_VISCOUS_TERMS]
        # A term's loss factor is its coefficient over its rate. That of a flow is taken at a third of the band.
        relaxing = self.loss * self.relaxing_share * np.array([rate or 1 / 3 for rate in rates])
        return self.leading * np.concatenate([elastic, viscous, relaxing])


class Unknowns(NamedTuple):
    """What is fitted, of the bar and of each sensor."""

    coefficients: Array  # of F
    stretch: float  # the share by which more cells lie in a length than the period says
    gain: Array  # its logarithm (sensor)
    delay: Array  # (sensor)
    offset: Array  # (hit, sensor)

    @property
    def shared(self) -> Array:
        """Return the unknowns that belong to the bar, and to no sensor. They come first in `flat`."""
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
    """The two waves that fit each row best."""

    g: Array  # their exponent (row)
    nodes: Array  # the sensors' positions in periods, with the stretch
    spreading: bool  # whether they spread from the node 0
    response: Array  # what each sensor (row, sensor) makes of a unit wave, with its weight
    amplitudes: Array  # (2, row, 1), of the rightward wave and of the leftward one, where each enters
    axes: Array  # orthonormal axes (2, row, sensor) that span what the sensors can see of them

    def at(self, nodes: Array) -> Array:
        """Return each wave (2, row, node) at these nodes of the bar."""
        return self.amplitudes * wave_pair(
            self.g, nodes, (self.nodes.min(), self.nodes.max()), self.spreading
        )

    @cached_property
    def seen(self) -> Array:
        """Return each wave (2, row, sensor) as the sensors measure it, with their weights."""
        return self.at(self.nodes) * self.response

    @cached_property
    def travelled(self) -> Array:
        """Return how far each wave (2, row, sensor) has come past the sensors' middle, as -d log(shape) / dg."""
        ways = np.array([1, -1])[:, None, None]
        along = ways * self.nodes
        if self.spreading:
            along = along * kve(1, along * self.g[:, None]) / kve(0, along * self.g[:, None])
        return along - along.mean(axis=-1, keepdims=True)

    @cached_property
    def derivative_by_g(self) -> Array:
        """Return the derivative by g of what the sensors see, while the amplitudes at their middle stay."""
        return -np.sum(self.travelled * self.seen, axis=0)

    @property
    def derivative_by_f(self) -> Array:
        return self.derivative_by_g / np.sinh(self.g)[:, None]

    @property
    def freedom(self) -> Array:
        """Return the share (row, sensor) of each value's noise that stays in the residual: 1 less its leverage."""
        return np.maximum(1 - np.sum(np.abs(self.axes) ** 2, axis=0), _LEAST_FREEDOM)


@dataclass(frozen=True, kw_only=True)
class TwoWaves:
    """The least-squares problem of fitting two waves to the `spectra` of the sensors at `nodes`."""

    spectra: Spectra
    nodes: Array
    periodic: bool
    weights: Array  # one over the misfit's deviation (row, sensor)
    terms: Terms
    prior: Prior
    stretch_spread: float  # the deviation of the stretch's Gaussian prior
    delay_spread: float  # and that of each delay's
    gain_spread: float = USUAL_GAIN_ERROR  # and that of each gain's
    spreading: bool = False  # whether the waves spread from the node 0
    one_way: bool = False  # whether each row has only the stronger of the two
    holds_trends: bool = False  # whether the gains and the delays are held to have no trend along the sensors

    @classmethod
    def initial(
        cls, records: Records, spectra: Spectra, nodes: Array, periodic: bool, top: float
    ) -> "TwoWaves":
        """Return the problem up to the frequency `top`, before anything is known of the bar or of the misfit."""
        octaves = int(np.log2(top / np.abs(spectra.s).min()))
        halvings = max(_FEWEST_RATES, octaves + _RATES_BELOW)
        rates = (*(0.5 ** np.arange(1, halvings + 1)).tolist(), 0.0)
        return cls(
            spectra=spectra,
            nodes=nodes,
            periodic=periodic,
            weights=spectra.first_weights,
            terms=Terms(top, _ELASTIC_TERMS, _VISCOUS_TERMS, rates),
            prior=Prior(),
            stretch_spread=_STRETCH_SPREAD if periodic else NO_STRETCH,
            # Sensors differ in phase about as much as in gain.
            delay_spread=np.hypot(records.dt * max(records.delay_error, _EXACT), records.gain_error / top),
            gain_spread=max(records.gain_error, _EXACT),
            spreading=records.source is not None,
        )

    @cached_property
    def deviations(self) -> Array:
        """Return the prior's deviation of each of F's coefficients."""
        return self.prior.deviations(self.terms.rates)

    @cached_property
    def basis(self) -> Array:
        return self.terms(self.spectra.s)

    @cached_property
    def basis_slopes(self) -> Array:
        return self.terms.slopes(self.spectra.s)

    def ideal_sensors(self, coefficients: Array, hits: int = 1) -> Unknowns:
        """Return unknowns with these coefficients, at which the period is right and no sensor has a fault."""
        none = np.zeros(len(self.nodes))
        return Unknowns(coefficients, 0.0, none, none, np.tile(none, (hits, 1)))

    def trends(self, hits: int) -> Array:
        """Return the flat unknowns (2, unknown) of gains and of delays that rise by a deviation along the sensors."""
        none = self.ideal_sensors(np.zeros(len(self.deviations)), hits)
        rising = (self.nodes - self.nodes.mean()) / np.ptp(self.nodes)
        trends = (
            none._replace(gain=self.gain_spread * rising),
            none._replace(delay=self.delay_spread * rising),
        )
        return np.array([trend.flat for trend in trends])

    def nearest_coefficients(self, s: Array, half_trace: Array, tolerance: Array | float) -> Array:
        """Return coefficients whose F is within about `tolerance` of `half_trace` at `s`, and else obeys the prior."""
        deviations = self.deviations
        weights = np.ones(len(s)) / tolerance
        terms = np.vstack([weights[:, None] * self.terms(s) * deviations, np.eye(len(deviations))])
        return deviations * real_fit(terms, np.pad(weights * (half_trace - 1), (0, len(deviations))))


@dataclass(frozen=True)
class Estimate:
    """Values of a problem's unknowns, and what follows from them: the waves, the residual and its derivatives."""

    problem: TwoWaves
    unknowns: Unknowns

    @cached_property
    def data(self) -> Array:
        """Return the spectra (row, sensor) less the sensors' offsets."""
        spectra = self.problem.spectra
        return spectra.values - spectra.offset[:, None] * self.unknowns.offset[spectra.hit]

    @cached_property
    def waves(self) -> Waves:
        return self._waves_in(self.data)

    @cached_property
    def residual(self) -> Array:
        """Return the weighted data (row, sensor) less the waves that fit them best."""
        return project_out(self.waves.axes, self.problem.weights * self.data)

    @property
    def misfit(self) -> Array:
        """Return the residual without its weights, in the spectra's units."""
        return self.residual / self.problem.weights

    @property
    def power(self) -> Array:
        """Return the data's power (row), as a mean over the sensors."""
        return np.mean(np.abs(self.data) ** 2, axis=1)

    @property
    def slope(self) -> Array:
        """Return dF/ds at each row."""
        return self.problem.basis_slopes @ self.unknowns.coefficients

    def times_prior_precision(self, flat: Array) -> Array:
        """Return the prior's precision matrix times `flat` unknowns (..., unknown)."""
        problem = self.problem
        diagonal = Unknowns(
            coefficients=problem.deviations**-2,
            stretch=problem.stretch_spread**-2,
            gain=np.full_like(self.unknowns.gain, problem.gain_spread**-2),
            delay=np.full_like(self.unknowns.delay, problem.delay_spread**-2),
            # Any offset is allowed, but none that is fitted only through its faint leakage.
            offset=np.full_like(self.unknowns.offset, np.abs(problem.spectra.values).max() ** -2),
        ).flat
        if not problem.holds_trends:
            return diagonal * flat
        held = diagonal * problem.trends(len(self.unknowns.offset)) / _HELD_TREND
        return diagonal * flat + flat @ held.T @ held

    @property
    def prior_precision(self) -> Array:
        return self.times_prior_precision(np.eye(len(self.unknowns.flat)))

    @cached_property
    def cost(self) -> float:
        """Return the negative log-posterior."""
        squares = np.vdot(self.residual, self.residual).real
        return float(squares + self.unknowns.flat @ self.times_prior_precision(self.unknowns.flat) / 2)

    @cached_property
    def jacobian(self) -> Jacobian:
        """Return the Jacobian in Kaufman's approximation, in which the amplitudes stay as they are."""
        spectra = self.problem.spectra
        waves = self.waves
        seen = waves.seen.sum(axis=0)
        by_coefficient = self.problem.basis.T[..., None] * waves.derivative_by_f
        by_stretch = waves.derivative_by_g * waves.g[:, None] / (1 + self.unknowns.stretch)
        by_delay = -spectra.s[:, None] * seen
        of_hit = np.equal.outer(np.arange(len(self.unknowns.offset)), spectra.hit) * spectra.offset
        by_offset = of_hit[..., None] * self.problem.weights
        shared = np.concatenate([by_coefficient, [by_stretch]])
        return Jacobian(waves.axes, shared, np.concatenate([[seen, by_delay], by_offset]))

    @cached_property
    def inverse_hessian(self) -> Array:
        return inverted(2 * self.jacobian.gram() + self.prior_precision)

    @property
    def likelihood_gradient(self) -> Array:
        """Return the log-likelihood's gradient by the flat unknowns."""
        return 2 * self.jacobian.transpose_times(self.residual[None])[0]

    def newton_step(self) -> Array:
        """Return the Gauss-Newton step from here, as a change of the flat unknowns."""
        gradient = self.likelihood_gradient - self.times_prior_precision(self.unknowns.flat)
        return self.inverse_hessian @ gradient

    def untapered(self, measured: Array) -> "Estimate":
        """Return the estimate with the taper's error taken out of the `measured` values, to second order.

        A wave reaches each sensor at another time, and so under another part of the taper. By Taylor's series that
        adds the wave under the taper's slope times its lag, and under the taper's curvature times half its square.
        The lag is -d/ds of the wave's shape.
        """
        spectra = self.problem.spectra
        weights = self.problem.weights
        curved = self._waves_in(spectra.curved)

        # The lag (2, row, sensor) counts from the sensors' middle. Its square is d^2/ds^2 of the shape, over the shape.
        g = curved.g[:, None]
        curvature = self.problem.terms.curvatures(spectra.s) @ self.unknowns.coefficients
        slowness = self.slope[:, None] / np.sinh(g)
        chirp = (curvature[:, None] - np.cosh(g) * slowness**2) / np.sinh(g)
        lag = curved.travelled * slowness
        squared_lag = lag**2 - curved.travelled * chirp

        sloped = self._waves_in(spectra.sloped - np.sum(lag * curved.seen, axis=0) / weights)
        first_order = np.sum(lag * self._waves_in(spectra.sloped).seen, axis=0)
        error = np.sum(lag * sloped.seen + squared_lag / 2 * curved.seen, axis=0)
        error, last_order = project_out(curved.axes, np.array([error, error - first_order])) / weights

        # Where the series diverges, the row is left as it is, and all its misfit may be the taper's.
        uncorrected = project_out(curved.axes, weights * (measured - spectra.values + self.data)) / weights
        before, after = np.linalg.norm([uncorrected, uncorrected - error], axis=2, keepdims=True)
        diverges = after > _DIVERGED * before
        error = np.where(diverges, 0, error)
        last_order = np.where(diverges, uncorrected, last_order)
        corrected = replace(spectra, values=measured - error, truncation_error=last_order)
        return Estimate(replace(self.problem, spectra=corrected), self.unknowns)

    @cached_property
    def leakage(self) -> Array:
        """Return the power (row) that the taper may leave in the misfit, even after `untapered`.

        Some of a row's content has leaked in from another frequency, with another wavenumber. Taylor's series misses
        its third order, or all of it if it comes from afar.
        """
        spectra = self.problem.spectra
        sloped, curved = np.linalg.norm([spectra.sloped, spectra.curved], axis=2) + _TINY
        distance = curved / sloped  # in frequency
        leaked = sloped / distance  # its amplitude
        # The change of g over that distance. It goes as that of F, but as its root at a band's edge.
        of_f = np.abs(self.slope) * distance
        of_g = of_f / np.sqrt(np.abs(np.sinh(self.waves.g)) ** 2 + of_f / 2)
        phase = of_g * np.ptp(self.waves.nodes) / 2  # at the outermost sensors
        return _MIXED * (leaked * np.minimum(phase**3 / 6, 1)) ** 2

    def _waves_in(self, values: Array) -> Waves:
        """Return the waves that fit `values` (row, sensor) best."""
        problem = self.problem
        half_trace = 1 + problem.basis @ self.unknowns.coefficients
        g = exponent(half_trace)
        if problem.periodic:  # between whole nodes, the phase must go on rising through the stop band
            is_past_the_turn = (half_trace.real < 0) & (self.slope.imag < 0)
            g = g - 2j * np.pi * np.sign(g.imag) * is_past_the_turn
        nodes = problem.nodes * (1 + self.unknowns.stretch)
        faults = np.exp(self.unknowns.gain - np.outer(problem.spectra.s, self.unknowns.delay))
        response = problem.weights * faults
        pair = wave_pair(g, nodes, (nodes.min(), nodes.max()), problem.spreading) * response
        if problem.one_way:
            pair = pair * _is_stronger(pair, problem.weights * self.data)
        axes = orthonormal(pair)

        # The least-squares amplitudes, by back substitution.
        weighted = problem.weights * values
        left = _component(axes[1], weighted) / (_component(axes[1], pair[1]) + _TINY)
        right = _component(axes[0], weighted - left * pair[1]) / (_component(axes[0], pair[0]) + _TINY)
        return Waves(g, nodes, problem.spreading, response, np.array([right, left]), axes)


# Its minimum, and the choice of its prior.


def inverted(hessian: Array) -> Array:
    """Return the inverse of a badly scaled Hessian, by scaling its diagonal to 1 first."""
    sizes = np.sqrt(np.abs(np.diag(hessian))) + np.finfo(float).tiny ** 0.5
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(hessian / scale + _ROUNDING * np.eye(len(scale))) / scale


def solve(problem: TwoWaves, start: Unknowns) -> Estimate:
    """Return the minimum of the cost that is nearest to `start`, by Gauss-Newton steps."""
    best = Estimate(problem, start)
    for _ in range(_MOST_STEPS):
        before = best.cost
        best = _line_search(best)
        if before - best.cost < _SETTLED + _STALLED * best.cost:
            break
    return best


def _line_search(here: Estimate) -> Estimate:
    """Return the result of one step with backtracking, or `here` if no step lowers the cost."""
    step = here.newton_step()
    for backtrack in range(_MOST_BACKTRACKS):
        trial = Estimate(here.problem, here.unknowns.moved(step / 3**backtrack))
        with np.errstate(all="ignore"):  # a long step may overflow
            if trial.cost < here.cost:
                return trial
    return here


def with_prior_by_evidence(estimate: Estimate) -> Estimate:
    """Return the fit under the broadest prior that is about as likely as any.

    The evidence is that of the linearised fit, with all unknowns but F's coefficients integrated out.
    """
    unknowns = estimate.unknowns
    terms = len(unknowns.coefficients)
    others = estimate.prior_precision
    others[:terms] = 0
    hessian = 2 * estimate.jacobian.gram() + others
    gradient = estimate.likelihood_gradient - others @ unknowns.flat

    # The Schur complement, in which the other unknowns follow the coefficients.
    followed = hessian[:terms, terms:] @ inverted(hessian[terms:, terms:])
    curvature = hessian[:terms, :terms] - followed @ hessian[terms:, :terms]
    gradient = gradient[:terms] - followed @ gradient[terms:]

    rates = estimate.problem.terms.rates
    priors = [Prior(*choice) for choice in product(_SHRINKINGS, _LOSSES, _RELAXING_SHARES)]
    if estimate.problem.one_way:
        # A trend in the gains may hide a flow, whose attenuation is half its coefficient. So no prior may deny that.
        hidden = 2 * estimate.problem.gain_spread / np.ptp(estimate.problem.nodes)
        priors = [each for each in priors if each.deviations(rates)[-1] >= hidden] or priors[:1]
    evidence = np.array(
        [_log_evidence(each.deviations(rates), unknowns.coefficients, gradient, curvature) for each in priors]
    )
    likely = compress(priors, evidence >= evidence.max() - _AS_LIKELY)
    broadest = max(likely, key=lambda prior: np.log(prior.deviations(rates)).sum())
    return solve(replace(estimate.problem, prior=broadest), unknowns)


def _log_evidence(deviations: Array, coefficients: Array, gradient: Array, curvature: Array) -> float:
    """Return a prior's log-evidence up to a constant, given the log-likelihood's `gradient` and `curvature`.

    In Laplace's approximation it is the log-posterior at the coefficients, its rise to the peak, and the peak's width.
    """
    white = coefficients / deviations
    values, axes = np.linalg.eigh(deviations[:, None] * curvature * deviations)
    precisions = 1 + np.maximum(values, 0)
    gradients = (deviations * gradient - white) @ axes
    return float(-white @ white + np.sum(gradients**2 / precisions) - np.log(precisions).sum()) / 2
