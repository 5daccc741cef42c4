"""A cell's bands over the whole zone of wave vectors: their limits, their gaps and their speeds."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize

from bnor.planes.cell.superelement import BANDS, SOLVED_BANDS, Superelement
from bnor.support.arrays import Array

_SIDE = 32  # wave vectors. It is even, so they include the zone's corners and its edges' middles.
_STEP = 2 * np.pi / _SIDE
_MOST_PEAKS = 3  # of a band, from which its limit is searched for
_FIRST_STEPS = _STEP / 3 * np.array([[0, 0], [1, 0.2], [0.2, 1]])
_SEARCH = {"xatol": _STEP, "fatol": 1e-6}  # by its height alone, since a smooth peak's place hardly matters
_NARROWEST_GAP = 1e-4  # of its frequency. Anything less may be two bands that touch.


@dataclass(frozen=True)
class Zone:
    """`omega` (y, x, band) on a grid of `phases` (y, x, 2). It covers x >= 0, since -k has the bands of k."""

    cell: Superelement
    phases: Array
    omega: Array

    @classmethod
    def of(cls, cell: Superelement) -> "Zone":
        along = np.linspace(-np.pi, np.pi, _SIDE + 1)
        phases = np.stack(np.meshgrid(along[_SIDE // 2 :], along), axis=-1)
        omega = cell.frequencies(phases.reshape(-1, 2), SOLVED_BANDS)
        return cls(cell, phases, omega.reshape(*phases.shape[:2], -1))

    def bottoms(self) -> Array:
        return np.append(self.omega[..., :BANDS].min(axis=(0, 1)), self._limit(BANDS, sign=-1))

    def top(self) -> float:
        """Safely above the last band, whose peak may lie between the grid's points."""
        return 1.1 * float(self.omega[..., BANDS - 1].max())

    def speeds(self) -> Array:
        """(band, axis): the largest slopes of frequency over phase, along x and along y."""
        rises = [np.abs(np.diff(self.omega[..., :BANDS], axis=axis)).max(axis=(0, 1)) for axis in (1, 0)]
        slopes = np.column_stack(rises) / _STEP
        # In a stiff net, long waves are too steep for the grid.
        slopes[0] = np.maximum(slopes[0], self.cell.long_wave_speeds(np.eye(2)))
        return slopes

    def gaps(self, errors: Array) -> dict[int, tuple[float, float]]:
        """Their edges, by the band below each. One that is narrower than the bands' relative `errors` is left out."""
        found = {}
        for band in range(BANDS):
            least = 1 + max(_NARROWEST_GAP, errors[band : band + 2].max())
            if self.omega[..., band + 1].min() < least * self.omega[..., band].max():
                continue
            lower = self._limit(band, sign=1)
            upper = self._limit(band + 1, sign=-1)
            if upper > least * lower:
                found[band] = (lower, upper)
        return found

    def _limit(self, band: int, sign: int) -> float:
        """A band's top, or with a `sign` of -1 its bottom. Without symmetry it may lie between the grid's points."""
        heights = sign * self.omega[..., band]
        scale = np.abs(heights).max()
        could_rise = max(np.abs(np.diff(heights, axis=axis)).max() for axis in (0, 1))
        is_peak = (heights == maximum_filter(heights, 3)) & (heights >= heights.max() - could_rise)
        # Peaks of one height are mirror images.
        distinct = np.unique((-heights[is_peak] / scale).round(6), return_index=True)[1]

        def depth(phase: Array) -> float:
            return -sign * self.cell.frequencies(phase[None], band + 1)[0, band] / scale

        searches = (
            minimize(
                depth,
                start,
                method="Nelder-Mead",
                options=_SEARCH | {"initial_simplex": start + _FIRST_STEPS},
            )
            for start in self.phases[is_peak][distinct[:_MOST_PEAKS]]
        )
        return float(-sign * scale * min(search.fun for search in searches))


def between_the_grid(side: int) -> Array:
    """Phases (y, x, 2) at the centres of side x side parts of the zone, for x > 0."""
    along = np.pi * ((2 * np.arange(side) + 1) / side - 1)
    return np.stack(np.meshgrid(along[side // 2 :], along), axis=-1)
