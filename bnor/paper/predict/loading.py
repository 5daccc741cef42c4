"""A new loading, turned into a problem for the nonlocal solver without any DNS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.boundary import bloch_collar, mirror, mirror_collar, plane_shift
from bnor.paper.solver import Problem
from bnor.paper.vector.stepping import End
from bnor.support.arrays import Array, integrated


@dataclass(frozen=True)
class Loading:
    """On the solver's grid: `end` is the left end's displacement at each time level, counted from its start.

    `force` is (level, x), or empty. The left end is held if `end` is all zero. `end` may run on past the
    last level that is wanted, which a mirror makes use of. The right end is held unless it is `free`.
    `smooth` is as in `Problem`.
    """

    end: Array
    force: Array
    displacement: Array
    velocity: Array
    free: bool = False
    smooth: bool = False


def driven(velocity: Callable[[Array], Array], size: int, steps: int, dt: float) -> Loading:
    """A bar of `size` points at rest, under one of the study's own smooth drives."""
    rest = np.zeros(size)
    return Loading(integrated(velocity, steps, dt), np.zeros((0, size)), rest, rest, smooth=True)


class Episode(NamedTuple):
    """The `levels` for which one model of each end serves, and those models' names."""

    levels: Array
    problem: Problem
    left: str
    right: str


def episodes(
    space: KernelSpace, coefficients: Array, cell: Cell | None, loading: Loading, levels: Array
) -> list[Episode]:
    """Each level with the best ends that apply to it, whichever other levels are wanted."""
    length = space.dx * (len(loading.displacement) - 1)
    periodic = cell is not None and not cell.disorder
    only_driven = not (loading.force.any() or loading.displacement.any() or loading.velocity.any())
    early = np.zeros(len(levels), dtype=bool)
    if cell is not None and periodic and only_driven:
        # The Bloch collar is exact, but like any given collar it would reflect an echo from the wrong place.
        early = cell.wave_speed * levels * space.dt < 2 * length - 6 * space.horizon
    left = "mirror" if cell is None else "mirror with layers"
    right = ("free " if loading.free else "") + ("mirror with layers" if periodic else "mirror")
    found = []
    for bloch, chosen in ((True, early), (False, ~early)):
        if chosen.any():
            problem = data_free_problem(space, coefficients, cell, loading, bloch)
            found.append(Episode(levels[chosen], problem, "Bloch collar" if bloch else left, right))
    return found


def data_free_problem(
    space: KernelSpace, coefficients: Array, cell: Cell | None, loading: Loading, bloch: bool = False
) -> Problem:
    """With a mirror at each end; or with `bloch`, with the Bloch collar on the left."""
    length = space.dx * (len(loading.displacement) - 1)
    collars = np.zeros((len(loading.end), 2, space.reach + 1))
    # A disordered bar starts with a whole first layer, but ends anywhere.
    inset = -plane_shift(cell, length, loading.free) if cell is not None and not cell.disorder else 0.0
    right = mirror(space, inset, loading.free)
    if cell is not None and bloch:
        left = End(margin=1)
        collars[:, 0, 1:] = bloch_collar(space, cell, loading.end)
    else:
        left = mirror(space, 0.0 if cell is None else plane_shift(cell, 0.0))
        collars[:, 0] = 2 * loading.displacement[0]
        if loading.end.any():
            collars[:, 0] += mirror_collar(space, coefficients, cell, loading.end, left)
    collars[:, 1] = 0 if loading.free else 2 * loading.displacement[-1]

    def widened(field: Array, left_points: int, right_points: int) -> Array:
        field = np.pad(field, (left_points, 0), "reflect", reflect_type="odd")
        return np.pad(field, (0, right_points), "reflect", reflect_type="even" if loading.free else "odd")

    stencil = space.stencil(coefficients)
    margins = (left.margin, right.margin)
    push = np.pad(loading.force * space.dt**2 / space.density, ((0, 0), margins), "edge")
    first = widened(loading.displacement, *margins)
    taps = np.concatenate([stencil[::-1], [-2 * stencil.sum()], stencil])
    pull = np.convolve(widened(loading.displacement, *np.add(margins, space.reach)), taps, mode="valid")
    second = first + space.dt * np.pad(loading.velocity, margins, "edge") + (pull + push[:1].sum(axis=0)) / 2
    return Problem(np.array([first, second]), collars, push, (left, right), loading.smooth)
