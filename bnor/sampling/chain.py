"""One Markov chain: a pure step from state to state, and the loop that collects its draws."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from bnor.sampling.delayed import retuned_length, screened_subchain
from bnor.sampling.metropolis import History, LogDensity, random_walk
from bnor.support.arrays import Array
from bnor.support.seeds import generator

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
