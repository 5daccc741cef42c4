"""The functions B_m(r) in which the kernel is expanded, of r = |xi| / horizon. Each gives a matrix (r, m).

`bernstein` is the paper's. A user's own function is sampled once, by `tabulated`, and is linear between its samples.
So a stored model does not need the user's code.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bnor._util.arguments import real_array, returned_by
from bnor._util.arrays import Array
from bnor._util.errors import InputError

BasisFunction = Callable[[Array], ArrayLike]

_MOST_FUNCTIONS = 256  # as many as the longest horizon has bonds
# Of a function's largest value. The L-curve's lambdas suit functions of order 1, and the prior weighs all alike.
_SIZES = (1e-3, 1e3)


def bernstein(r: Array, degree: int) -> Array:
    """Return the degree + 1 Bernstein polynomials."""
    m = np.arange(degree + 1)
    binomials = np.array([math.comb(degree, int(i)) for i in m], dtype=float)
    return binomials * r[:, None] ** m * (1 - r[:, None]) ** (degree - m)


def bspline(r: Array, degree: int) -> Array:
    """Return degree + 1 cubic B-splines, on evenly spaced knots. At degree 3 they are the Bernstein polynomials."""
    from scipy.interpolate import BSpline  # here, since the Snakefile must not wait for SciPy

    knots = np.pad(np.linspace(0, 1, degree - 1), 3, "edge")
    return BSpline.design_matrix(r, knots, 3).toarray()


def interpolated(r: Array, step: float, table: Array) -> Array:
    """Return functions that are linear between the rows of a `table`, which lie at r = step, 2 step and so on."""
    points = step * np.arange(1, len(table) + 1)
    return np.column_stack([np.interp(r, points, column) for column in table.T])


def tabulated(function: BasisFunction, r: Array) -> Array:
    """Return a user's functions at `r`. Refuse those that cannot serve as a basis."""
    returned = returned_by(
        "basis", function, r, cure="Use NumPy's functions, such as np.cos, on the whole of r"
    )
    table = real_array(returned)
    if table is None:
        raise InputError(f"basis: it must return real numbers, not {returned!r:.60}")
    if table.ndim != 2 or len(table) != len(r) or not 0 < table.shape[1] <= _MOST_FUNCTIONS:
        raise InputError(
            f"basis: for {len(r)} values of r it returned shape {table.shape}. It needs a row for each r, and a column "
            f"for each of up to {_MOST_FUNCTIONS} functions, as from np.column_stack([1 - r, r, r * (1 - r)])"
        )
    if not np.isfinite(table).all():
        raise InputError("basis: it returned NaN or infinity; it must be finite for 0 < r <= 1")
    sizes = np.maximum(np.abs(table).max(axis=0), np.finfo(float).tiny)
    if np.linalg.matrix_rank(table / sizes) < len(sizes):
        raise InputError(
            "basis: its functions are linearly dependent for 0 < r <= 1; leave out those that the others can make"
        )
    return table


def refuse_bad_sizes(at_bonds: Array) -> None:
    """Refuse a user's functions (bond, m) if one of them is far from order 1."""
    for m, size in enumerate(np.abs(at_bonds).max(axis=0)):
        if not _SIZES[0] <= size <= _SIZES[1]:
            raise InputError(
                f"basis: its column {m} reaches {size:.2g} at the bonds, and must reach {_SIZES[0]:g} to "
                f"{_SIZES[1]:g}. They lie at r = 1/{len(at_bonds)}, 2/{len(at_bonds)} and so on; widen a function that "
                "falls between them, and divide each by its largest value there"
            )
