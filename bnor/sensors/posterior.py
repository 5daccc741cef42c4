"""Independent draws from a measured bar's posterior, and the free waves from which its kernel table is made.

Near the best fit, the misfit is as good as linear in the bar's unknowns (Laplace's approximation). So given the cells'
scatter b and a factor f on the noise, they are Gaussian about that fit, with the covariance

    f^2 by_noise + b^2 by_scatter

The posterior of b is known on a grid, and f^2 has a scaled inverse chi-squared law. So no Markov chain is needed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr

from bnor._util.arrays import QUANTILES, Array, square_root
from bnor._util.scatter import scatter_in_words
from bnor.lattice.kernel_table import LONGEST_REACH, PHASES, REACHES, stepped_waves
from bnor.sensors.fit import SensorFit
from bnor.sensors.relation import Relation, is_within

_FEWEST_INDEPENDENT = 4  # values. With fewer, the factor on the noise would have no variance.
_CURVE_DRAWS = 400  # at the most, behind the bands of a curve
_SHALLOWEST_GAP = 1e-9  # by which F must pass -1
_OVERDAMPED = 0.5  # decay over frequency, beyond which a free wave is creep

_TABLE_DRAWS = 40  # by which a table is judged. They give a deviation to a tenth.
_NEAR = 2.0  # deviations. The mean itself may be as far from the truth.
_LONGEST_WAVE = 24  # cells, of those by which a table is judged
# E-foldings by which the viscous kernel falls within its reach. Fewer make the decay oscillate with k.
_TAIL = 10.0


@dataclass(frozen=True, kw_only=True)
class Draws:
    """The posterior's draws of a bar's `relation`. Unless it is `periodic`, its nodes are a grid with no stop band."""

    relation: Relation
    periodic: bool
    scatter: Array | None = None  # of the cells, in the same draws. A file of format 1 has none.
    unconstrained: Array | None = None  # the same draws' coefficients, before they were made passive

    @cached_property
    def edges(self) -> Array:
        """Return the lower and the upper edge of the mean's stop band, with NaN for one that is not seen."""
        [edges] = self.relation.mean.stop_band(_SHALLOWEST_GAP)
        return np.where(self.periodic & is_within(self.relation.ranges, edges), edges, np.nan)

    @property
    def for_curves(self) -> slice:
        """Return which draws a curve's bands are made from."""
        return slice(None, None, 1 + len(self.relation.coefficients) // _CURVE_DRAWS)

    def curve(self, name: str, omega: Array) -> Array:
        """Return the values (row, omega) of the relation's method of this `name`: the mean's, then some draws'."""
        if name == "group_velocity" and not self.periodic:  # it must not depend on the grid
            name = "damped_group_velocity"
        values = np.vstack([getattr(each, name)(omega) for each in self._mean_and_draws(self.relation)])
        if name != "attenuation" or self.unconstrained is None:
            return values
        return self._without_added_loss(values, omega)

    def _without_added_loss(self, passive: Array, omega: Array) -> Array:
        """Return the `passive` bars' attenuations (row, omega), less the bias of their having been made passive.

        That only adds loss, and squeezes the draws of a fit that gains energy. So the mean and the lower half of the
        draws keep the loss that they had before, and the upper half keeps its distance from 0.
        """
        assert self.unconstrained is not None
        before = self._mean_and_draws(replace(self.relation, coefficients=self.unconstrained, centre=None))
        distance_from_zero = np.vstack([each.attenuation(omega) for each in before])
        coefficients = np.vstack([each.coefficients for each in before])
        gains_energy = coefficients @ self.relation.mean.losses(omega).T < 0
        loss_before = np.where(gains_energy, 0, distance_from_zero)

        is_high = passive.argsort(axis=0).argsort(axis=0) > len(passive) / 2
        is_high[0] = False  # the mean's row
        return np.where(is_high, np.maximum(passive, distance_from_zero), np.minimum(passive, loss_before))

    def _mean_and_draws(self, relation: Relation) -> tuple[Relation, Relation]:
        return relation.mean, relation.drawn(self.for_curves)

    @cached_property
    def edge_bands(self) -> Array:
        """Return the quantiles (quantile, edge) of those edges."""
        relation = self.relation
        edges = relation.stop_band(_SHALLOWEST_GAP)
        # A draw whose stop band does not open within the band has its edges at least as far as F falls.
        unseen = np.column_stack([relation.turning_point, np.full(len(edges), relation.band[1])])
        bands = np.quantile(np.where(np.isnan(edges), unseen, edges), QUANTILES, axis=0)
        return np.where(np.isnan(self.edges), np.nan, bands)


def draw_posterior(fit: SensorFit, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return independent draws (draw, parameter), and the log-density of the normal scores that they come from.

    The parameters are F's coefficients and the stretch, then the logarithms of the scatter and of a factor on
    the noise. The last two are drawn by their quantile functions, and the others from their Gaussian given those.
    """
    best = fit.best.estimate.unknowns.shared
    uncertainty = fit.uncertainty
    scores = rng.standard_normal((count, len(best) + 2))
    offsets, scatter_score, factor_score = np.hsplit(scores, [-2, -1])
    scatter = uncertainty.scatter(ndtr(scatter_score))
    freedom = max(uncertainty.independent, _FEWEST_INDEPENDENT)
    log_factor = np.log(freedom / chdtri(freedom, ndtr(factor_score))) / 2  # by a chi-squared law

    # Axes along which the errors by noise and by scatter are both independent (a generalised eigenproblem).
    usual_scatter = float(uncertainty.scatter(0.5))
    root = square_root(uncertainty.covariance(usual_scatter))
    whitening = np.linalg.inv(root)
    shares, rotation = np.linalg.eigh(whitening @ uncertainty.by_noise @ whitening.T)
    noise_shares = np.clip(shares, 0, 1)

    by_noise = np.exp(2 * log_factor) * noise_shares
    by_scatter = (scatter / usual_scatter) ** 2 * (1 - noise_shares)
    unknowns = best + (offsets * np.sqrt(by_noise + by_scatter)) @ (root @ rotation).T
    return np.hstack([unknowns, np.log(scatter), log_factor]), -np.sum(scores**2, axis=1) / 2


def scatter_text(scatter: Array) -> str:
    return scatter_in_words(scatter, "transit time")


# The kernel table.


def free_waves(relation: Relation) -> Array:
    """Return s (draw, phase) at PHASES, over the whole zone. Where no wave is known, the curve goes on smoothly."""
    relation = replace(relation, coefficients=np.atleast_2d(relation.coefficients))
    omega = relation.frequency(PHASES)
    found = relation.roots(PHASES, np.nan_to_num(omega, nan=relation.band[1] / 2))
    is_wave = np.abs(found - 1j * omega) < _OVERDAMPED * omega
    chain = np.sin(PHASES / 2)  # the curve of the nearest bonds alone
    for row, known in zip(found, is_wave, strict=True):
        if known.any():
            row[:] = chain * np.interp(PHASES, PHASES[known], row[known] / chain[known])
        else:  # a fit that failed its checks may have no branch at all
            row[:] = chain * (1j * relation.band[1])
    return np.minimum(found.real, 0) + 1j * found.imag


def table_waves(relation: Relation, reach: int) -> Array:
    """Return s (draw, phase) at PHASES for a table of this reach."""
    waves = free_waves(relation)
    # A model of format 1 has no rates, and keeps the table that it had.
    return _within_reach(waves, reach) if relation.rates else waves


def _within_reach(waves: Array, reach: int) -> Array:
    """Return waves that bonds of this reach can have: the longest take the viscosity of a shorter one.

    Bonds damp a long wave as the square of its phase, but relaxing stress damps it more. The stiffness stays.
    """
    sines = np.sin(PHASES / 2)
    least = _TAIL / (2 * reach)
    their_sines = np.hypot(sines, least) / np.hypot(1, least)
    decay = np.array([np.interp(their_sines, sines, row.real) for row in waves]) * (sines / their_sines) ** 2
    return decay + 1j * np.sqrt(np.maximum(np.abs(waves) ** 2 - decay**2, 0))


def choose_table(relation: Relation, dt: float) -> tuple[int, str]:
    """Return the shortest reach whose waves are near the mean's in frequency and decay, and a sentence on its error."""
    is_judged = 2 * np.pi / _LONGEST_WAVE < PHASES
    mean = free_waves(relation.mean)
    deviation = free_waves(relation.drawn(slice(_TABLE_DRAWS))).std(axis=0)

    def error(reach: int) -> Array:
        return np.abs(stepped_waves(_within_reach(mean, reach), reach, dt) - mean)[0]

    near_enough = (each for each in REACHES if (error(each) <= _NEAR * deviation)[is_judged].all())
    reach = next(near_enough, LONGEST_REACH)
    largest = (error(reach) / np.abs(mean[0]))[is_judged].max()
    waves = f"its waves of up to {_LONGEST_WAVE} cells"
    return reach, f"With a reach of {reach}, the kernel table gives {waves} to {largest:.1g}."
