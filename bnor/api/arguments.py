"""The arguments of a model's methods, checked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnor.support.arrays import Array
from bnor.support.errors import InputError


def points_of(name: str, values: Any) -> Array | None:
    if values is None:
        return None
    points = np.atleast_1d(np.asarray(values, dtype=float))
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name}: give a number or a flat list of finite numbers")
    return points


def sample(name: str, function: Callable[..., ArrayLike] | None, *points: Array) -> Array:
    shape = np.broadcast_shapes(*(p.shape for p in points))
    if function is None:
        return np.zeros(shape)
    if not callable(function):
        raise InputError(f"{name}: give a function of NumPy arrays, such as a lambda around np.interp")
    values = np.broadcast_to(np.asarray(function(*points), dtype=float), shape)
    if not np.isfinite(values).all():
        raise InputError(f"{name}: it returned NaN or infinity")
    return values
