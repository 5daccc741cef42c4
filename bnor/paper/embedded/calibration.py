"""Inference of the embedded model's parameters from long runs of the training plane waves.

The likelihood is the independent-normal one of Sargsyan, Huan and Najm (2019): at each point, the DNS is
normal with the ensemble's mean and variance. Neighbouring points are far from independent, so its own
curvature would be far too confident. The loss-likelihood bootstrap (Lyddon, Holmes and Walker 2019) gives
the posterior in its place: each draw is the optimum under random weights on the loadings and the layouts.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from bnor.paper.embedded.ensemble import Background, NoStableDrawError, smooth_members
from bnor.paper.predict.loading import Loading
from bnor.support.arrays import Array
from bnor.support.errors import InputError

# The grid that is searched, with one axis for each parameter. Its span is the parameters' prior range.
SEARCH_GRID = (np.geomspace(8, 1024, 8), np.geomspace(0.0025, 0.64, 17), np.geomspace(0.005, 0.32, 13))
_START = {(3, column) for column in range(1, 17, 2)}
_WORTH_EXPLORING = 0.03  # the share of draws that must land on a point for its neighbours to be tried


def calibrate(
    background: Background,
    loadings: list[Loading],
    levels: Array,
    observed: Array,
    *,
    members: int,
    draws: int,
    rng: np.random.Generator,
    report: Callable[[str], None] = lambda message: None,
) -> Array:
    """Draws (draw, parameter), given `observed` displacement (layout, loading, level, x)."""
    layouts, count = observed.shape[:2]
    # The region follows all layouts, not each outcome, which would bias the variance upwards. It stops at
    # the wave front: ahead of it any variance is too large, and a logarithm would count nothing else.
    reach = background.space.reach
    typical = maximum_filter1d(np.sqrt(np.mean(observed**2, axis=0)), reach)
    region = typical > 0.1 * typical.max(axis=-1, keepdims=True)
    region[..., :reach] = region[..., -reach:] = False
    problems = [background.episodes(loading, levels) for loading in loadings]
    streams = rng.spawn(count)

    def score(inflation: float, scatter: float) -> Array:
        """(ripple, layout, loading). Every point of the grid meets the same random numbers."""
        parameters = np.tile([inflation, scatter], (members, 1))
        scores = np.empty((len(SEARCH_GRID[2]), layouts, count))
        for case, (episodes, inside) in enumerate(zip(problems, region, strict=True)):
            try:
                fields, unit_ripple = smooth_members(background, parameters, episodes, streams[case])
            except NoStableDrawError:
                return np.full_like(scores, np.inf)
            fields = fields[:, inside]
            truths = observed[:, case][:, inside]
            # The ensemble's mean is itself uncertain, by its variance over its size.
            spread = fields.var(axis=0, ddof=1) * (1 + 1 / members)
            ripple = np.mean(unit_ripple[:, inside] ** 2, axis=0)
            variance = spread + SEARCH_GRID[2][:, None, None] ** 2 * ripple
            misfit = (truths - fields.mean(axis=0)) ** 2 / variance
            scores[..., case] = np.mean(misfit + np.log(variance / typical[case][inside] ** 2), axis=-1) / 2
        best = scores.mean(axis=(1, 2)).min()
        report(f"inflation {inflation:.3g}, scatter {scatter:.3g}: score {best:.4f}")
        return scores

    on_layouts = rng.dirichlet(np.ones(layouts), draws)
    on_loadings = rng.dirichlet(np.ones(count), draws)
    return bootstrap_minima(score, on_layouts, on_loadings)


def bootstrap_minima(score: Callable[[float, float], Array], on_layouts: Array, on_loadings: Array) -> Array:
    """Each weighting's minimiser. The grid is scored only around the places where minima fall."""
    shape = tuple(map(len, SEARCH_GRID))
    losses = np.full((len(on_layouts), *shape), np.inf)
    tried: set[tuple[int, int]] = set()
    waiting = set(_START)
    while waiting:
        for i, j in sorted(waiting):
            scores = score(SEARCH_GRID[0][i], SEARCH_GRID[1][j])
            losses[:, i, j] = np.einsum("rlc,dl,dc->dr", scores, on_layouts, on_loadings)
        tried |= waiting
        losses[np.isnan(losses)] = np.inf
        if not np.isfinite(losses).any():
            raise InputError(
                "embedded: no trial of the model error has a finite score, since its members are unstable or "
                "the calibration runs hold no wave; check dt and calibration_times, or set embedded.enabled to false"
            )
        best = np.array(np.unravel_index(losses.reshape(len(losses), -1).argmin(axis=1), shape)).T
        points, hits = np.unique(best[:, :2], axis=0, return_counts=True)
        waiting = {
            (i + di, j + dj)
            for i, j in points[hits >= min(_WORTH_EXPLORING * len(best), hits.max())].tolist()
            for di, dj in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
            if 0 <= i + di < shape[0] and 0 <= j + dj < shape[1]
        } - tried
    places = best + [_between_points(loss, point) for loss, point in zip(losses, best, strict=True)]
    first, second = np.array([axis[:2] for axis in SEARCH_GRID]).T
    return first * (second / first) ** places  # each axis is geometric


def shares_on_the_edge(parameters: Array) -> Array:
    """For each parameter, the share of draws (draw, parameter) that ended on an edge of the search."""
    edges = np.array([axis[[0, -1]] for axis in SEARCH_GRID])
    return np.isclose(parameters[..., None], edges).any(axis=-1).mean(axis=0)


def _between_points(loss: Array, point: Array) -> Array:
    """Along each axis, the offset of the parabola's vertex, where both neighbours were scored."""
    padded = np.pad(loss, 1, constant_values=np.inf)
    offsets = []
    for step in np.eye(len(point), dtype=int):
        below, here, above = (padded[tuple(point + 1 + k * step)] for k in (-1, 0, 1))
        usable = np.isfinite(below + above) and below + above > 2 * here
        offsets.append((below - above) / (2 * (below - 2 * here + above)) if usable else 0.0)
    return np.array(offsets)
