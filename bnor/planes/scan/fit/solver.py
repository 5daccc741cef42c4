"""The relation that explains all patches best, by Gauss and Newton's steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnor.planes.scan.fit.intruders import cleaned, second_band, with_forces_found
from bnor.planes.scan.fit.likelihood import NO_TERMS, Solution, Terms
from bnor.planes.scan.fit.patches import Patch
from bnor.planes.scan.fit.prior import SUPPLE, best_supported
from bnor.planes.scan.relation import BENDING, PARAMETERS, SKEW, STRETCH, Relation
from bnor.support.arrays import Array

_LEADING_PATCHES = 3  # with which the relation comes near, before all others join
_FIRST_STEPS = 2
_MOST_STEPS = 8
_PATCH_STEPS = 60  # steps times patches, for all of them together
_FEWEST_STEPS = 2
_SHARES = (1, 0.3)  # of a step, which are tried in turn
# The stretch, the skew and the bending: a step by so much in each weighs as one deviation of the data.
_LINEAR_WITHIN = np.array([0.05, 0.05, 0.3])
_SETTLED = 8.0  # a step's squared length in the posterior's deviations, over a hundred parameters


@dataclass(frozen=True)
class Solved:
    """`terms` are those of all `patches` at the `relation`, and `precision` is the prior's."""

    patches: Sequence[Patch]
    relation: Relation
    terms: Terms
    precision: Array

    @classmethod
    def at(cls, patches: Sequence[Patch], relation: Relation, precision: Array) -> "Solved":
        terms = sum((Solution(patch, relation).terms() for patch in patches), NO_TERMS)
        return cls(patches, relation, terms, precision)

    @property
    def covariance(self) -> Array:
        """By the noise alone."""
        return np.linalg.inv(self.terms.hessian + np.diag(self.precision))

    @property
    def gradient(self) -> Array:
        return self.terms.gradient + self.precision * self.relation.parameters

    @property
    def step(self) -> Array:
        """It is held back in the few parameters in which the relation is not linear."""
        holding = np.zeros(PARAMETERS)
        holding[[STRETCH, SKEW, BENDING]] = _LINEAR_WITHIN**-2
        return -np.linalg.solve(self.terms.hessian + np.diag(self.precision + holding), self.gradient)

    @property
    def distance(self) -> float:
        """The step's squared length, in the posterior's deviations."""
        return float(-self.step @ self.gradient)

    def is_better_than(self, other: "Solved") -> bool:
        """From afar the misfit tells. It is not quite what the gradient belongs to, so close by the steps do."""
        return self._misfit < other._misfit or self.distance < other.distance / 2

    @property
    def _misfit(self) -> float:
        return self.terms.misfit + self.precision @ self.relation.parameters**2 / 2


def solved(patches: Sequence[Patch], guess: Relation) -> Solved:
    is_small = len(patches) <= _LEADING_PATCHES
    leading = [_prepared(patches[number], guess) for number in _leading(patches)]
    rough = _descended(Solved.at(leading, guess, SUPPLE), _FIRST_STEPS, learns_prior=False).relation

    leading = [_prepared(patch, rough) for patch in _below(leading, _top(leading, rough))]
    near = _descended(Solved.at(leading, rough, SUPPLE), _FIRST_STEPS if is_small else _MOST_STEPS)

    # What was set aside at a rough relation may have been that relation's own error, so all begin anew.
    top = _top([_prepared(patches[number], near.relation) for number in _leading(patches)], near.relation)
    final = [_finished(patch, near.relation) for patch in _below(patches, top)]
    steps = max(min(_PATCH_STEPS // len(patches), _MOST_STEPS), _FEWEST_STEPS)
    return _descended(Solved.at(final, near.relation, near.precision), steps)


def _top(patches: Sequence[Patch], relation: Relation) -> float:
    return min(second_band(Solution(patch, relation)) for patch in patches)


def _below(patches: Sequence[Patch], top: float) -> list[Patch]:
    return [patch.below(top) for patch in patches if patch.spectra.omega[0] < top]


def _leading(patches: Sequence[Patch]) -> Array:
    """The numbers of those with the most signal."""
    return np.argsort([patch.signal for patch in patches])[::-1][:_LEADING_PATCHES]


def _prepared(patch: Patch, relation: Relation) -> Patch:
    return cleaned(with_forces_found(Solution(patch, relation)))


def _finished(patch: Patch, relation: Relation) -> Patch:
    patch = _prepared(patch, relation)
    if patch.strays.any():  # weaker stray waves show once the strongest are gone
        patch = cleaned(Solution(patch, relation))
    return patch


def _descended(here: Solved, steps: int, learns_prior: bool = True) -> Solved:
    for _ in range(steps):
        if learns_prior:
            precision = best_supported(here.relation.parameters, here.terms.gradient, here.terms.hessian)
            here = replace(here, precision=precision)
        if here.distance < _SETTLED:
            break
        trials = (
            Solved.at(here.patches, here.relation.moved(n * here.step), here.precision) for n in _SHARES
        )
        there = next((trial for trial in trials if trial.is_better_than(here)), None)
        if there is None:
            break
        here = there
    return here
