"""The arguments of a model's methods, checked by name."""

import math
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnor.support.arrays import Array, integrated
from bnor.support.errors import ExtrapolationWarning, InputError

Load = Callable[..., ArrayLike] | None

_MOST_VALUES = 200_000_000
_MOST_UPDATES = 1e13  # about a quarter of an hour


def real_array(values: Any) -> Array | None:
    try:
        array = np.asarray(values)
        return array.astype(float) if array.dtype.kind in "fiubO" else None
    except (TypeError, ValueError):
        return None


def points_of(name: str, values: Any) -> Array | None:
    if values is None:
        return None
    points = real_array(values)
    if points is None or points.ndim > 1 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name}: give a number or a flat list of finite numbers")
    return np.atleast_1d(points)


def times_of(times: Any) -> Array:
    wanted = points_of("times", times)
    if wanted is None or wanted.min() < 0:
        raise InputError("times: give one or more times, none of them negative")
    return wanted


def span_of(span: Any, shortest: float, what: str) -> tuple[float, float]:
    ends = real_array(span)
    if ends is None or ends.shape != (2,) or not shortest <= ends[1] - ends[0] < math.inf:
        raise InputError(f"span: give (left, right), at least {what} ({shortest:g}) apart")
    return float(ends[0]), float(ends[1])


def whole_number(name: str, value: Any) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{name}: give a whole number, 0 or more")
    return int(value)


def is_free(far_end: Any) -> bool:
    if not isinstance(far_end, str) or far_end not in ("held", "free"):
        raise InputError(f'far_end: give "held" or "free", not {far_end!r}')
    return far_end == "free"


def refuse_too_much(values: float, updates: float) -> None:
    """`values` is what a prediction would hold at once, and `updates` its multiplications."""
    cure = "shorten span, or ask for fewer or earlier times, or for fewer members"
    if values > _MOST_VALUES:
        raise InputError(
            f"this prediction would hold {values:.2g} values, above the limit of {_MOST_VALUES:.0e}; {cure}"
        )
    if updates > _MOST_UPDATES:
        raise InputError(
            f"this prediction would take {updates:.2g} updates, above the limit of {_MOST_UPDATES:.0e} "
            f"(about a quarter of an hour); {cure}"
        )


def warn(message: str) -> None:
    """From within a helper of a model's method, blaming that method's caller."""
    warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def sample(name: str, function: Load, *points: Array) -> Array:
    """A user's function on a grid. None is zero."""
    shape = np.broadcast_shapes(*(p.shape for p in points))
    if function is None:
        return np.zeros(shape)
    if not callable(function):
        raise InputError(f"{name}: give a function of NumPy arrays, such as a lambda around np.interp")
    try:
        returned = function(*(p.copy() for p in points))
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name}: it must take {len(points)} NumPy array(s), but raised {type(error).__name__}: {error}. "
            "Use np.sin and np.where in place of math.sin and if, or wrap it in np.vectorize"
        ) from error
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


@dataclass(frozen=True, kw_only=True)
class Loads:
    """The loads of a `predict`, as the user's functions."""

    end_velocity: Load
    end_displacement: Load
    force: Load
    initial_displacement: Load
    initial_velocity: Load

    def __post_init__(self) -> None:
        if all(load is None for load in vars(self).values()):
            raise InputError(f"give a loading: one or more of {', '.join(vars(self))}")

    @property
    def only_driven(self) -> bool:
        return self.force is None and self.initial_displacement is None and self.initial_velocity is None

    def end_motion(self, left: float, dt: float, steps: int, further: int = 0) -> Array:
        """The left end's displacement since time 0, at `steps` steps; and `further` ones if the drive has them."""
        if further:
            try:
                with np.errstate(all="ignore"):
                    return self.end_motion(left, dt, steps + further)
            except InputError:
                pass  # a drive need be known only up to the last time
        moved = integrated(lambda t: sample("end_velocity", self.end_velocity, t), steps, dt)
        if self.end_displacement is not None:
            start = sample("initial_displacement", self.initial_displacement, np.array([left]))
            moved[1:] += (
                sample("end_displacement", self.end_displacement, dt * np.arange(1, steps + 1)) - start
            )
        return moved

    def unresolved(self, x: Array, clock: Array) -> list[str]:
        """A warning for each load that the grid `x` does not see as a finer grid does."""
        fine = np.linspace(x[0], x[-1], 7 * (len(x) - 1) + 1)
        found = []
        for name in ("force", "initial_displacement", "initial_velocity"):
            if (load := getattr(self, name)) is None:
                continue
            times = (clock[:: max(len(clock) * len(fine) // 2_000_000, 1), None],) if name == "force" else ()
            size = np.abs(sample(name, load, fine, *times)).reshape(-1, len(fine)).sum(axis=0)
            whole = np.trapezoid(size, fine)
            seen = np.trapezoid(size[::7], x)
            if abs(seen - whole) > 0.1 * whole or (name == "force" and not whole):
                found.append(
                    f"{name} falls between the grid's points, which are {x[1] - x[0]:.4g} apart, or between its "
                    f"times: the grid sees {seen / (whole or 1):.0%} of it. Spread it over several points"
                )
        return found
