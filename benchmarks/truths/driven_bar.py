"""A lossless bar of any layers whose left end is moved and whose right end is held, by sums of echoes.

`layers` has three rows: the widths, the moduli and the densities. In the Laplace domain each layer holds a wave to the
right and its echo, and the echoes' strengths are carried from the held end leftwards.
"""

from collections.abc import Callable, Sequence

import numpy as np

WRAPPED = 18.0  # e-foldings of the inverse transform's damping, before it wraps round


def _echoes(layers: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each layer's reflection (layer, s) at its right face, and the factor by which it passes a wave on."""
    widths, moduli, densities = layers
    impedances = np.sqrt(moduli * densities)
    crossing = np.exp(-np.outer(widths * np.sqrt(densities / moduli), s))
    reflections = np.full(crossing.shape, -1 + 0j)
    passed = crossing.copy()
    for n in reversed(range(len(widths) - 1)):
        step = (impedances[n] - impedances[n + 1]) / (impedances[n] + impedances[n + 1])
        echo = reflections[n + 1] * crossing[n + 1] ** 2
        reflections[n] = (step + echo) / (1 + step * echo)
        passed[n] *= (1 + step) / (1 + step * echo)
    return reflections, passed


def displacement(
    layers: np.ndarray,
    velocities: Sequence[Callable[[np.ndarray], np.ndarray]],
    times: np.ndarray,
    x: np.ndarray,
    highest: float,
) -> np.ndarray:
    """The displacement (drive, time, x) from rest. No drive may hold an angular frequency above `highest`."""
    widths, moduli, densities = layers
    period = 2 * times.max()
    count = int(highest * period / (2 * np.pi)) + 2
    s = (WRAPPED + 2j * np.pi * np.arange(count)) / period
    t = np.linspace(0, period, 4 * count, endpoint=False)
    damped = np.array([velocity(t) for velocity in velocities]) * np.exp(-s[0].real * t)
    ends = np.fft.rfft(damped)[:, :count] / len(t) / s * np.where(np.arange(count), 2, 1)

    reflections, passed = _echoes(layers, s)
    slowness = np.sqrt(densities / moduli)
    at_the_end = 1 + reflections[0] * np.exp(-2 * s * widths[0] * slowness[0])
    amplitudes = np.cumprod(np.vstack([1 / at_the_end, passed[:-1]]), axis=0)
    faces = np.cumsum(widths) - widths
    n = np.searchsorted(faces, x, side="right") - 1
    there = np.exp(-np.outer((x - faces[n]) * slowness[n], s))
    back = np.exp(-np.outer((2 * widths[n] - x + faces[n]) * slowness[n], s))
    shapes = amplitudes[n] * (there + reflections[n] * back)
    waves = np.exp(np.outer(times, s))
    return np.array([((waves * end) @ shapes.T).real for end in ends])


def mean_wavenumber(layers: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """The phase that a steady wave gains in a unit of length, on average over a long bar.

    It is the angle through which (displacement, stress) turns, which is followed layer by layer.
    """
    widths, moduli, densities = layers
    impedances = np.sqrt(moduli * densities)
    angle = np.zeros(len(omega))
    for transit, ratio in zip(
        widths * np.sqrt(densities / moduli), np.roll(impedances, -1) / impedances, strict=True
    ):
        angle += omega * transit
        sine = np.sin(angle)
        cosine = np.cos(angle)
        angle += np.arctan((ratio - 1) * sine * cosine / (cosine**2 + ratio * sine**2))
    return angle / widths.sum()
