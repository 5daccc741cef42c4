"""Whether the waves in a set of cases decay."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bnor.paper.cases import Cases
from bnor.support.arrays import Array

_SPRINGS = 3
_VELOCITY = _SPRINGS  # its place among the terms


def loss_factor(cases: Cases, reach: int) -> float:
    """The typical share of energy lost in a radian, from a small model with springs and dashpots.

    A full kernel cannot tell: with all its weights it imitates a few decaying waves. So the field is
    smoothed, which removes the layers' ripple, and its acceleration is regressed on three springs, one
    dashpot to the ground and one to the neighbours.
    """
    products = [_products(cases, case, reach) for case in range(len(cases.names))]
    total = np.sum(products, axis=0)
    scale = np.sqrt(np.diag(total)[:-1]) + np.finfo(float).tiny ** 0.5
    weights = np.linalg.lstsq(total[:-1, :-1] / np.outer(scale, scale), total[:-1, -1] / scale)[0] / scale
    # The dashpots' work on the velocity, over its square, is the share of energy lost in a step.
    dashpots = slice(_VELOCITY, _VELOCITY + 2)
    rates = [-own[_VELOCITY, dashpots] @ weights[dashpots] / own[_VELOCITY, _VELOCITY] for own in products]
    return float(np.nanmedian(rates / (cases.frequencies() * cases.dt)))


def _products(cases: Cases, case: int, reach: int) -> Array:
    """One case's inner products among the springs, the dashpots and the acceleration, over the last of them."""
    field = cases.guide[case]
    bond = reach // _SPRINGS
    change = np.diff(field, 2, axis=0) - cases.force[case, 1:-1] * cases.dt**2 / cases.density
    change, u, v = gaussian_filter1d([change, field[1:-1], (field[2:] - field[:-2]) / 2], bond / 3, axis=-1)
    springs = [_pull(u, n * bond) for n in range(1, _SPRINGS + 1)]
    terms = np.array([*springs, v, _pull(v, bond), change])[..., reach:-reach].reshape(_SPRINGS + 3, -1)
    return terms @ terms.T / (np.sum(terms[-1] ** 2) or 1)


def _pull(values: Array, length: int) -> Array:
    return np.roll(values, length, 1) + np.roll(values, -length, 1) - 2 * values
