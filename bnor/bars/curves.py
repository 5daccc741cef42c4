"""A lattice model's stop band, curves and kernels, each with the quantiles of its draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bnor.bars import kernel
from bnor.bars.lattice import Lattice
from bnor.bars.relation import Relation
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


def _draws(lattice: Lattice) -> Relation:
    draws = lattice.relation.coefficients
    return replace(lattice.relation, coefficients=draws[:: 1 + len(draws) // _CURVE_DRAWS])


def highest_trained(lattice: Lattice) -> float:
    """Where a drive begins to be faded out, or the second pass band begins."""
    mean = lattice.mean.relation
    lower, upper = lattice.edges
    second_band = upper if np.isfinite(lower) else mean.turning_point[0]
    return float(np.fmin(mean.band[1] * (1 - lattice.roll_off), second_band))


def edge_bands(lattice: Lattice) -> Array:
    """(quantile, edge) of the stop band, with NaN for an edge that the mean does not show."""
    edges = lattice.stop_band()
    # A draw whose stop band does not open within the band has its edges at least as far as F falls.
    unseen = np.column_stack([lattice.relation.turning_point, np.full(len(edges), lattice.relation.band[1])])
    bands = np.quantile(np.where(np.isnan(edges), unseen, edges), QUANTILES, axis=0)
    return np.where(np.isnan(lattice.edges), np.nan, bands)


def over_frequency(lattice: Lattice, name: str, omega: Array | None) -> Curve:
    low, high = lattice.relation.band
    if omega is None:
        omega = np.linspace(low, np.fmin(high, 1.25 * np.fmax(*lattice.edges)), 501)
    known = np.where((omega >= low) & (omega <= high), 1, np.nan)
    if np.isnan(known).any():
        warn(
            f"omega: nothing is known outside {low:.4g} to {high:.4g}, so the {name.replace('_', ' ')} is NaN there"
        )
    quantity = _OVER_FREQUENCY[name]
    bands = np.quantile(quantity(_draws(lattice), omega), QUANTILES, axis=0)
    return Curve(omega, quantity(lattice.mean.relation, omega) * known, bands * known)


def first_band(lattice: Lattice, k: Array | None) -> Curve:
    period = lattice.relation.period
    k = np.linspace(0, np.pi / period, 101) if k is None else k
    bands = np.quantile(_draws(lattice).frequency(k * period), QUANTILES, axis=0)
    return Curve(k, lattice.mean.relation.frequency(k * period)[0], bands)


def kernels(lattice: Lattice) -> list[Curve]:
    """The elastic kernel K and the viscous one V, on the bonds."""
    period = lattice.relation.period
    bonds = period * np.arange(1, lattice.reach + 1)
    unit = lattice.density / (period * lattice.dt**2)
    few = replace(lattice.relation, coefficients=_draws(lattice).coefficients[:_KERNEL_DRAWS])
    means = kernel.weights(kernel.free_waves(lattice.mean.relation), lattice.reach, lattice.dt)
    draws = kernel.weights(kernel.free_waves(few), lattice.reach, lattice.dt)
    return [
        Curve(bonds, scale * mean[0], scale * np.quantile(values, QUANTILES, axis=0))
        for scale, mean, values in zip((unit, unit * lattice.dt), means, draws, strict=True)
    ]


def at_nearest_bonds(curve: Curve, xi: Array | None) -> Curve:
    """A kernel at other lengths. It is zero nearer than the first bond, and beyond the last."""
    xi = curve.points.copy() if xi is None else xi
    bond = np.minimum(np.round(np.abs(xi) / curve.points[0]), len(curve.points) + 1).astype(int)
    return Curve(xi, np.pad(curve.mean, 1)[bond], np.pad(curve.bands, ((0, 0), (1, 1)))[:, bond])
