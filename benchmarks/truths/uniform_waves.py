"""Waves in uniform media and in a ring of masses, in closed form. Each goes as exp(s t - exponent(s) x)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import kv

from benchmarks.truths.struck_bar import Law

Exponent = Callable[[np.ndarray], np.ndarray]  # from s to attenuation + i wavenumber


def solid(speed: float, law: Law) -> Exponent:
    return lambda s: s / (speed * np.sqrt(law(s)))


def water(speed: float, depth: float) -> Exponent:
    """Gravity waves, whose longest have this `speed`. It holds for steady waves alone."""

    def exponent(s: np.ndarray) -> np.ndarray:
        squared = (s.imag * depth / speed) ** 2
        x = np.maximum(squared, np.sqrt(squared))
        for _ in range(20):  # Newton's method on x tanh x = squared
            x = x - (x * np.tanh(x) - squared) / (np.tanh(x) + x * (1 - np.tanh(x) ** 2))
        return 1j * x / depth

    return exponent


def along_a_bar(exponent: Exponent, x: np.ndarray, length: float, near: float, far: float) -> Law:
    """The response (x, s) to a wave sent in at 0, between ends that reflect the shares `near` and `far`."""

    def response(s: np.ndarray) -> np.ndarray:
        g = exponent(s)
        there_and_back = np.exp(-np.outer(x, g)) + far * np.exp(-np.outer(2 * length - x, g))
        return there_and_back / (1 - near * far * np.exp(-2 * length * g))

    return response


def from_a_point(exponent: Exponent, distances: np.ndarray) -> Law:
    """The response (distance, s) of an unbounded plane to a force at one point."""
    return lambda s: kv(0, np.outer(distances, exponent(s)))


def steady(exponent: Exponent, omega: float, echo: complex, time: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A tone (time, x), and an `echo` of that share at the last of `x`."""
    [g] = exponent(np.array([1j * omega]))
    shape = np.exp(-g * (x - x[0])) + echo * np.exp(-g * (2 * x[-1] - x - x[0]))
    return np.outer(np.exp(1j * omega * time), shape).real


@dataclass(frozen=True)
class Ring:
    """So many unit `masses`, a unit length apart on unit springs, each with a dashpot of this `viscosity`."""

    masses: int
    viscosity: float

    def exponent(self, s: np.ndarray) -> np.ndarray:
        return 2 * np.arcsinh(s / (2 * np.sqrt(1 + self.viscosity * s)))

    @property
    def phases(self) -> np.ndarray:
        return 2 * np.pi * np.arange(1, self.masses) / self.masses

    @property
    def poles(self) -> np.ndarray:
        """The s of each mode."""
        stiffness = 4 * np.sin(self.phases / 2) ** 2
        decay = self.viscosity * stiffness / 2
        return -decay + 1j * np.sqrt(stiffness - decay**2)

    def ringing(self, amplitudes: np.ndarray, time: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The motion (time, node) when each mode begins with its complex amplitude."""
        courses = amplitudes * np.exp(np.outer(time, self.poles))
        return (courses @ np.exp(1j * np.outer(self.phases, nodes))).real
