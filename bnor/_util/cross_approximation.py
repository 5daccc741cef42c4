"""A force as a sum of a few terms, each a shape in space times a course in time.

Each factor can then be sampled as finely as it needs, which the whole cannot. Most forces have one term, and one that
moves has about two for each of its widths that it travels. The terms come from Gaussian elimination on samples:

    f(x, t) = f(x, T) f(X, T)^-1 f(X, t)

for the places X and the moments T of the pivots.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu, solve_triangular

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.panels import Panels

Axes = Sequence[Array]  # of a grid, with x last
Force = Callable[[Axes, Array], Array]  # on a grid and at some times, as (time, ..., x)

NOTHING_SEEN = "a load is zero wherever it was sampled; if it is very narrow or very brief, spread it out"

TIME_PANELS = 4096  # on which every signal is first looked at. A blip below a tenth of one may be missed.
MOST_TERMS = 2000
_TOLERANCE = 1e-6  # of the largest value
_WANTED_DOUBT = 1e-4
_FEW_PLACES = 256  # that are watched at all times
_FEW_TIMES = 24  # at which all places are watched
_VALUES_AT_ONCE = 2**18
_MOST_COURSE_PANELS = 2**19  # of all terms together, before any is halved
_MOST_SPARE_VALUES = 1e8  # that are sampled only to lower the doubt: a few seconds
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, however few are taken


@dataclass(frozen=True)
class CrossApproximation:
    """`time_functions` has a row for each term. `sampling_error` is the l2 share of the force that the terms miss."""

    force: Force
    moments: Array
    mixing: Array
    time_functions: Panels
    sampling_error: float

    def shapes(self, axes: Axes) -> Array:
        """(term, ..., x)."""
        return np.tensordot(self.mixing, self.force(axes, self.moments), 1)


def signal_panels(signal: Callable[[Array], Array], duration: float, count: int = TIME_PANELS) -> Panels:
    """`signal` gives (row, time)."""
    return Panels.of(signal, np.linspace(0, duration, count + 1))


def cross_approximation(
    force: Force, axes: Axes, fine_axes: Axes, duration: float, steps: int
) -> CrossApproximation | None:
    """It is None if the force is zero wherever it was sampled.

    The force is sampled on `axes` at `steps` even times. It is also watched at a few places for anything
    briefer, and at a few times on `fine_axes` for anything narrower.
    """
    few_places = [_spread(axis, round(_FEW_PLACES ** (1 / len(axes)))) for axis in axes]
    brief, _ = _pivots(force, few_places, duration * _evenly(4 * TIME_PANELS))
    _, narrow = _pivots(force, fine_axes, np.append(brief[:_FEW_TIMES], duration * _evenly(_FEW_TIMES)))
    axes = [np.union1d(*both) for both in zip(axes, narrow.T, strict=True)]
    while True:
        moments, places = _pivots(force, axes, np.append(brief, duration * _evenly(steps)))
        if not len(moments):
            return None
        terms = _terms(force, moments, places, duration)
        sampling_error = _doubt(terms, axes, duration * _evenly(steps + _FEW_TIMES)[steps:])
        steps *= 2
        if (
            sampling_error < _WANTED_DOUBT
            or steps * _size(axes) > _MOST_SPARE_VALUES
            or 2 * len(moments) > MOST_TERMS
        ):
            return CrossApproximation(
                force,
                moments,
                terms.mixing,
                terms.time_functions,
                math.hypot(sampling_error, terms.time_functions.sampling_error),
            )


def _pivots(force: Force, axes: Axes, times: Array) -> tuple[Array, Array]:
    """Their moments, and their places (pivot, axis)."""
    # The rows of the elimination. Each is 1 at its own pivot, and 0 at earlier ones.
    rows = np.zeros((0, _size(axes)))
    columns: list[int] = []
    moments = []
    peak = 0.0
    for some in np.array_split(times, min(math.ceil(len(times) * _size(axes) / _VALUES_AT_ONCE), len(times))):
        rest = force(axes, some).reshape(len(some), -1)
        peak = max(peak, rest.max(), -rest.min())
        rest = rest - solve_triangular(rows[:, columns], rest[:, columns].T, trans="T").T @ rows
        added = []
        while max(rest.max(), -rest.min()) > _TOLERANCE * peak:
            row, column = np.unravel_index(np.abs(rest).argmax(), rest.shape)
            added.append(rest[row] / rest[row, column])
            rest -= np.outer(rest[:, column], added[-1])
            columns.append(int(column))
            moments.append(some[row])
        if added:
            rows = np.vstack([rows, *added])
        _refuse_too_many(*rows.shape)
    indices = np.unravel_index(np.array(columns, int), [len(axis) for axis in axes])
    return np.array(moments), np.column_stack(
        [axis[index] for axis, index in zip(axes, indices, strict=True)]
    )


def _refuse_too_many(terms: int, points: int) -> None:
    if terms > MOST_TERMS or terms * points > _MOST_SPARE_VALUES:
        raise InputError(
            f"force: it takes more than {terms - 1} shapes in turn, which is past the limit. Make it smoother or "
            "wider, or let it move less far and add the results of several predictions"
        )


def _terms(force: Force, moments: Array, places: Array, duration: float) -> CrossApproximation:
    def at_the_places(times: Array) -> Array:
        return np.array([force(list(place[:, None]), times).ravel() for place in places])

    # force(x, t) = force(x, moments) P^-1 force(places, t), where P = force(places, moments) is split by LU.
    permuted_lower, upper = lu(at_the_places(moments).T, permute_l=True)
    raw = signal_panels(at_the_places, duration, min(TIME_PANELS, _MOST_COURSE_PANELS // len(places)))
    # The shapes keep their sizes, so that each term's errors count as much as the term does.
    time_functions = Panels(raw.edges, solve_triangular(upper, raw.values, trans="T"), raw.sampling_error)
    return CrossApproximation(force, moments, np.linalg.inv(permuted_lower), time_functions, 0.0)


def _doubt(terms: CrossApproximation, axes: Axes, unseen: Array) -> float:
    """At times that the pivots were not chosen from, and between the places."""
    between = [(axis[1:] + axis[:-1]) / 2 for axis in axes]
    shapes = terms.shapes(between)
    missed = whole = 0.0
    for time, weights in zip(unseen[:, None], terms.time_functions.at(unseen).T, strict=True):
        [truth] = terms.force(between, time)
        missed += np.sum((np.tensordot(weights, shapes, 1) - truth) ** 2)
        whole += np.sum(truth**2)
    # A brief force is zero at all other times.
    at_the_moments = np.sum(terms.force(between, terms.moments[:1]) ** 2)
    return math.sqrt(missed / (max(whole, missed, at_the_moments) or 1))


def _evenly(count: int) -> Array:
    """Shares from 0 to 1, in an order in which any first few are spread evenly."""
    return (0.5 + _GOLDEN * np.arange(count)) % 1


def _spread(axis: Array, count: int) -> Array:
    return np.unique(axis[(len(axis) * _evenly(count)).astype(int)])


def _size(axes: Axes) -> int:
    return math.prod(map(len, axes))
