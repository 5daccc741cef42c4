"""The dispersion relation that explains all patches best, by damped Gauss-Newton steps on their marginal likelihood.

Between the rounds of steps, each patch is cleaned of what it holds besides the kernel's free waves: forces within it,
outlying nodes, waves of other modes, and the rows (frequencies) of a second band.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from scipy import fft, ndimage

from bnor._util.arrays import Array
from bnor.scan.likelihood import Patch, PatchFit, Terms, with_neighbours
from bnor.scan.relation import LOOSE_PRECISION, NONLINEAR, PARAMETERS, Relation, empirical_bayes_precision

_LEADING_PATCHES = 3  # those with the most signal, with which the relation comes near before all others join
_FIRST_STEPS = 2
_MOST_STEPS = 8
_PATCH_STEPS = 60  # steps times patches, for all of them together
_FEWEST_STEPS = 2
_STEP_LENGTHS = (1, 0.3)  # shares of a step, which are tried in turn
# For the anisotropy, the skew and the bending. A step by so much in each weighs as one deviation of the data.
_LINEAR_WITHIN = np.array([0.05, 0.05, 0.3])
_SETTLED = 8.0  # a step's squared length in the posterior's deviations, over a hundred parameters

_FORCED = 0.15  # of a row's misfit. An error of the kernel puts a few per cent on one force, a hit most.
_ROWS_FOR_FORCES = 12  # in which they are looked for
_MOST_FORCES = 4  # that are found in one round
_OUTLYING = 12.0  # times the median node's misfit. Unequal cells and the plate's edges reach about 8.

_NEAR = 5  # phases of the torus, across a wave's own peak. A misfit there is the kernel's, and must stay in the fit.
_FAR = 0.25  # of a row's frequency: another mode's least distance from the kernel, more than a guess errs
_OTHER_MODE = 15.0  # the power of its wave over the row's median. Noise alone reaches 10.
_WEAKEST_OTHER_MODE = 0.1  # of the row's strongest: above the side lobes

_SECOND_BAND = 0.03  # of a row's power, unexplained. It is under 1 % below that band, and over 10 % within.
_JUMP = 10.0  # over that share lower down. With unequal cells or a second mode it rises more slowly.
_LOWER_DOWN = (0.6, 0.85)  # of the way up to a row
_LASTING_ROWS = 3
_FEWEST_ROWS = 6


@dataclass(frozen=True)
class Iterate:
    """One point of the iteration: a `relation`, the `terms` of all `patches` there, and the prior's `precision`."""

    patches: Sequence[Patch]
    relation: Relation
    terms: Terms
    precision: Array

    @classmethod
    def at(cls, patches: Sequence[Patch], relation: Relation, precision: Array) -> "Iterate":
        terms = reduce(add, (PatchFit(patch, relation).terms() for patch in patches))
        return cls(patches, relation, terms, precision)

    @property
    def covariance(self) -> Array:
        """Return the parameters' covariance by the noise alone, in the Laplace approximation."""
        return np.linalg.inv(self.terms.hessian + np.diag(self.precision))

    @property
    def cost(self) -> float:
        return self.terms.misfit + self.precision @ self.relation.parameters**2 / 2

    @property
    def gradient(self) -> Array:
        return self.terms.gradient + self.precision * self.relation.parameters

    @property
    def step(self) -> Array:
        """Return the Gauss-Newton step, damped in the few parameters in which the relation is not linear."""
        damping = np.zeros(PARAMETERS)
        damping[NONLINEAR] = _LINEAR_WITHIN**-2
        return -np.linalg.solve(self.terms.hessian + np.diag(self.precision + damping), self.gradient)

    @property
    def decrement(self) -> float:
        """Return the step's squared length in the posterior's deviations: the squared Newton decrement."""
        return float(-self.step @ self.gradient)


def optimum_of(patches: Sequence[Patch], guess: Relation) -> Iterate:
    """Return the posterior's mode, in three rounds from a `guess`: two on the leading patches, and one on all."""
    leading = [patches[number] for number in np.argsort([patch.signal for patch in patches])[::-1]]
    leading = leading[:_LEADING_PATCHES]
    first = [_cleaned(patch, guess) for patch in leading]
    rough = _descended(Iterate.at(first, guess, LOOSE_PRECISION), _FIRST_STEPS, learns_prior=False).relation

    second = [_cleaned(patch, rough) for patch in _below(first, _second_band(first, rough))]
    steps = _FIRST_STEPS if len(patches) <= _LEADING_PATCHES else _MOST_STEPS
    near = _descended(Iterate.at(second, rough, LOOSE_PRECISION), steps)

    # What was set aside at a rough relation may have been that relation's own error, so all begin anew.
    top = _second_band([_cleaned(patch, near.relation) for patch in leading], near.relation)
    final = [_cleaned(patch, near.relation) for patch in _below(patches, top)]
    for number, patch in enumerate(final):
        if patch.other_modes.any():  # their weaker waves show once the strongest are gone
            final[number] = _without_outliers(PatchFit(patch, near.relation))
    steps = max(min(_PATCH_STEPS // len(patches), _MOST_STEPS), _FEWEST_STEPS)
    return _descended(Iterate.at(final, near.relation, near.precision), steps)


def _descended(here: Iterate, steps: int, learns_prior: bool = True) -> Iterate:
    """Take up to so many steps, until they are short or no length of one helps."""
    for _ in range(steps):
        if learns_prior:
            terms = here.terms
            precision = empirical_bayes_precision(here.relation.parameters, terms.gradient, terms.hessian)
            here = replace(here, precision=precision)
        if here.decrement < _SETTLED:
            break
        for length in _STEP_LENGTHS:
            trial = Iterate.at(here.patches, here.relation.moved(length * here.step), here.precision)
            # The gradient is not quite the cost's, so near the optimum a shorter next step counts as a gain too.
            if trial.cost < here.cost or trial.decrement < here.decrement / 2:
                here = trial
                break
        else:
            break
    return here


def _cleaned(patch: Patch, relation: Relation) -> Patch:
    return _without_outliers(_with_forces_found(PatchFit(patch, relation)))


def _with_forces_found(fit: PatchFit) -> PatchFit:
    """Return the fit with unknown forces added, one by one, at hits and at flaws that scatter much."""
    for _ in range(_MOST_FORCES):
        shares = _shares_of_forces(fit)
        if shares.max() < _FORCED:
            break
        patch = replace(fit.patch, forced=fit.patch.forced | with_neighbours(shares == shares.max()))
        if not patch.has_enough_nodes:
            break
        fit = PatchFit(patch, fit.relation)
    return fit


def _shares_of_forces(fit: PatchFit) -> Array:
    """Return the mean share (y, x) of a row's misfit that a force on each cell would explain."""
    stride = 1 + len(fit.noise) // _ROWS_FOR_FORCES
    shares = []
    for row, responses in enumerate(fit.responses_within()):
        if row % stride == 0:
            projected = fit.unexplained(row, responses)
            sizes = np.sum(np.abs(projected) ** 2, axis=0) * np.sum(np.abs(fit.residual[row]) ** 2)
            shares.append(np.abs(fit.residual[row].conj() @ projected) ** 2 / sizes)
    return np.where(fit.patch.forced, 0, np.mean(shares, axis=0).reshape(fit.patch.used.shape))


def _without_outliers(fit: PatchFit) -> Patch:
    """Return the fit's patch without outlying nodes or other modes, and with the taper's force at every node."""
    patch = fit.patch
    other_modes = patch.other_modes | _other_modes(fit)
    patch = replace(patch, taper_force=fit.filled(patch.taper_force), other_modes=other_modes)
    misfits = np.mean(np.abs(fit.residual_map) ** 2 / fit.noise[:, None, None], axis=0)
    outliers = misfits > _OUTLYING * np.median(misfits[patch.used])
    return patch.changed_if_room(outliers=patch.outliers | outliers)


def _other_modes(fit: PatchFit) -> Array:
    """Return a mask (row, y, x) of the peaks in the residual's f-k spectrum that lie far from the kernel's waves."""
    power = np.abs(fft.fft2(fit.residual_map, fit.patch.torus)) ** 2
    median = np.median(power, axis=(1, 2), keepdims=True)

    ratios = fit.frequency / fit.patch.spectra.omega[:, None, None]
    window = (1, _NEAR, _NEAR)
    is_near = ndimage.maximum_filter(ratios, window, mode="wrap") > 1
    is_near &= ndimage.minimum_filter(ratios, window, mode="wrap") < 1
    power[is_near | (np.abs(ratios - 1) < _FAR)] = 0
    strongest = power.max(axis=(1, 2), keepdims=True)
    # Without noise, the faintest misfit would have peaks.
    faintest = fit.patch.least_misfit * len(fit.patch.nodes) * fit.power[:, None, None]
    return power > np.max([_OTHER_MODE * median, _WEAKEST_OTHER_MODE * strongest, faintest], axis=0)


def _second_band(patches: Sequence[Patch], relation: Relation) -> float:
    """Return the frequency from which any patch's misfit jumps and stays high, as in a second band, or infinity."""
    lowest = math.inf
    for patch in patches:
        fit = PatchFit(patch, relation)
        shares = np.maximum(fit.other_mode_power + fit.misfit_power, 0) / fit.power
        for row in range(max(len(shares) // 3, _FEWEST_ROWS), len(shares)):
            before = np.median(shares[slice(*(round(share * row) for share in _LOWER_DOWN))])
            lasting = min(shares[row : row + _LASTING_ROWS].min(), np.median(shares[row:]))  # unlike a hum
            if lasting > max(_SECOND_BAND, _JUMP * before):
                lowest = min(lowest, float(patch.spectra.omega[row]))
    return lowest


def _below(patches: Sequence[Patch], top: float) -> list[Patch]:
    return [patch.below(top) for patch in patches if patch.spectra.omega[0] < top]
