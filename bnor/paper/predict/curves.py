"""The kernel, its dispersion and its group velocity, each with push-forward bands."""

from collections.abc import Callable

import numpy as np

from bnor.paper.dispersion import band_stop, frequency, group_velocity
from bnor.paper.predict.draws import Draws
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES, Curve

_DRAWS = 2000


def _push_forward(draws: Draws, points: Array, quantity: Callable[[Array], Array]) -> Curve:
    values = [quantity(coefficients) for coefficients in draws.coefficients[draws.spread_out(_DRAWS)]]
    return Curve(points, quantity(draws.mean), np.quantile(values, QUANTILES, axis=0))


def kernel_curve(draws: Draws, xi: Array | None = None) -> Curve:
    xi = np.linspace(0, draws.space.horizon, 241) if xi is None else xi
    basis = draws.space.basis(xi) * (np.abs(xi) <= draws.space.horizon * (1 + 1e-4))[:, None]
    return _push_forward(draws, xi, lambda coefficients: basis @ coefficients)


def dispersion_curve(draws: Draws, k: Array | None = None) -> Curve:
    k = np.linspace(0, np.pi / draws.space.dx, 401) if k is None else k
    values = frequency(draws.space, draws.coefficients[draws.spread_out(_DRAWS)], k)
    return Curve(k, frequency(draws.space, draws.mean, k), np.quantile(values, QUANTILES, axis=0))


def group_velocity_curve(draws: Draws, omega: Array | None = None) -> Curve:
    omega = band_stop(draws.space, draws.mean) * np.linspace(0, 1.25, 501) if omega is None else omega
    return _push_forward(draws, omega, lambda coefficients: group_velocity(draws.space, coefficients, omega))


def band_stop_bands(draws: Draws) -> Curve:
    return _push_forward(
        draws, np.array([]), lambda coefficients: np.array(band_stop(draws.space, coefficients))
    )
