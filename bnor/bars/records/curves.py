"""A measured bar's stop band and curves, each with the quantiles of its draws."""

from collections.abc import Callable

import numpy as np

from bnor.bars.records.draws import Draws
from bnor.bars.records.driven import ROLL_OFF
from bnor.bars.records.relation import Relation
from bnor.bars.records.table import table_waves
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES, Curve
from bnor.support.errors import warn

_CURVE_DRAWS = 400
_KERNEL_DRAWS = 100  # fewer, since each needs a root at every phase

_OVER_FREQUENCY: dict[str, Callable[[Relation, Array], Array]] = {
    "wavenumber": lambda relation, omega: relation.wave(omega)[0],
    "attenuation": lambda relation, omega: relation.wave(omega)[1],
    "phase_velocity": Relation.phase_velocity,
    "group_velocity": Relation.group_velocity,
}


def _fewer(draws: Draws) -> Relation:
    return draws.relation.drawn(slice(None, None, 1 + len(draws.relation.coefficients) // _CURVE_DRAWS))


def highest_trained(draws: Draws) -> float:
    """Where a drive begins to be faded out, or the second pass band begins."""
    mean = draws.mean.relation
    lower, upper = draws.edges
    second_band = upper if np.isfinite(lower) else mean.turning_point[0]
    return float(np.fmin(mean.band[1] * (1 - ROLL_OFF), second_band))


def edge_bands(draws: Draws) -> Array:
    """(quantile, edge) of the stop band, with NaN for an edge that the mean does not show."""
    edges = draws.stop_bands()
    # A draw whose stop band does not open within the band has its edges at least as far as F falls.
    unseen = np.column_stack([draws.relation.turning_point, np.full(len(edges), draws.relation.band[1])])
    bands = np.quantile(np.where(np.isnan(edges), unseen, edges), QUANTILES, axis=0)
    return np.where(np.isnan(draws.edges), np.nan, bands)


def over_frequency(draws: Draws, name: str, omega: Array | None) -> Curve:
    low, high = draws.relation.band
    if omega is None:
        omega = np.linspace(low, np.fmin(high, 1.25 * np.fmax(*draws.edges)), 501)
    known = np.where((omega >= low) & (omega <= high), 1, np.nan)
    if np.isnan(known).any():
        warn(
            f"omega: nothing is known outside {low:.4g} to {high:.4g}, so the {name.replace('_', ' ')} is NaN there"
        )
    quantity = _OVER_FREQUENCY[name]
    bands = np.quantile(quantity(_fewer(draws), omega), QUANTILES, axis=0)
    return Curve(omega, quantity(draws.mean.relation, omega) * known, bands * known)


def first_band(draws: Draws, k: Array) -> Curve:
    few = _fewer(draws)
    mean = draws.mean.relation
    bands = np.quantile(few.frequency(k * few.own_period), QUANTILES, axis=0)
    return Curve(k, mean.frequency(k * mean.own_period)[0], bands)


def waves_of_the_kernel(draws: Draws, reach: int) -> tuple[Array, Array]:
    few = _fewer(draws).drawn(slice(_KERNEL_DRAWS))
    return table_waves(draws.mean.relation, reach), table_waves(few, reach)
