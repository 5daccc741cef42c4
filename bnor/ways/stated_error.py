"""The error that a computed field states, and the warning that names its cause."""

from collections.abc import Mapping

import numpy as np

from bnor.support.arrays import Array
from bnor.support.errors import warn

_TOLERATED_ERROR = 0.05
_WORTH_A_WARNING = 0.01  # of the largest snapshot. One before the load has set in may be all error, and tiny.


def stated_error(sizes: Array, causes: Mapping[str, Array]) -> Array:
    """Relative to the snapshots' l2 `sizes` (time). `causes` holds each part's norm, under its cause and cure."""
    error = np.hypot.reduce(list(causes.values())) / np.maximum(sizes, np.finfo(float).tiny ** 0.5)
    worst = np.argmax(error * (sizes >= _WORTH_A_WARNING * sizes.max()))
    if error[worst] > _TOLERATED_ERROR:
        cause = max(causes, key=lambda cause: causes[cause][worst])
        warn(f"the error is about {min(error[worst], 1):.0%}: {cause}")
    return error
