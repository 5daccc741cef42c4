"""Forces and initial states, through the modes of the first pass band on a bar of whole cells.

A mode is sin(i phase) on the nodes, and the corrector's shapes between them. Loads are given at every
depth of every cell, as (cell, depth). What the modes cannot hold of them is the error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicSpline

from bnor.lattice.corrector import Corrector
from bnor.lattice.kernel import PHASES, free_waves
from bnor.lattice.relation import Relation
from bnor.support.arrays import Array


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
        cls, relation: Relation, corrector: Corrector | None, density: float, cells: int, free: bool
    ) -> "Modes":
        phases = (
            np.pi * (np.arange(1, cells + 1) - 0.5) / cells if free else np.pi * np.arange(1, cells) / cells
        )
        if corrector is None:
            waves = free_waves(relation)[0]
            s = np.sin(phases / 2) * np.interp(phases, PHASES, waves / np.sin(PHASES / 2))
            shapes = (np.ones((len(s), 1)), np.zeros((len(s), 1)))
            masses = np.ones(1)
            compliances = np.ones(1)
        else:
            if free:
                phases = _free_phases(relation, corrector, cells)
            s = 1j * relation.frequency(phases)[0]
            left, right = corrector.shapes(s)
            shapes = (left.real, right.real)
            masses = corrector.masses()
            compliances = corrector.compliances()
        mass = density * relation.period
        slowest = s[0].imag / phases[0]
        return cls(
            s,
            np.sin(np.outer(phases, np.arange(cells + 1))),
            shapes,
            mass * masses,
            compliances / (mass * slowest**2),
        )

    def project(self, loads: Array) -> Array:
        """(..., mode) from point loads (..., x)."""
        cells = loads[..., :-1].reshape(*loads.shape[:-1], -1, len(self.masses))
        inside = sum(np.sum((nodes @ cells) * shape, axis=-1) for nodes, shape in self._sides)
        return inside + loads[..., -1:] * self.nodes[:, -1]

    def field(self, amplitudes: Array) -> Array:
        """(..., x) from (..., mode)."""
        cells = sum(nodes.T @ (amplitudes[..., None] * shape) for nodes, shape in self._sides)
        return np.concatenate(
            [np.reshape(cells, (*amplitudes.shape[:-1], -1)), amplitudes @ self.nodes[:, -1:]], axis=-1
        )

    @property
    def _sides(self) -> list[tuple[Array, Array]]:
        return list(zip((self.nodes[:, :-1], self.nodes[:, 1:]), self.shapes, strict=True))

    @cached_property
    def point_masses(self) -> Array:
        masses = np.resize(self.masses, (self.nodes.shape[1] - 1) * len(self.masses) + 1)
        masses[[0, -1]] *= self.masses[[1 % len(self.masses), -1]] / (
            self.masses[1 % len(self.masses)] + self.masses[-1]
        )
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
        amplitudes += (
            self.project(rest * self.point_masses) / self.modal_masses
        )  # the sums are not quite orthogonal
        return amplitudes, field - self.field(amplitudes)

    def sag(self, accelerations: Array) -> Array:
        """The static displacement (..., x) under a load that no mode feels, so that it stays within the cells."""
        cells = (accelerations * self.point_masses)[..., :-1].reshape(
            *accelerations.shape[:-1], -1, len(self.masses)
        )
        stress = np.cumsum(cells, axis=-1)
        stress -= (stress @ self.compliances / self.compliances.sum())[..., None]
        return np.cumsum(stress * self.compliances, axis=-1).reshape(*accelerations.shape[:-1], -1)


def _free_phases(relation: Relation, corrector: Corrector, cells: int) -> Array:
    """Where sin((N - 1) phase) = free_ratio sin(N phase). There is one root between two modes of a held bar."""
    low = np.pi * np.arange(cells) / cells
    high = low + np.pi / cells
    sign = (-1.0) ** np.arange(cells)
    grid = np.linspace(1e-4, np.pi - 1e-4, 2001)
    ratio = corrector.free_ratio(1j * relation.frequency(grid)[0]).real
    for _ in range(40):
        middle = (low + high) / 2
        past = (
            sign * (np.sin((cells - 1) * middle) - np.interp(middle, grid, ratio) * np.sin(cells * middle))
            > 0
        )
        low = np.where(past, low, middle)
        high = np.where(past, middle, high)
    return low[low < np.pi * (1 - 1e-6 / cells)]  # the last may lie in the stop band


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
        clock = dt * np.arange(len(force))
        pushes = CubicSpline(clock, modes.project(force) / modes.modal_masses)
        # Duhamel's integral by Gauss's rule on each step, carried from one time to the next.
        points, weights = legendre.leggauss(3)
        state = np.zeros_like(s)
        reached = 0.0
        for row, time in zip(amplitudes, times, strict=True):
            edges = np.concatenate([[reached], clock[(clock > reached) & (clock < time)], [time]])
            halves = np.diff(edges)[:, None] / 2
            when = (edges[:-1, None] + halves * (1 + points)).ravel()
            state = state * np.exp(s * (time - reached)) + (halves * weights).ravel() @ (
                np.exp(s * (time - when[:, None])) * pushes(when)
            )
            row += state.imag / s.imag
            reached = time
        rest = modes.sag(modes.split(force[[0, *np.round(times / dt).astype(int)]] / modes.point_masses)[1])
        lacking += np.sum(rest[1:] ** 2, axis=1) + rest[0] @ rest[0] / 2
    return modes.field(amplitudes), np.sqrt(lacking)
