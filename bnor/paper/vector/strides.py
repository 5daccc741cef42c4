"""Many time steps at once, for a bar that starts at rest and is driven smoothly through its collars.

With S the stencil's operator, m leapfrog steps give u[n+m] + u[n-m] = 2 T_m(1 - S/2) u[n] exactly, where
T_m is Chebyshev's polynomial. While no wave turns by much more than a quarter period in m steps, a cubic
in S is as good, and costs three stencil passes. On the collars S acts as minus the second difference in time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev, polynomial

from bnor.support.arrays import Array

DEGREE = 3
_WIDEST_ANGLE = 1.6  # radians in one stride
_HALF_FILTER = 10  # strides


def longest_stride(levels: Array, fastest: float) -> int:
    """The most steps at once that land on all `levels`, for waves of up to `fastest` radians a step.

    It is 1 if striding would not pay.
    """
    common = int(np.gcd.reduce(levels))
    fitting = [m for m in range(2 * DEGREE, 1 + int(_WIDEST_ANGLE / fastest)) if common % m == 0]
    return max(fitting, default=1)


def stride_series(stride: int, fastest: float) -> Array:
    """Coefficients, lowest first, of the cubic in s that stands for 2 T_m(1 - s/2). It is exact at s = 0."""
    s = fastest**2 * (chebyshev.chebpts1(DEGREE) + 1) / 2
    exact = 2 * np.cos(2 * stride * np.arcsin(np.sqrt(s) / 2))
    return np.append(2, polynomial.polyfit(s, (exact - 2) / s, DEGREE - 1))


def stride_collars(collars: Array, stride: int, series: Array) -> Array:
    """For each stride, the collars (DEGREE, end, point) of u and of Horner's partial sums, in one sequence."""
    half = _HALF_FILTER * stride
    angle = 2 * np.pi * np.fft.rfftfreq(2 * half + 1)
    s = 4 * np.sin(angle / 2) ** 2
    # What is too quick for the strides cannot travel, and would be aliased.
    passed = np.exp(-((angle * stride / 2.6) ** 16))
    responses = [
        np.ones_like(s),
        *(polynomial.polyval(s, series[-1 - stage :]) for stage in range(1, DEGREE)),
    ]
    filters = np.roll(np.fft.irfft(passed * responses, 2 * half + 1), half, axis=1)
    padded = np.pad(collars, ((0, half), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    padded = np.pad(padded, ((half, 0), (0, 0), (0, 0)))
    windows = sliding_window_view(padded.reshape(len(padded), -1), 2 * half + 1, axis=0)[::stride]
    return (filters @ windows.swapaxes(1, 2)).reshape(-1, *collars.shape[1:])
