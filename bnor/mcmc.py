"""What counts as converged. It stands apart from `diagnostics`, which is slow to import."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import chdtri

from bnor._util.arrays import Array
from bnor._util.errors import Check
from bnor._util.jit import compiled
from bnor._util.seeds import generator

# Adaptive Metropolis (Haario, Saksman and Tamminen 2001).


LogDensity = Callable[[Array], float]


@dataclass(frozen=True)
class History:
    """The running mean and covariance of a chain, and how many steps they are worth."""

    steps: float
    mean: Array
    covariance: Array

    @classmethod
    def seeded(cls, size: int) -> "History":
        """A standard normal, trusted as much as a chain that could just estimate it.

        It keeps the covariance positive definite at any scale, which a fixed nugget cannot.
        """
        return cls(20.0 * size**2, np.zeros(size), np.eye(size))

    def including(self, point: Array, steps: int) -> "History":
        share = steps / (self.steps + steps)
        offset = point - self.mean
        covariance = (1 - share) * (self.covariance + share * np.outer(offset, offset))
        return History(self.steps + steps, self.mean + share * offset, covariance)

    def proposals(self, count: int, scale: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Jumps of covariance scale * 2.4^2 / d times the chain's, and the fall in log-density each may take."""
        size = len(self.mean)
        root = np.linalg.cholesky(scale * 2.4**2 / size * self.covariance)
        return rng.standard_normal((count, size)) @ root.T, rng.standard_exponential(count)


def random_walk(
    log_density: LogDensity, point: Array, value: float, jumps: Array, thresholds: Array
) -> tuple[Array, float, int]:
    """Metropolis steps from `point`, whose log-density is `value`. Also returns how many were accepted."""
    accepted = 0
    for jump, threshold in zip(jumps, thresholds, strict=True):
        trial = log_density(point + jump)
        if value - trial < threshold:
            point = point + jump
            value = trial
            accepted = accepted + 1
    return point, value, accepted


# Delayed acceptance: walk on a cheap Gaussian, then ask the exact density about the end point alone.
#
# The walk is reversible for the screen g, so accepting its end y with probability
# min(1, p(y) g(x) / (p(x) g(y))) leaves p invariant, however wrong g is (Liu's surrogate transitions).


def screened_subchain(
    log_density: LogDensity,
    point: Array,
    value: float,
    jumps: Array,
    thresholds: Array,
    rng: np.random.Generator,
) -> tuple[Array, float, int, bool]:
    """The new point and its log-density, the steps that the screen accepted, and the exact verdict."""
    end = point.copy()
    accepted = walk_on_screen(end, jumps, thresholds)
    trial = log_density(end) if accepted else value
    if (value - screen(point)) - (trial - screen(end)) < rng.standard_exponential():
        return end, trial, accepted, True
    return point, value, accepted, False


@compiled
def screen(point: Array) -> float:
    """The log-density of a standard normal whose far tail, past all but a trace of it, is a power law.

    Where the target's tail is the heavier, a purely Gaussian screen would hardly ever lead a chain there,
    and then would not let it leave.
    """
    squared = 0.0
    far = len(point) + 4 * math.sqrt(2 * len(point))
    for value in point:
        squared += value * value
    return -squared / 2 if squared < far else -far / 2 * (1 + math.log(squared / far))


@compiled
def walk_on_screen(point: Array, jumps: Array, thresholds: Array) -> int:
    """The fast twin of `random_walk` for this one density. Moves `point` in place."""
    accepted = 0
    value = screen(point)
    trial = point.copy()
    for step in range(len(jumps)):
        for i in range(len(point)):
            trial[i] = point[i] + jumps[step, i]
        reached = screen(trial)
        if value - reached < thresholds[step]:
            for i in range(len(point)):
                point[i] = trial[i]
            value = reached
            accepted = accepted + 1
    return accepted


def retuned_length(length: int, longest: int, confirmed_share: float) -> int:
    """Shorten the subchains if the exact density often refuses them, and lengthen them if hardly ever."""
    choices = np.flatnonzero(longest % np.arange(1, longest + 1) == 0) + 1
    if confirmed_share < 0.5:
        return int(choices[choices <= max(length // 2, 1)][-1])
    if confirmed_share > 0.9:
        return int(choices[choices >= min(length + 1, longest)][0])
    return length


# One Markov chain: a pure step from state to state, and the loop that collects its draws.


_OVERDISPERSION = 3.0  # standard deviations, so that R-hat sees chains that have not met
_SUBCHAINS_PER_REVIEW = 10
_NOTES = 5  # what a row of draws holds beside its point; see Progress


@dataclass(frozen=True)
class Target:
    """A log-density and a Gaussian guess at it, N(centre, factor @ factor.T).

    Chains move in the coordinates in which that guess is a standard normal.
    """

    log_density: LogDensity
    centre: Array
    factor: Array

    def unwhiten(self, white: Array) -> Array:
        return self.centre + self.factor @ white

    def __call__(self, white: Array) -> float:
        return self.log_density(self.unwhiten(white))


class PosteriorDensity(Protocol):
    """A model's posterior, as a chain needs it."""

    @property
    def target(self) -> Target: ...

    def parameters(self, points: Array) -> Array:
        """From the target's points (draw, ...) to the model's coefficients, and then log sigma."""


@dataclass(frozen=True)
class Sampler:
    """The settings of the same names under `mcmc`."""

    burn_in: int
    steps_per_draw: int
    delayed_acceptance: bool
    proposal_scale: float


@dataclass(frozen=True)
class State:
    """All that the next step depends on, besides the generator. `point` is whitened."""

    point: Array
    log_density: float
    history: History
    subchain_length: int
    steps: int = 0


class Acceptance(NamedTuple):
    """What steps report: the moves that the walk made, and the subchains that were tried and confirmed."""

    moves: int = 0
    subchains: int = 0
    confirmed: int = 0

    def plus(self, other: "Acceptance") -> "Acceptance":
        return Acceptance(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Progress:
    """A chain so far. Each row of `draws` has the point, its log-density, its step and its Acceptance."""

    state: State
    acceptance: Acceptance
    rng: np.random.Generator
    draws: Array


class Observer(Protocol):
    """Follows a chain, and may know where an earlier attempt at it stopped."""

    def resume(self) -> Progress | None: ...

    def update(self, progress: Progress, steps: int) -> None: ...


@dataclass(frozen=True)
class Chain:
    """The draws after burn-in, `points` (draw, parameter), and the shares of proposals that were accepted."""

    points: Array
    log_density: Array
    steps: Array
    walk_acceptance: float
    exact_acceptance: float
    subchain_length: int


def run_chain(
    density: PosteriorDensity,
    sampler: Sampler,
    steps: int,
    *,
    seed: int,
    number: int,
    observer: Observer | None = None,
) -> Chain:
    """Chain `number` of a study with this seed. Its points are the model's parameters."""
    chain = sample(density.target, sampler, steps, generator(seed, "chain", number), observer)
    return replace(chain, points=density.parameters(chain.points))


def start(target: Target, sampler: Sampler, rng: np.random.Generator) -> State:
    """Begin well outside the Gaussian guess, or as far out as the density allows."""
    size = len(target.centre)
    for attempt in range(200):
        point = _OVERDISPERSION * 0.9**attempt * rng.standard_normal(size)
        if math.isfinite(value := target(point)):
            return State(point, value, History.seeded(size), sampler.steps_per_draw)
    raise ValueError("the density is zero all around the point given as its mode")


def advance(
    state: State, target: Target, sampler: Sampler, rng: np.random.Generator
) -> tuple[State, Acceptance]:
    """Take `steps_per_draw` random-walk steps, and adapt to where they end."""
    count = sampler.steps_per_draw
    jumps, thresholds = state.history.proposals(count, sampler.proposal_scale, rng)
    point = state.point
    value = state.log_density
    acceptance = Acceptance()
    if sampler.delayed_acceptance:
        for first in range(0, count, state.subchain_length):
            part = slice(first, first + state.subchain_length)
            point, value, moves, verdict = screened_subchain(
                target, point, value, jumps[part], thresholds[part], rng
            )
            acceptance = acceptance.plus(Acceptance(moves, 1, verdict))
    else:
        point, value, moves = random_walk(target, point, value, jumps, thresholds)
        acceptance = Acceptance(moves)
    history = state.history.including(point, count)
    return State(point, value, history, state.subchain_length, state.steps + count), acceptance


def sample(
    target: Target, sampler: Sampler, steps: int, rng: np.random.Generator, observer: Observer | None = None
) -> Chain:
    """Run a chain for `steps` steps, burn-in included. Its draws are the same however often it is resumed."""
    size = len(target.centre)
    every = sampler.steps_per_draw
    begun = observer.resume() if observer else None
    begun = begun or Progress(start(target, sampler, rng), Acceptance(), rng, np.empty((0, size + _NOTES)))
    state = begun.state
    acceptance = begun.acceptance
    count = len(begun.draws)
    wanted = math.ceil(steps / every) - math.ceil(sampler.burn_in / every)
    draws = np.pad(begun.draws, ((0, max(wanted - count, 0)), (0, 0)))
    while state.steps < steps:
        burning_in = state.steps < sampler.burn_in
        state, reported = advance(state, target, sampler, begun.rng)
        acceptance = acceptance.plus(reported)
        if burning_in:
            state, acceptance = _tuned(state, acceptance, sampler)
        else:
            draws[count] = [*target.unwhiten(state.point), state.log_density, state.steps, *acceptance]
            count += 1
        if observer:
            observer.update(Progress(state, acceptance, begun.rng, draws[:count]), steps)

    log_density, at_step, *counts = draws[:wanted, size:].T
    total = Acceptance(*(int(column[-1]) for column in counts))
    return Chain(
        points=draws[:wanted, :size],
        log_density=log_density,
        steps=at_step.astype(int),
        walk_acceptance=total.moves / (wanted * every),
        exact_acceptance=total.confirmed / total.subchains if total.subchains else math.nan,
        subchain_length=state.subchain_length if sampler.delayed_acceptance else 1,
    )


def _tuned(state: State, acceptance: Acceptance, sampler: Sampler) -> tuple[State, Acceptance]:
    """Review the subchains' length during burn-in. The counts start afresh after a review, and at its end."""
    if review := acceptance.subchains >= _SUBCHAINS_PER_REVIEW:
        share = acceptance.confirmed / acceptance.subchains
        state = replace(
            state, subchain_length=retuned_length(state.subchain_length, sampler.steps_per_draw, share)
        )
    return state, Acceptance() if review or state.steps >= sampler.burn_in else acceptance


# What counts as converged. It stands apart from `diagnostics`, which is slow to import.


WORST_RHAT = 1.01
_FEWEST_THINNED = 100


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and the univariate effective sample sizes (ESS) have one value for each parameter."""

    rhat: Array
    whitened_rhat: float
    ess_bulk: Array
    ess_tail: Array
    multivariate_ess: float
    minimum_ess: int

    @property
    def worst_rhat(self) -> float:
        return max(float(self.rhat.max()), self.whitened_rhat)

    @property
    def converged(self) -> bool:
        return bool(self.worst_rhat < WORST_RHAT and self.multivariate_ess >= self.minimum_ess)

    @property
    def message(self) -> str:
        figures = (
            f"R-hat reaches {self.worst_rhat:.3f} (limit {WORST_RHAT}), and the multivariate "
            f"ESS is {self.multivariate_ess:,.0f} ({self.minimum_ess:,} needed)."
        )
        if self.converged:
            return f"The chains have converged. {figures}"
        return f"The chains have NOT CONVERGED. {figures} Raise mcmc.steps: in a study they go on from where they are."

    @property
    def check(self) -> Check:
        return Check(self.converged, self.message)

    def thinned(self, draws: int) -> Array:
        """The indices of as many evenly spaced draws as the multivariate ESS."""
        count = min(max(int(self.multivariate_ess), _FEWEST_THINNED), draws)
        return np.linspace(0, draws - 1, count).astype(int)


def minimum_ess(parameters: int, precision: float = 0.05, confidence: float = 0.95) -> int:
    """The multivariate ESS at which Monte Carlo error is `precision` times the posterior's spread."""
    volume = math.pi * math.exp(2 / parameters * (math.log(2 / parameters) - math.lgamma(parameters / 2)))
    return round(volume * chdtri(parameters, 1 - confidence) / precision**2)
