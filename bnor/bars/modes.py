"""Forces and initial states, through the modes of the first pass band on a bar of whole cells.

A mode is sin(i phase) on the nodes, and the corrector's shapes between them. Loads are given at every
depth of every cell, as (cell, depth). What the modes cannot hold of them is the error.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicSpline

from bnor.bars.corrector import Corrector
from bnor.support.arrays import Array


def held_phases(cells: int) -> Array:
    """The modes' k * period, when both ends are held."""
    return np.pi * np.arange(1, cells) / cells


@dataclass(frozen=True)
class Modes:
    """Each goes as exp(s t). `masses` and `compliances` are those of one cell, by depth."""

    s: Array
    nodes: Array
    shapes: tuple[Array, Array]
    masses: Array
    compliances: Array

    @classmethod
    def of(
        cls, s: Array, phases: Array, cells: int, corrector: Corrector, masses: Array, mass: float
    ) -> "Modes":
        """`masses` are each depth's share of a cell's `mass`."""
        left, right = corrector.shapes(s)
        stiffness = mass * (s[0].imag / phases[0]) ** 2  # of a cell, as the longest wave feels it
        nodes = np.sin(np.outer(phases, np.arange(cells + 1)))
        return cls(s, nodes, (left.real, right.real), mass * masses, corrector.compliances() / stiffness)

    def project(self, loads: Array) -> Array:
        """(..., mode) from point loads (..., x)."""
        cells = self._by_cell(loads)
        inside = sum(np.sum((nodes @ cells) * shape, axis=-1) for nodes, shape in self._sides)
        return inside + loads[..., -1:] * self.nodes[:, -1]

    def field(self, amplitudes: Array) -> Array:
        """(..., x) from (..., mode)."""
        cells = sum(nodes.T @ (amplitudes[..., None] * shape) for nodes, shape in self._sides)
        return np.concatenate(
            [np.reshape(cells, (*amplitudes.shape[:-1], -1)), amplitudes @ self.nodes[:, -1:]], axis=-1
        )

    def _by_cell(self, values: Array) -> Array:
        """(..., cell, depth) from (..., x), without the last node."""
        return values[..., :-1].reshape(*values.shape[:-1], -1, len(self.masses))

    @property
    def _sides(self) -> list[tuple[Array, Array]]:
        return list(zip((self.nodes[:, :-1], self.nodes[:, 1:]), self.shapes, strict=True))

    @cached_property
    def point_masses(self) -> Array:
        masses = np.resize(self.masses, (self.nodes.shape[1] - 1) * len(self.masses) + 1)
        # An end has only one side. It keeps that side's share of a node's mass.
        sides = self.masses[[1 % len(self.masses), -1]]
        masses[[0, -1]] *= sides / sides.sum()
        return masses

    @cached_property
    def modal_masses(self) -> Array:
        (a, left), (b, right) = self._sides
        products = ((a * a, left * left), (2 * a * b, left * right), (b * b, right * right))
        inside = sum(nodes.sum(axis=1) * (shapes @ self.masses) for nodes, shapes in products)
        return inside + self.point_masses[-1] * self.nodes[:, -1] ** 2

    def split(self, field: Array) -> tuple[Array, Array]:
        """A field's amplitudes (..., mode), and what is left of it."""
        amplitudes = self.project(field * self.point_masses) / self.modal_masses
        rest = field - self.field(amplitudes)
        # Once more, since the modes are not quite orthogonal under these sums.
        amplitudes += self.project(rest * self.point_masses) / self.modal_masses
        return amplitudes, field - self.field(amplitudes)

    def sag(self, accelerations: Array) -> Array:
        """The static displacement (..., x) under a load that no mode feels, so that it stays within the cells."""
        stress = np.cumsum(self._by_cell(accelerations * self.point_masses), axis=-1)
        stress -= (stress @ self.compliances / self.compliances.sum())[..., None]
        return np.cumsum(stress * self.compliances, axis=-1).reshape(*accelerations.shape[:-1], -1)


def loaded_field(modes: Modes, start: Array, force: Array, dt: float, times: Array) -> tuple[Array, Array]:
    """Displacement (time, x), and the l2 norm of what it lacks.

    Args:
        modes: Those of the bar.
        start: Displacement and velocity (2, x).
        force: Point loads (level, x), or empty.
        dt: The levels' spacing.
        times: Those that are wanted.
    """
    (u, v), (u_rest, v_rest) = modes.split(start)
    s = modes.s
    amplitudes = (np.exp(s * times[:, None]) * (v - s.conj() * u)).imag / s.imag
    # The rest rings in the higher bands. A velocity's share goes with its period, which its sag gives.
    ringing = np.minimum(np.linalg.norm(modes.sag(v_rest)) / 2, np.linalg.norm(v_rest) * times**2)
    lacking = u_rest @ u_rest / 2 + np.linalg.norm(v_rest) * ringing
    if len(force):
        amplitudes += _forced_amplitudes(modes, force, dt, times)
        # A force's rest follows it statically, and rings from what there was of it at the start.
        at_times = force[[0, *np.round(times / dt).astype(int)]]
        rest = modes.sag(modes.split(at_times / modes.point_masses)[1])
        lacking += np.sum(rest[1:] ** 2, axis=1) + rest[0] @ rest[0] / 2
    return modes.field(amplitudes), np.sqrt(lacking)


def _forced_amplitudes(modes: Modes, force: Array, dt: float, times: Array) -> Array:
    """Duhamel's integral (time, mode) by Gauss's rule on each step, carried from one time to the next."""
    clock = dt * np.arange(len(force))
    pushes = CubicSpline(clock, modes.project(force) / modes.modal_masses)
    points, weights = legendre.leggauss(3)
    states = [np.zeros_like(modes.s)]
    for before, time in pairwise([0.0, *times]):
        edges = np.concatenate([[before], clock[(clock > before) & (clock < time)], [time]])
        halves = np.diff(edges)[:, None] / 2
        when = (edges[:-1, None] + halves * (1 + points)).ravel()
        gained = (halves * weights).ravel() @ (np.exp(modes.s * (time - when[:, None])) * pushes(when))
        states.append(states[-1] * np.exp(modes.s * (time - before)) + gained)
    return np.imag(states[1:]) / modes.s.imag
