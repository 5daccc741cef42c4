"""Adaptive cross approximation: a force as a sum of a few terms, each a shape in space times a time function.

Each factor can then be sampled as finely as it needs, which the whole cannot. Most forces have one term, and one that
moves has about two for each of its widths that it travels. Gaussian elimination on samples, with the largest remaining
value as each pivot, chooses the places X and the times T of the skeleton decomposition

    f(x, t) = f(x, T) f(X, T)^-1 f(X, t)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu, solve_triangular

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.panels import Panels

Axes = Sequence[Array]  # of a grid, with x last
Force = Callable[[Axes, Array], Array]  # on a grid and at some times, as (time, ..., x)

NOTHING_SEEN = "a load is zero wherever it was sampled; if it is very narrow or very brief, spread it out"

TIME_PANELS = 4096  # on which every signal is first sampled. A blip below a tenth of one may be missed.
_MOST_TERMS = 2000
_TOLERANCE = 1e-6  # of the largest value. The elimination stops at a smaller pivot.
_WANTED_ERROR = 1e-4  # relative, in the l2 norm
_FEW_PLACES = 256  # that are sampled at very many times
_FEW_TIMES = 24  # at which very many places are sampled
_VALUES_AT_ONCE = 2**18
_MOST_TIME_PANELS = 2**19  # of all terms together, before any is halved
_MOST_SPARE_VALUES = 1e8  # that are sampled only to lower the error: a few seconds
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class CrossApproximation:
    """A force's terms. Their shapes are the matrix `mixing` times the `force` at the `pivot_times`.

    `time_functions` has a row for each term. `sampling_error` is the l2 share of the force that the terms miss.
    """

    force: Force
    pivot_times: Array
    mixing: Array
    time_functions: Panels
    sampling_error: float

    def shapes(self, axes: Axes) -> Array:
        """Return the shapes (term, ..., x) on a grid."""
        return np.tensordot(self.mixing, self.force(axes, self.pivot_times), 1)


def signal_panels(signal: Callable[[Array], Array], duration: float, count: int = TIME_PANELS) -> Panels:
    """Return adaptive cubics from 0 to `duration` that follow `signal`, which gives (row, time)."""
    return Panels.of(signal, np.linspace(0, duration, count + 1))


def cross_approximation(
    force: Force, axes: Axes, fine_axes: Axes, duration: float, steps: int
) -> CrossApproximation | None:
    """Return the force's terms, or None if it is zero wherever it was sampled.

    The force is sampled on `axes` at `steps` times, which are doubled while the error is large. It is also searched
    at a few places for anything briefer, and at a few times on `fine_axes` for anything narrower.
    """

    def times(count: int) -> Array:
        return duration * _golden_sequence(count)

    fractions = _golden_sequence(round(_FEW_PLACES ** (1 / len(axes))))
    few_places = [np.unique(axis[(len(axis) * fractions).astype(int)]) for axis in axes]
    brief, _ = _pivots(force, few_places, times(4 * TIME_PANELS))
    _, narrow = _pivots(force, fine_axes, np.append(brief[:_FEW_TIMES], times(_FEW_TIMES)))
    axes = [np.union1d(*both) for both in zip(axes, narrow.T, strict=True)]
    while True:
        pivot_times, places = _pivots(force, axes, np.append(brief, times(steps)))
        if not len(pivot_times):
            return None
        terms = _terms(force, pivot_times, places, duration)
        error = _held_out_error(terms, axes, times(steps + _FEW_TIMES)[steps:])
        steps *= 2
        is_too_much = steps * _size(axes) > _MOST_SPARE_VALUES or 2 * len(pivot_times) > _MOST_TERMS
        if error < _WANTED_ERROR or is_too_much:
            return replace(terms, sampling_error=math.hypot(error, terms.time_functions.sampling_error))


def _pivots(force: Force, axes: Axes, times: Array) -> tuple[Array, Array]:
    """Return the pivots' times, and their places (pivot, axis)."""
    # The rows of the elimination. Each is 1 at its own pivot, and 0 at earlier ones.
    rows = np.zeros((0, _size(axes)))
    columns: list[int] = []
    pivot_times = []
    peak = 0.0
    blocks = min(math.ceil(len(times) * _size(axes) / _VALUES_AT_ONCE), len(times))
    for block in np.array_split(times, blocks):
        residual = force(axes, block).reshape(len(block), -1)
        peak = max(peak, residual.max(), -residual.min())
        residual = residual - solve_triangular(rows[:, columns], residual[:, columns].T, trans="T").T @ rows
        added = []
        while max(residual.max(), -residual.min()) > _TOLERANCE * peak:
            row, column = np.unravel_index(np.abs(residual).argmax(), residual.shape)
            added.append(residual[row] / residual[row, column])
            residual -= np.outer(residual[:, column], added[-1])
            columns.append(int(column))
            pivot_times.append(block[row])
        if added:
            rows = np.vstack([rows, *added])
        if len(rows) > _MOST_TERMS or rows.size > _MOST_SPARE_VALUES:
            raise InputError(
                f"force: it takes more than {len(rows) - 1} shapes in turn, which is past the limit. Make it "
                "smoother or wider, or let it move less far and add the results of several predictions"
            )
    indices = np.unravel_index(np.array(columns, int), [len(axis) for axis in axes])
    places = np.column_stack([axis[index] for axis, index in zip(axes, indices, strict=True)])
    return np.array(pivot_times), places


def _terms(force: Force, pivot_times: Array, places: Array, duration: float) -> CrossApproximation:
    """Return the terms for these pivots, with their sampling error still left at 0."""

    def at_the_places(times: Array) -> Array:
        return np.array([force(list(place[:, None]), times).ravel() for place in places])

    # With f(X, T) = L U, the shapes take L's inverse and the time functions take U's.
    permuted_lower, upper = lu(at_the_places(pivot_times).T, permute_l=True)
    raw = signal_panels(at_the_places, duration, min(TIME_PANELS, _MOST_TIME_PANELS // len(places)))
    # The shapes keep their sizes, so that each term's errors count as much as the term does.
    time_functions = Panels(raw.edges, solve_triangular(upper, raw.values, trans="T"), raw.sampling_error)
    return CrossApproximation(force, pivot_times, np.linalg.inv(permuted_lower), time_functions, 0.0)


def _held_out_error(terms: CrossApproximation, axes: Axes, unseen: Array) -> float:
    """Return the terms' relative l2 error at times that the pivots were not chosen from, between the grid's points."""
    between = [(axis[1:] + axis[:-1]) / 2 for axis in axes]
    shapes = terms.shapes(between)
    missed = whole = 0.0
    for time, weights in zip(unseen[:, None], terms.time_functions.at(unseen).T, strict=True):
        [truth] = terms.force(between, time)
        missed += np.sum((np.tensordot(weights, shapes, 1) - truth) ** 2)
        whole += np.sum(truth**2)
    # A brief force is zero at all other times.
    at_a_pivot = np.sum(terms.force(between, terms.pivot_times[:1]) ** 2)
    return math.sqrt(missed / (max(whole, missed, at_a_pivot) or 1))


def _golden_sequence(count: int) -> Array:
    """Return a low-discrepancy sequence from 0 to 1: any first few of its points are spread evenly."""
    return (0.5 + _GOLDEN * np.arange(count)) % 1


def _size(axes: Axes) -> int:
    return math.prod(map(len, axes))
