"""A uniform plate with any law of dispersion, after an impulse, as an exact sum of plane waves."""

from collections.abc import Callable

import numpy as np
from scipy import fft

Law = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from kx and ky to the angular frequency

SIDE = 256  # points of a torus, which must be too large for any wave to get round it in time


def rung(
    law: Law,
    spectrum: Callable[[np.ndarray], np.ndarray],
    hit: tuple[float, float],
    points: int,
    times: np.ndarray,
    loss: float = 0.0,
) -> np.ndarray:
    """The velocity (time, y, x) at the first `points` along each side, a unit length apart.

    Each wave starts with the amplitude `spectrum(frequency)`, in phase at the `hit` (x, y) at time 0, and then
    decays by the `loss` factor.
    """
    kx, ky = np.meshgrid(2 * np.pi * fft.rfftfreq(SIDE), 2 * np.pi * fft.fftfreq(SIDE))
    omega = law(kx, ky)
    start = spectrum(omega) * np.exp(-1j * (kx * hit[0] + ky * hit[1]))
    waves = (start * np.cos(omega * time) * np.exp(-loss * omega * time / 2) for time in times)
    return np.array([fft.irfft2(each, (SIDE, SIDE))[:points, :points] for each in waves])
