"""A new loading, turned into a problem for the nonlocal solver without any DNS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.dispersion import frequency
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.boundary import bloch_collar, mirror_collar
from bnor.paper.solver import Problem, problem_from_rest
from bnor.support.arrays import Array


@dataclass(frozen=True)
class Loading:
    """On the solver's grid: `end` is the left end's displacement at each time level, counted from its start.

    `force` is (level, x), or empty. The right end is held, and so is the left one if `end` is all zero.
    `smooth` is as in `Problem`.
    """

    end: Array
    force: Array
    displacement: Array
    velocity: Array
    smooth: bool = False


def end_displacement(velocity: Callable[[Array], Array], steps: int, dt: float) -> Array:
    """Integrate an end's velocity by Simpson's rule."""
    v = velocity(dt / 2 * np.arange(2 * steps + 1))
    return np.concatenate([[0], np.cumsum(v[:-1:2] + 4 * v[1::2] + v[2::2]) * dt / 6])


def driven(velocity: Callable[[Array], Array], size: int, steps: int, dt: float) -> Loading:
    """A bar of `size` points at rest, under one of the study's own smooth drives."""
    rest = np.zeros(size)
    return Loading(end_displacement(velocity, steps, dt), np.zeros((0, size)), rest, rest, smooth=True)


def data_free_problem(
    space: KernelSpace, coefficients: Array, cell: Cell | None, loading: Loading
) -> Problem:
    size, levels, reach = len(loading.displacement), len(loading.end), space.reach
    only_driven = not (loading.force.any() or loading.displacement.any() or loading.velocity.any())
    if cell is not None and cell.disorder == 0 and only_driven:
        # The Bloch collar is exact, but like any given collar it reflects from the wrong place.
        nothing_returns = cell.wave_speed * levels * space.dt < (size - 2 * reach) * space.dx
        if nothing_returns:
            collar = bloch_collar(space, cell, loading.end)
            return problem_from_rest(size, np.stack([collar, np.zeros_like(collar)], axis=1), loading.smooth)

    collars = np.zeros((levels, 2, reach + 1))
    collars += np.outer(loading.displacement[[0, -1]], [*np.full(reach, 2), 1])
    if loading.end.any():
        collars[:, 0] += mirror_collar(space, coefficients, cell, loading.end)

    push = np.pad(loading.force * space.dt**2 / space.density, ((0, 0), (reach, reach)))
    first = np.pad(loading.displacement, reach, mode="reflect", reflect_type="odd")
    stencil = space.stencil(coefficients)
    pull = np.convolve(first, np.concatenate([stencil[::-1], [-2 * stencil.sum()], stencil]), mode="valid")
    second = first + np.pad(space.dt * loading.velocity + pull / 2, reach) + push[:1].sum(axis=0) / 2
    return Problem(np.array([first, second]), collars, push, mirrored=True, smooth=loading.smooth)


def share_above(space: KernelSpace, coefficients: Array, loading: Loading, covered: float) -> float:
    """The largest share of energy above the frequency `covered`, among the parts of a loading."""
    shares = [0.0]
    for signal in (np.diff(loading.end)[:, None], loading.force[:, :: max(loading.force.shape[1] // 256, 1)]):
        if signal.any():
            # Only the close is faded: an abrupt start is part of the loading, but the cut at the end is not.
            fade = np.sin(np.pi / 2 * np.minimum(np.linspace(5, 0, len(signal)), 1))[:, None] ** 2
            power = np.sum(np.abs(np.fft.fft(signal * fade, 2 * len(signal), axis=0)) ** 2, axis=1)
            omega = 2 * np.pi * np.abs(np.fft.fftfreq(len(power), space.dt))
            shares.append(power[omega > covered].sum() / (power.sum() or 1))

    straight = np.linspace(loading.displacement[0], loading.displacement[-1], len(loading.displacement))
    state = np.array([loading.displacement - straight, loading.velocity])
    u, v = np.abs(np.fft.rfft(np.hstack([state, -state[:, -2:0:-1]])))
    omega = frequency(space, coefficients, np.linspace(0, np.pi / space.dx, len(u)))
    energy = (omega * u) ** 2 + v**2
    shares.append(energy[np.maximum.accumulate(omega) > covered].sum() / (energy.sum() or 1))
    return float(max(shares))
