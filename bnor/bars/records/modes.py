"""Forces and initial states, through the modes of a chain of whole cells. A mode is sin(i phase) on the nodes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicSpline

from bnor.bars.kernel import PHASES
from bnor.bars.records.draws import free_waves
from bnor.bars.records.relation import Relation
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Modes:
    """Each goes as exp(s t). `nodes` are (mode, node). `shares` scale what a load gives to each."""

    s: Array
    nodes: Array
    shares: Array | float = 1.0

    @classmethod
    def of(cls, relation: Relation, cells: int, free: bool) -> "Modes":
        half_waves = np.arange(1, cells + 1) - 0.5 if free else np.arange(1, cells)
        phases = np.pi * half_waves / cells
        # Over a chain's, the waves' s is smooth enough to interpolate.
        s = np.sin(phases / 2) * np.interp(phases, PHASES, free_waves(relation)[0] / np.sin(PHASES / 2))
        return cls(s, np.sin(np.outer(phases, np.arange(cells + 1))))

    def as_creep(self) -> "Modes":
        """Modes whose field is about as large as what these lack, where stress relaxes.

        That is each one's loss factor times its amplitude, and it decays more slowly than the mode does.
        """
        return replace(self, s=1j * self.s.imag, shares=-2 * self.s.real / np.abs(self.s))

    def amplitudes(self, field: Array) -> Array:
        """(..., mode) from (..., node). An end has half a cell's mass."""
        cells = field.shape[-1] - 1
        masses = np.concatenate([[0.5], np.ones(cells - 1), [0.5]])
        return (field * masses) @ self.nodes.T * self.shares / (cells / 2)


def loaded_field(modes: Modes, start: Array, pushes: Array, dt: float, times: Array) -> Array:
    """Displacement (time, node).

    Args:
        modes: Those of the bar.
        start: Displacement and velocity (2, node).
        pushes: Force per unit mass (level, node), or empty.
        dt: The levels' spacing.
        times: Those that are wanted.
    """
    u, v = modes.amplitudes(start)
    s = modes.s
    amplitudes = (np.exp(s * times[:, None]) * (v - s.conj() * u)).imag / s.imag
    if len(pushes):
        amplitudes += _forced_amplitudes(modes, pushes, dt, times)
    return amplitudes @ modes.nodes


def _forced_amplitudes(modes: Modes, pushes: Array, dt: float, times: Array) -> Array:
    """Duhamel's integral (time, mode) by Gauss's rule on each step, carried from one time to the next."""
    clock = dt * np.arange(len(pushes))
    push = CubicSpline(clock, modes.amplitudes(pushes))
    points, weights = legendre.leggauss(3)
    states = [np.zeros_like(modes.s)]
    for before, time in pairwise([0.0, *times]):
        edges = np.concatenate([[before], clock[(clock > before) & (clock < time)], [time]])
        halves = np.diff(edges)[:, None] / 2
        when = (edges[:-1, None] + halves * (1 + points)).ravel()
        gained = (halves * weights).ravel() @ (np.exp(modes.s * (time - when[:, None])) * push(when))
        states.append(states[-1] * np.exp(modes.s * (time - before)) + gained)
    return np.imag(states[1:]) / modes.s.imag
