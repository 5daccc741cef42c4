"""A new loading, turned into a problem for the nonlocal solver without any DNS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnor._simd.stepping import End
from bnor._util.arrays import Array, integrated, quick_length
from bnor.kernel import KernelSpace, band_stop, first_branch
from bnor.materials import Cell
from bnor.solver import Problem

# Ends of a bar for which no data is at hand.
#
# A nonlocal model needs a whole collar of values at each end, and a user knows only the end's own motion.


_LOOK_AHEAD = 8  # periods of the band stop


def look_ahead(space: KernelSpace, coefficients: Array) -> int:
    """How many steps of the drive's future a mirror's ghost values depend on."""
    return min(math.ceil(_LOOK_AHEAD * 2 * np.pi / band_stop(space, coefficients) / space.dt), 100_000)


def mirror(space: KernelSpace, inset: float = 0.0, free: bool = False) -> End:
    """A held or a free end whose plane lies `inset` inside the bar, to the nearest half of a spacing."""
    halves = int(np.clip(round(2 * inset / space.dx), -space.reach, space.reach))
    last = (halves - 1) // 2 if free else halves // 2  # the collar's last point, counted from the bar's end
    return End(sign=1 if free else -1, pivot=halves + 2 * (space.reach - last), margin=space.reach - last)


def plane_shift(cell: Cell, depth: float, free: bool = False) -> float:
    """How far to the right of an end, `depth` into the bar, the smooth wave beneath the ripple reflects.

    The field is U(x + shift(x)), where the shift follows the compliance that has built up beyond its mean.
    The stress is shifted likewise by the mass, and that places a free end.
    """
    local = np.array(cell.densities) if free else 1 / np.array(cell.moduli)
    faces = np.append(0, np.cumsum(cell.widths))
    excess = np.append(0, np.cumsum(local * cell.widths)) / np.average(local, weights=cell.widths) - faces
    return float(np.interp(depth % cell.period, faces, excess) - np.trapezoid(excess, faces) / cell.period)


def bloch_collar(space: KernelSpace, cell: Cell, end: Array) -> Array:
    """The collar (time, point) that a periodic bar has when its end's displacement is `end`."""
    size = quick_length(3 * len(end))
    damping = 5 / (len(end) * space.dt)  # so that the FFT does not wrap round
    fade = np.exp(-damping * space.dt * np.arange(size))
    s = damping + 2j * np.pi * np.fft.rfftfreq(size, space.dt)
    spectrum = np.fft.rfft(_continued(end, size) * fade)[:, None]
    profile = cell.outgoing_wave(s, space.dx * np.arange(space.reach))
    return np.fft.irfft(spectrum * profile, size, axis=0)[: len(end)] / fade[: len(end), None]


def mirror_collar(
    space: KernelSpace, coefficients: Array, cell: Cell | None, end: Array, plane: End
) -> Array:
    """Given values (time, point) of a driven end's collar: the outgoing wave, plus that wave at the image.

    The plain reflection takes that sum as twice the end's motion. Here it falls off as cos(k s), with the
    kernel's own k at each frequency, so the wave leaves with the right amplitude. Where the layers are
    known, the end's motion is first turned into that of the smooth wave beneath their ripple.
    """
    half = look_ahead(space, coefficients)
    omega = 2 * np.pi * np.fft.rfftfreq(8 * half, space.dt)
    branch_k, branch_omega, _ = first_branch(space, coefficients)
    k = np.interp(omega, branch_omega, branch_k)
    smooth = np.ones(len(omega))
    if cell is not None:
        below = omega < branch_omega[-1]
        depths = cell.period * (np.arange(16) + 0.5) / 16
        profile = cell.outgoing_wave(1j * omega[below] + 1e-6 * branch_omega[-1], depths)
        smooth = np.mean(profile * np.exp(1j * np.outer(k[below], depths)), axis=1)
        smooth = np.pad(smooth, (0, len(omega) - len(smooth)), mode="edge")
    inset = space.dx * (plane.pivot / 2 - plane.margin)
    distances = space.dx * (np.arange(space.reach + 1) - plane.pivot / 2)
    response = 2 * (smooth * np.exp(-1j * k * inset))[:, None] * np.cos(np.outer(k, distances))

    # As a filter of finite length, so that no value depends on how long the drive was sampled for.
    lags = np.arange(-half, half + 1)
    window = np.sin(np.pi / 2 * np.minimum(2 - 2 * np.abs(lags) / half, 1))[:, None] ** 2
    taps = np.fft.irfft(response, axis=0)[lags] * window
    taps[half] += 2 - taps.sum(axis=0)  # an end that has moved for good takes the bar with it
    size = quick_length(2 * len(end) + 2 * half)
    product = np.fft.rfft(_continued(end, size))[:, None] * np.fft.rfft(taps, size, axis=0)
    return np.fft.irfft(product, size, axis=0)[half : half + len(end)]


def _continued(signal: Array, size: int) -> Array:
    """The signal, carried on without a kink and faded to zero."""
    tail = (2 * signal[-1] - signal[-2::-1]) * np.cos(np.linspace(0, np.pi / 2, len(signal) - 1)) ** 2
    return np.pad(np.concatenate([signal, tail]), (0, size - 2 * len(signal) + 1))


# A new loading, turned into a problem for the nonlocal solver without any DNS.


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
