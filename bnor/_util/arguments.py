"""Guards on a model's methods: arguments that are refused by name, limits on work, and a warning of large errors."""

import json
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnor._util.arrays import Array
from bnor._util.errors import InputError, warn

Load = Callable[..., ArrayLike] | None

_MOST_VALUES = 200_000_000
_MOST_UPDATES = 1e13  # about a quarter of an hour
SAMPLE_UPDATES = 200  # as measured, for one value of a user's function
UNSAMPLED = "this loading is too narrow or too brief to be sampled; make it smoother"
_SHORTER_BAR = "shorten span, or ask for fewer or earlier times, or for fewer members"
_VECTORISE = "Use np.sin and np.where in place of math.sin and if, or wrap it in np.vectorize"
_TOLERATED_ERROR = 0.05  # relative, of a snapshot
_WORTH_A_WARNING = 0.01  # of the largest snapshot. One before the load has set in may be all error, and tiny.


def real_array(values: Any) -> Array | None:
    """Return the values as an array of floats, or None if they are not real numbers."""
    try:
        array = np.asarray(values)
        return array.astype(float) if array.dtype.kind in "fiubO" else None
    except (TypeError, ValueError):
        return None


def points_of(name: str, values: Any) -> Array | None:
    """Return the argument `name` as a flat array of finite numbers, or None if it is None."""
    if values is None:
        return None
    points = real_array(values)
    if points is None or points.ndim > 1 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name}: give a number or a flat list of finite numbers")
    return np.atleast_1d(points)


def times_of(times: Any) -> Array:
    """Return the times in ascending order, each once."""
    wanted = points_of("times", times)
    if wanted is None or wanted.min() < 0:
        raise InputError("times: give one or more times, none of them negative")
    return np.unique(wanted)


def span_of(span: Any, shortest: float, what: str) -> tuple[float, float]:
    """Return a bar's two ends, which must be `shortest` apart. `what` is that length in words."""
    ends = real_array(span)
    if ends is None or ends.shape != (2,) or not shortest <= ends[1] - ends[0] < math.inf:
        raise InputError(f"span: give (left, right), at least {what} ({shortest:g}) apart")
    return float(ends[0]), float(ends[1])


def whole_number(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{name}: give a whole number, 0 or more")
    return int(value)


def positive(name: str, value: Any) -> float:
    """Return the argument `name`, which must be a positive number."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name}: give a positive number without a unit, not {value!r:.60}")
    return float(value)


def some_load(**loads: Load) -> dict[str, Load]:
    """Return the loads by name, of which at least one must be given."""
    if all(load is None for load in loads.values()):
        raise InputError(f"give a loading: one or more of {', '.join(loads)}")
    return loads


def one_of(name: str, value: Any, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}: give {' or '.join(map(json.dumps, choices))}, not {value!r}")
    return value


def returned_by(name: str, function: Callable[..., Any], *points: Array, cure: str = _VECTORISE) -> Any:
    """Return what a user's function gives for copies of these arrays. Refuse one that cannot take them."""
    try:
        return function(*(p.copy() for p in points))
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name}: it must take {len(points)} NumPy array(s), but raised {type(error).__name__}: {error}. {cure}"
        ) from error


def evaluated(name: str, function: Load, *points: Array) -> Array:
    """Return a user's function on the grid that `points` broadcast to, or zeros if the function is None."""
    shape = np.broadcast_shapes(*(p.shape for p in points))
    if function is None:
        return np.zeros(shape)
    if not callable(function):
        raise InputError(f"{name}: give a function of NumPy arrays, such as a lambda around np.interp")
    returned = returned_by(name, function, *points)
    values = None if returned is None else real_array(returned)
    if values is None:
        raise InputError(f"{name}: it must return real numbers, not {returned!r:.60}")
    try:
        values = np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name}: it returned shape {values.shape}, where {shape} is needed") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name}: it returned NaN or infinity")
    return values


def fits_the_limits(values: float, updates: float) -> bool:
    return values <= _MOST_VALUES and updates <= _MOST_UPDATES


def refuse_too_much(values: float, updates: float, cure: str = _SHORTER_BAR) -> None:
    """Refuse a prediction that would hold too many `values` at once, or take too many multiplications (`updates`)."""
    if values > _MOST_VALUES:
        raise InputError(
            f"this prediction would hold {values:.2g} values, above the limit of {_MOST_VALUES:.0e}; {cure}"
        )
    if updates > _MOST_UPDATES:
        raise InputError(
            f"this prediction would take {updates:.2g} updates, above the limit of {_MOST_UPDATES:.0e} "
            f"(about a quarter of an hour); {cure}"
        )


def stated_error(sizes: Array, causes: Mapping[str, Array]) -> Array:
    """Return a field's error (time) relative to its snapshots' l2 `sizes`, and warn of the main cause if it is large.

    `causes` holds the norm (time) of each part of the error, under the text of its cause and cure.
    """
    error = np.hypot.reduce(list(causes.values())) / np.maximum(sizes, np.finfo(float).tiny ** 0.5)
    worst = np.argmax(error * (sizes >= _WORTH_A_WARNING * sizes.max()))
    if error[worst] > _TOLERATED_ERROR:
        cause = max(causes, key=lambda cause: causes[cause][worst])
        warn(f"the error is about {min(error[worst], 1):.0%}: {cause}")
    return error
