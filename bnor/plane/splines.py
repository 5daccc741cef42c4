"""The B-splines through which a load enters a cell.

A load is replaced by the nearest product of cubic splines. That is smooth, so any mesh integrates it well, and the
stored model needs only the integrals of its basis with those splines, and no mesh.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from bnor._util.arrays import Array
from bnor._util.panels import interpolation, nodes_of, weights_of

SPANS = 32
COUNT = SPANS + 3
DEGREE = 3


def splines_at(x: Array, spans: int = SPANS) -> sparse.csr_array:
    """Return the splines' values (x, spline), for x from 0 to 1. Every row holds DEGREE + 1 entries."""
    knots = np.pad(np.linspace(0, 1, spans + 1), DEGREE, "edge")
    return BSpline.design_matrix(np.clip(x, 0, 1), knots, DEGREE)


@cache
def from_tiles(tiles: int, spans: int = SPANS) -> Array:
    """Return the matrix (spline, node) from values at Gauss's nodes on equal tiles to the splines' coefficients.

    It takes a cubic on each tile, and then the least-squares spline with so many `spans`.
    """
    edges = np.linspace(0, 1, max(tiles, SPANS) + 1)
    x = nodes_of(edges)
    root = np.sqrt(weights_of(edges))[:, None]
    values = root * interpolation(np.linspace(0, 1, tiles + 1), x).toarray()
    coarse = root * splines_at(x, spans).toarray()
    nearest = coarse @ np.linalg.lstsq(coarse, values)[0]
    return np.linalg.lstsq(root * splines_at(x).toarray(), nearest)[0]
