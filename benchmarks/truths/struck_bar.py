"""A free bar of damped layers, pushed at its left end: what sensors on it see, and the waves of its cell.

A layer's stress is modulus * law(s) * strain in the Laplace domain. Each law has the loss factor `loss` at
the angular frequency `at`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

Law = Callable[[np.ndarray], np.ndarray]

WRAPPED = 14.0  # e-foldings of the inverse transform's damping, before it wraps round


def kelvin_voigt(loss: float, at: float) -> Law:
    return lambda s: 1 + loss * s / at


def constant_loss(loss: float, at: float) -> Law:
    return lambda s: (s / at) ** (2 * np.arctan(loss) / np.pi)


def maxwell(loss: float, at: float) -> Law:
    return lambda s: s / (s + loss * at)


def zener(loss: float, at: float) -> Law:
    """Its loss factor peaks at `at`."""
    stretch = loss + np.hypot(1, loss)
    return lambda s: (at + s * stretch) / (at + s / stretch) / stretch


LAWS = {law.__name__: law for law in (kelvin_voigt, constant_loss, maxwell, zener)}


@dataclass(frozen=True)
class Slab:
    """`attached` is the dynamic mass of what hangs on its left face, such as a resonator."""

    width: float
    modulus: float
    density: float
    law: Law
    attached: Law = np.zeros_like

    def backwards(self, s: np.ndarray, u: np.ndarray, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Displacement and stress on its left, from those on its right."""
        modulus = self.modulus * self.law(s)
        rate = s * np.sqrt(self.density / modulus)
        cosh = np.cosh(rate * self.width)
        sinh = np.sinh(rate * self.width)
        left = cosh * u - sinh / (modulus * rate) * stress
        return left, cosh * stress - modulus * rate * sinh * u - self.attached(s) * s**2 * left


def half_trace(cell: Sequence[Slab], omega: np.ndarray) -> np.ndarray:
    s = 1j * np.asarray(omega)
    u, stress = np.multiply.outer(np.eye(2), np.ones_like(s))
    for slab in reversed(cell):
        u, stress = slab.backwards(s, u, stress)
    return (u[0] + stress[1]) / 2


def bloch_wave(cell: Sequence[Slab], omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wavenumber in the first zone, and the attenuation."""
    k = np.arccos(half_trace(cell, omega)) / sum(slab.width for slab in cell)
    return np.abs(k.real), np.abs(k.imag)


def stop_band(cell: Sequence[Slab]) -> tuple[float, float]:
    """Where the half trace's real part first passes -1, and where it comes back. NaN if it does not."""
    transit = sum(slab.width * np.sqrt(slab.density / slab.modulus) for slab in cell)
    omega = np.linspace(0.01, 2.2 * np.pi, 4000) / transit
    crossings = np.flatnonzero(np.diff(half_trace(cell, omega).real < -1))[:2]
    edges = [brentq(lambda w: half_trace(cell, w).real + 1, *omega[n : n + 2]) for n in crossings]
    lower, upper, *_ = *edges, np.nan, np.nan
    return lower, upper


def cut(slabs: Sequence[Slab], x: np.ndarray, stretches: np.ndarray) -> list[list[Slab]]:
    """A bar in parts that meet at the ascending `x`. After the cuts, each slab is widened by its stretch."""
    faces = np.append(0, np.cumsum([slab.width for slab in slabs]))
    parts = []
    for left, right in pairwise([0, *x, faces[-1]]):
        widths = np.diff(faces.clip(left, right)) * stretches
        parts.append(
            [replace(slab, width=width) for slab, width in zip(slabs, widths, strict=True) if width > 0]
        )
    return parts


def motion(
    cells: Sequence[Sequence[Slab]], force: np.ndarray, dt: float, order: int, delays: np.ndarray
) -> np.ndarray:
    """The displacement's derivative of this `order`, as (time, cell), at each cell's left face.

    Each face is seen `delays` late. The `force` must be smooth on the scale of `dt`.
    """

    def response(s: np.ndarray) -> np.ndarray:
        shape, stress = standing_shape(cells, s)
        return -shape / stress * s**order * np.exp(-np.outer(delays, s))

    return filtered(force, dt, response)


def driven(cells: Sequence[Sequence[Slab]], velocity: np.ndarray, dt: float) -> np.ndarray:
    """The displacement (time, cell) of each cell's left face, when the first one has this `velocity`."""
    return filtered(velocity, dt, lambda s: standing_shape(cells, s)[0] / s)


def standing_shape(cells: Sequence[Sequence[Slab]], s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faces' displacement (cell, s) and the left end's stress, for a unit displacement of that end."""
    stress = np.zeros_like(s)
    passed_on = []
    for cell in reversed(cells):
        u = np.ones_like(s)
        for slab in reversed(cell):
            u, stress = slab.backwards(s, u, stress)
        stress = stress / u
        passed_on.append(1 / u)
    return np.cumprod([np.ones_like(s), *passed_on[:0:-1]], axis=0), stress


def filtered(signal: np.ndarray, dt: float, response: Law) -> np.ndarray:
    """The causal answer (time, ...) to a `signal`, from a `response` (..., s)."""
    size = 2 * len(signal)
    damping = WRAPPED / (size * dt)
    fade = np.exp(-damping * dt * np.arange(len(signal)))
    s = damping + 2j * np.pi * np.fft.rfftfreq(size, dt)
    return (np.fft.irfft(np.fft.rfft(signal * fade, size) * response(s), size)[..., : len(signal)] / fade).T
