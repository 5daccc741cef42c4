"""The relation that explains all patches best, by Gauss and Newton's steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from bnor._util.arrays import Array
from bnor.scan.likelihood import NO_TERMS, Patch, Solution, Terms, with_neighbours
from bnor.scan.relation import BENDING, PARAMETERS, SKEW, STRETCH, SUPPLE, Relation, best_supported

# What a patch holds besides the kernel's free waves: forces within it, bad nodes, and waves of another mode.


# Of the misfit, in the usual row. An error of the kernel puts a few per cent on one force, and a hit most of it.
_FORCED = 0.15
_SURVEYED_ROWS = 12
_MOST_FORCES = 4  # that are found in one round
_MISFITTING = 12.0  # times the usual node's misfit. Unequal cells and the plate's edges reach about 8.

_NEAR = 5  # phases of the torus, across a wave's own peak. A misfit there is the kernel's, and must stay in the fit.
# Of a row's frequency: how far the kernel's must be from it, which is more than a first guess errs.
_FAR = 0.25
_STRAY = 15.0  # a stray wave's power over its row's median. Noise alone reaches 10.
_WEAKEST_STRAY = 0.1  # of its row's strongest: above the side lobes

# Of a row's power, unexplained. Below a second band it is under 1 %, and within one over 10 %.
_SECOND_BAND = 0.03
# Over the share a little lower down. That of unequal cells or of a second mode rises more slowly.
_JUMP = 10.0
_BEFORE = (0.6, 0.85)  # of the way up to a row: where that share is taken
_STAYS = 3  # rows
_FEWEST_ROWS = 6


def with_forces_found(solution: Solution) -> Solution:
    """Hits, and flaws that scatter much."""
    for _ in range(_MOST_FORCES):
        shares = _shares_of_forces(solution)
        if shares.max() < _FORCED:
            break
        found = with_neighbours(shares == shares.max())
        patch = replace(solution.patch, forced=solution.patch.forced | found)
        if not patch.has_enough_nodes:
            break
        solution = Solution(patch, solution.relation)
    return solution


def _shares_of_forces(solution: Solution) -> Array:
    """(y, x): the mean share of a row's misfit that a force on each cell would explain."""
    stride = 1 + len(solution.noise) // _SURVEYED_ROWS
    shares = []
    for row, responses in enumerate(solution.responses_within()):
        if row % stride == 0:
            free = solution.unexplained(row, responses)
            sizes = np.sum(np.abs(free) ** 2, axis=0) * np.sum(np.abs(solution.residual[row]) ** 2)
            shares.append(np.abs(solution.residual[row].conj() @ free) ** 2 / sizes)
    return np.where(solution.patch.forced, 0, np.mean(shares, axis=0).reshape(solution.patch.used.shape))


def cleaned(solution: Solution) -> Patch:
    """Its patch without bad nodes or stray waves, and with the taper's force at every node."""
    patch = solution.patch
    found = replace(
        patch,
        tapering=solution.filled(patch.tapering),
        strays=patch.strays | _strays(solution),
    )
    without_bad_nodes = replace(found, misfitting=patch.misfitting | _misfitting(solution))
    return without_bad_nodes if without_bad_nodes.has_enough_nodes else found


def _misfitting(solution: Solution) -> Array:
    misfits = np.mean(np.abs(solution.residual_map) ** 2 / solution.noise[:, None, None], axis=0)
    return misfits > _MISFITTING * np.median(misfits[solution.patch.used])


def _strays(solution: Solution) -> Array:
    patch = solution.patch
    power = np.abs(fft.fft2(solution.residual_map, patch.torus)) ** 2
    usual = np.median(power, axis=(1, 2), keepdims=True)

    ratios = solution.frequency / patch.spectra.omega[:, None, None]
    window = (1, _NEAR, _NEAR)
    is_near = ndimage.maximum_filter(ratios, window, mode="wrap") > 1
    is_near &= ndimage.minimum_filter(ratios, window, mode="wrap") < 1
    power[is_near | (np.abs(ratios - 1) < _FAR)] = 0
    return (power > _STRAY * usual) & (power > _WEAKEST_STRAY * power.max(axis=(1, 2), keepdims=True))


def second_band(solution: Solution) -> float:
    """The frequency from which the misfit jumps and stays high, or infinity."""
    spectra = solution.patch.spectra
    misfit = solution.stray_power + solution.misfit_power
    shares = np.maximum(misfit, 0) / solution.power
    for row in range(max(len(shares) // 3, _FEWEST_ROWS), len(shares)):
        before = np.median(shares[slice(*(round(share * row) for share in _BEFORE))])
        lasting = min(shares[row : row + _STAYS].min(), np.median(shares[row:]))  # a hum passes
        if lasting > max(_SECOND_BAND, _JUMP * before):
            return float(spectra.omega[row])
    return math.inf


# The relation that explains all patches best, by Gauss and Newton's steps.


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
