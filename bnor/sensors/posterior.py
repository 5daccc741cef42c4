"""A measured bar's kernel table: the waves that it is made for, and how many bonds it has."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr

from bnor._util.arrays import Array, square_root
from bnor._util.scatter import scatter_in_words
from bnor.lattice.kernel_table import LONGEST_REACH, PHASES, REACHES, stepped_waves
from bnor.sensors.fit import SensorFit
from bnor.sensors.relation import Relation

# The posterior of a bar's unknowns, of its cells' scatter and of the misfit's scale.
#
# Given the last two, the unknowns are Gaussian about the best fit. The misfit is as good as linear in them over
# that range, so a chain need not evaluate it, and takes the same time for any records.


_FEWEST_INDEPENDENT = 4  # with fewer, the scale would have no variance


def draw_posterior(fit: SensorFit, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return independent draws (draw, parameter), and the log-density of the normal scores that they come from.

    The parameters are F's coefficients and the stretch, then the logarithms of the scatter and of a factor on
    the noise. The last two are drawn by their quantile functions, and the others from their Gaussian given those.
    """
    best = fit.best.solved.unknowns.shared
    uncertainty = fit.uncertainty
    scores = rng.standard_normal((count, len(best) + 2))
    offsets, scatter_score, factor_score = np.hsplit(scores, [-2, -1])
    scatter = uncertainty.scatter(ndtr(scatter_score))
    freedom = max(uncertainty.independent, _FEWEST_INDEPENDENT)
    log_factor = np.log(freedom / chdtri(freedom, ndtr(factor_score))) / 2  # by a chi-squared law

    # Axes along which the errors by noise and by scatter are both independent, at the usual scatter.
    usual_scatter = float(uncertainty.scatter(0.5))
    root = square_root(uncertainty.covariance(usual_scatter))
    whitening = np.linalg.inv(root)
    shares, turn = np.linalg.eigh(whitening @ uncertainty.by_noise @ whitening.T)
    noise_shares = np.clip(shares, 0, 1)

    by_noise = np.exp(2 * log_factor) * noise_shares
    by_scatter = (scatter / usual_scatter) ** 2 * (1 - noise_shares)
    unknowns = best + (offsets * np.sqrt(by_noise + by_scatter)) @ (root @ turn).T
    return np.hstack([unknowns, np.log(scatter), log_factor]), -np.sum(scores**2, axis=1) / 2


def unpacked(parameters: Array) -> tuple[Array, Array, Array]:
    """F's coefficients (draw, term), the stretch (draw) and the scatter (draw), from `parameters`."""
    *coefficients, stretch, log_scatter, _ = parameters.T
    return np.column_stack(coefficients), stretch, np.exp(log_scatter)


# The posterior's draws of a measured bar, and the free waves of each.


_SHALLOWEST_GAP = 1e-9  # by which F must pass -1
_OVERDAMPED = 0.5  # decay over frequency, beyond which a free wave is creep


@dataclass(frozen=True, kw_only=True)
class Draws:
    """`relation` holds draws. Unless the bar is `periodic`, its nodes are merely a grid, with no stop band.

    `scatter` has the same draws' scatter of the cells, unless they come from a file of format 1.
    """

    relation: Relation
    periodic: bool
    scatter: Array | None = None

    @cached_property
    def mean(self) -> "Draws":
        return replace(self, relation=self.relation.mean)

    @cached_property
    def edges(self) -> Array:
        """Those of the mean's stop band."""
        return self.mean.stop_bands()[0]

    def stop_bands(self) -> Array:
        """(draw, edge), with NaN for an edge that is not seen."""
        edges = self.relation.stop_band(tolerance=_SHALLOWEST_GAP)
        return edges if self.periodic else np.full_like(edges, np.nan)


def free_waves(relation: Relation) -> Array:
    """s (draw, phase) at PHASES, over the whole zone. Where no wave is known, the curve is carried on smoothly."""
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


def scatter_text(scatter: Array) -> str:
    """Of its draws."""
    return scatter_in_words(scatter, "transit time")


# A measured bar's kernel table: the waves that it is made for, and how many bonds it has.


_DRAWS = 40  # give a deviation to a tenth
_NEAR = 2.0  # deviations. The mean itself may be as far from the truth.
_LONGEST_WAVE = 24  # cells, of those by which a table is judged
# E-foldings by which the viscous kernel falls within its reach. Fewer leave a ripple in the decay.
_TAIL = 10.0


def table_waves(relation: Relation, reach: int) -> Array:
    """s (draw, phase) at PHASES. A model of format 1 has no rates, and keeps the table that it had."""
    waves = free_waves(relation)
    return _within_reach(waves, reach) if relation.rates else waves


def _within_reach(waves: Array, reach: int) -> Array:
    """Bonds damp a long wave as the square of its phase, but relaxing stress damps it more.

    So the longest waves take the viscosity of a shorter one. Their stiffness stays.
    """
    sines = np.sin(PHASES / 2)
    least = _TAIL / (2 * reach)
    their_sines = np.hypot(sines, least) / np.hypot(1, least)
    decay = np.array([np.interp(their_sines, sines, row.real) for row in waves]) * (sines / their_sines) ** 2
    return decay + 1j * np.sqrt(np.maximum(np.abs(waves) ** 2 - decay**2, 0))


def choose_table(relation: Relation, dt: float) -> tuple[int, str]:
    """The shortest reach whose waves are near to the mean's in frequency and decay, and a sentence on its error."""
    is_judged = 2 * np.pi / _LONGEST_WAVE < PHASES
    mean = free_waves(relation.mean)
    deviation = free_waves(relation.drawn(slice(_DRAWS))).std(axis=0)

    def error(reach: int) -> Array:
        return np.abs(stepped_waves(_within_reach(mean, reach), reach, dt) - mean)[0]

    reach = next(
        (each for each in REACHES if (error(each) <= _NEAR * deviation)[is_judged].all()), LONGEST_REACH
    )
    largest = (error(reach) / np.abs(mean[0]))[is_judged].max()
    return (
        reach,
        f"With a reach of {reach}, the kernel table gives its waves of up to {_LONGEST_WAVE} cells to {largest:.1g}.",
    )
