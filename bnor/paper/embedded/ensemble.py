"""The nonlocal model with its error built in. Three things are random in each member:

- the kernel, drawn from the posterior's shape, widened `inflation` times. Members then drift apart in
  phase most where the training says least about the dispersion, which is near the band stop;
- the density, times a log-normal field with log-deviation `scatter`. It scatters and delays waves as
  unknown layers do, and being positive it cannot make w^2 negative;
- the ripple inside the layers: noise of `ripple` periods times the strain's envelope.
"""

import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from bnor.media.cell import Cell
from bnor.paper.dispersion import is_stable
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.loading import Episode, Loading, episodes
from bnor.paper.solver import solve
from bnor.support.arrays import Array, envelope, quick_length
from bnor.support.seeds import generator

PARAMETERS = ("inflation", "scatter", "ripple")
_ATTEMPTS = 200


@dataclass(frozen=True)
class Background:
    """The bar without disorder: its kernel is N(centre, factor @ factor.T) in free coordinates."""

    space: KernelSpace
    cell: Cell
    centre: Array
    factor: Array

    def episodes(self, loading: Loading, levels: Array) -> list[Episode]:
        return episodes(self.space, self.space.coefficients(self.centre), self.cell, loading, levels)


@dataclass(frozen=True)
class EmbeddedModel:
    """`parameters` are draws (draw, parameter) of PARAMETERS."""

    background: Background
    parameters: Array

    def belongs_to(self, space: KernelSpace, cell: Cell | None) -> bool:
        return self.background.space == space and self.background.cell == cell

    def ensemble(self, members: int, loading: Loading, levels: Array, rng: np.random.Generator) -> Array:
        """Displacement (member, level, x). Each member takes the next draw of the parameters."""
        parameters = np.resize(self.parameters, (members, len(PARAMETERS)))
        episodes = self.background.episodes(loading, levels)
        fields, unit_ripple = smooth_members(self.background, parameters, episodes, rng)
        ripple = parameters[:, PARAMETERS.index("ripple"), None, None]
        # A stream for each level, so that a snapshot does not depend on which others are asked for.
        seed = int(rng.integers(2**63))
        noise = [generator(seed, level).standard_normal(fields[:, 0].shape) for level in levels]
        return fields + ripple * unit_ripple * np.stack(noise, axis=1)


class NoStableDrawError(RuntimeError):
    """The parameters are so large that hardly any member is stable."""


def log_density_field(size: int, dx: float, period: float, rng: np.random.Generator) -> Array:
    """A Gaussian field of unit variance: white down to the layers' period, and smooth below it."""
    length = quick_length(size)
    white = np.fft.rfft(rng.standard_normal(length))
    return np.fft.irfft(white * _colouring(length, dx / period), length)[:size]


@cache
def _colouring(length: int, spacing: float) -> Array:
    spectrum = 1 / (1 + np.abs(np.fft.fftfreq(length, spacing)) ** 16)
    return np.sqrt(spectrum / spectrum.mean())[: length // 2 + 1]


def draw_members(
    background: Background, parameters: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A stable stencil and a relative density (x) for each row of `parameters`."""
    space = background.space
    stencils = []
    densities = []
    # A stream for each member, so that one member's redraws leave the others as they were.
    for (inflation, scatter, *_), stream in zip(parameters, rng.spawn(len(parameters)), strict=True):
        field = log_density_field(size, space.dx, background.cell.period, stream)
        densities.append(np.exp(scatter * field - scatter**2 / 2))
        for _ in range(_ATTEMPTS):
            offset = background.factor @ stream.standard_normal(len(background.centre))
            stencil = space.free_stencil(background.centre + inflation * offset)
            if is_stable(stencil / densities[-1].min()):  # the lightest point moves fastest
                stencils.append(stencil)
                break
        else:
            raise NoStableDrawError(
                f"no stable member with inflation {inflation:.3g} and scatter {scatter:.3g}"
            )
    return np.array(stencils), np.array(densities)


def smooth_members(
    background: Background, parameters: Array, episodes: list[Episode], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each member's solution (member, level, x), and its ripple's standard deviation if `ripple` is 1.

    `rng` is left as it was, so the same members come again.
    """
    space = background.space
    first = episodes[0].problem
    points = first.start[0, first.bar].size
    stencils, densities = draw_members(background, parameters, points, copy.deepcopy(rng))
    fields = np.concatenate([solve(e.problem, stencils, e.levels, densities)[0] for e in episodes], axis=1)
    # A point feels all of its horizon, which matters where a stopped wave dies within one.
    strain = maximum_filter1d(envelope(np.gradient(fields, space.dx, axis=-1)), 2 * space.reach + 1)
    return fields, background.cell.period * strain


def ensemble_quantiles(members: Array, quantiles: Array) -> Array:
    """Quantiles between which one more member falls as often as their levels say."""
    return np.quantile(members, quantiles, axis=0, method="weibull")
