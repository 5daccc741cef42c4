"""Whether the waves in a set of cases decay."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bnor.paper.cases import Cases
from bnor.support.arrays import Array

_BONDS = 3


def loss_factor(cases: Cases, reach: int) -> float:
    """The typical share of energy lost in a radian, from a small model with springs and dashpots.

    A full kernel cannot tell: with all its weights it imitates a few decaying waves. So the field is
    smoothed, which removes the layers' ripple, and its acceleration is regressed on three springs, one
    dashpot to the ground and one to the neighbours.
    """
    bond = reach // _BONDS
    blocks = []
    here = slice(reach, -reach)

    def pull(values: Array, length: int) -> Array:
        return (np.roll(values, length, 1) + np.roll(values, -length, 1) - 2 * values)[:, here]

    for field, force in zip(cases.guide, cases.force, strict=True):
        change = np.diff(field, 2, axis=0) - force[1:-1] * cases.dt**2 / cases.density
        smooth = gaussian_filter1d([change, field[1:-1], (field[2:] - field[:-2]) / 2], bond / 3, axis=-1)
        change, u, v = smooth
        columns = [
            *(pull(u, n * bond) for n in range(1, _BONDS + 1)),
            v[:, here],
            pull(v, bond),
            change[:, here],
        ]
        rows = np.reshape(columns, (len(columns), -1))
        blocks.append(rows @ rows.T / (np.sum(rows[-1] ** 2) or 1))
    total = np.sum(blocks, axis=0)
    scale = np.sqrt(np.diag(total)[:-1]) + np.finfo(float).tiny ** 0.5
    weights = np.linalg.lstsq(total[:-1, :-1] / np.outer(scale, scale), total[:-1, -1] / scale)[0] / scale
    dashpots = slice(_BONDS, _BONDS + 2)
    rates = [-block[_BONDS, dashpots] @ weights[dashpots] / block[_BONDS, _BONDS] for block in blocks]
    return float(np.nanmedian(rates / (cases.frequencies() * cases.dt)))
