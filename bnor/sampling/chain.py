"""One chain, as a pure step from state to state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bnor.sampling.delayed import retuned_stretch, screened_stretch
from bnor.sampling.metropolis import History, LogDensity, random_walk
from bnor.support.arrays import Array

_OVERDISPERSION = 3.0
_STRETCHES_PER_REVIEW = 10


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


@dataclass(frozen=True)
class Sampler:
    burn_in: int
    steps_per_draw: int
    delayed_acceptance: bool
    proposal_scale: float


@dataclass(frozen=True)
class State:
    """All that a chain knows, besides its generator. The counts start afresh when burn-in ends."""

    point: Array
    value: float
    history: History
    stretch: int
    steps: int = 0
    accepted: int = 0
    stretches: int = 0
    confirmed: int = 0


def start(target: Target, sampler: Sampler, rng: np.random.Generator) -> State:
    """Begin well outside the Gaussian guess, or as far out as the density allows."""
    size = len(target.centre)
    for attempt in range(200):
        point = _OVERDISPERSION * 0.9**attempt * rng.standard_normal(size)
        if math.isfinite(value := target(point)):
            return State(point, value, History.seeded(size), sampler.steps_per_draw)
    raise ValueError("the density is zero all around the point given as its mode")


def advance(state: State, target: Target, sampler: Sampler, rng: np.random.Generator) -> State:
    """Take `steps_per_draw` random-walk steps, and adapt to where they end."""
    count = sampler.steps_per_draw
    jumps, allowances = state.history.proposals(count, sampler.proposal_scale, rng)
    point, value, stretch = state.point, state.value, state.stretch
    accepted, stretches, confirmed = state.accepted, state.stretches, state.confirmed
    if sampler.delayed_acceptance:
        for first in range(0, count, stretch):
            part = slice(first, first + stretch)
            point, value, moves, verdict = screened_stretch(
                target, point, value, jumps[part], allowances[part], rng
            )
            accepted, stretches, confirmed = accepted + moves, stretches + 1, confirmed + verdict
    else:
        point, value, moves = random_walk(target, point, value, jumps, allowances)
        accepted += moves

    history = state.history.including(point, count)
    after = State(point, value, history, stretch, state.steps + count, accepted, stretches, confirmed)
    if state.steps >= sampler.burn_in:
        return after
    if stretches >= _STRETCHES_PER_REVIEW:
        after = replace(
            after, stretch=retuned_stretch(stretch, count, confirmed / stretches), stretches=0, confirmed=0
        )
    return replace(after, accepted=0, stretches=0, confirmed=0) if after.steps >= sampler.burn_in else after


def run(
    state: State, target: Target, sampler: Sampler, steps: int, rng: np.random.Generator
) -> Iterator[State]:
    """Every state up to `steps`. Those with more than `burn_in` steps are the draws."""
    while state.steps < steps:
        state = advance(state, target, sampler, rng)
        yield state
